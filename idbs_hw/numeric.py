"""Array type names and small numerical helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The names document the contents; precision varies with the caller.
Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]

_FEW_VALUES = 8192
SPEED_OF_LIGHT_M_S = 299_792_458.0


def phasor(phase_rad: ArrayLike) -> Complexes:
    """exp(j·phase) in single precision, where sine and cosine are ten times quicker."""
    phase = np.asarray(phase_rad, np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real = np.cos(phase)
    result.imag = np.sin(phase)
    return result


def carrier(cycles_per_sample: float, samples: int) -> Complexes:
    """A unit tone. Whole turns go first, so that long captures keep their precision."""
    turns = cycles_per_sample * np.arange(samples)
    return phasor(2 * np.pi * (turns - np.rint(turns)))


def fft(values: Complexes, length: int | None = None) -> Complexes:
    """Along the last axis. SciPy's is several times quicker on many values, but takes longer to
    load than a tone takes to align."""
    if values.size <= _FEW_VALUES:
        return np.fft.fft(values, length).astype(np.result_type(values, np.complex64), copy=False)
    import scipy.fft

    return scipy.fft.fft(values, length)


def power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def to_db(power_ratio: ArrayLike) -> Floats:
    return 10 * np.log10(np.maximum(np.asarray(power_ratio, float), 1e-30))


def mismatch_db(first: Complexes, second: Complexes) -> float:
    """What one set of weights loses on a wavefront that the other matches."""
    match = abs(np.vdot(first, second)) ** 2 / power(first).sum() / power(second).sum()
    return -float(to_db(match))


def amplitude_from_db(level_db: ArrayLike) -> Floats:
    return 10 ** (np.asarray(level_db, float) / 20)


def wrap_deg(phase_deg: ArrayLike) -> Floats:
    """Into (-180, 180]."""
    return 180 - (180 - np.asarray(phase_deg, float)) % 360


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular Gaussian samples of unit variance."""
    pairs = rng.standard_normal((*shape, 2), np.float32)
    pairs *= np.float32(np.sqrt(0.5))
    return pairs.view(np.complex64)[..., 0]


def peak_index(values: Floats) -> Floats:
    """The fractional index of the maximum along the last axis, by a three-point parabola."""
    best = values.argmax(axis=-1)
    if values.shape[-1] < 3:
        return best.astype(float)
    width = values.shape[-1]
    centre = np.minimum(np.maximum(best, 1), width - 2)
    places = centre + width * np.arange(centre.size).reshape(centre.shape)
    left, middle, right = (values.ravel()[places + step].astype(float) for step in (-1, 0, 1))
    offset = 0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-30)
    return np.where(best == centre, best + offset, best)


def power_of_two(value: float) -> int:
    """The least that is no smaller, from 1 up."""
    return int(2 ** np.ceil(np.log2(max(value, 1))))


def chance_of_ranks(high: ArrayLike, others: ArrayLike) -> float:
    """That the first would rank so high by luck. Mann and Whitney's test; a tie counts against."""
    from scipy import stats

    ranks, count = stats.rankdata(np.append(high, others), method="ordinal"), np.size(high)
    test = stats.mannwhitneyu(ranks[:count], ranks[count:], alternative="greater", method="exact")
    return float(test.pvalue)
