"""Seeing that a switch of the beam has changed what is heard, before any source has been found."""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes, Floats, fft, power

_BINS, _BANDS = 256, 16
LEAST_SAMPLES = 4 * _BINS
# A receiver's own level may wander by this share.
_DOUBT = 0.004
_CLEAR_DEVIATIONS = 6.0
# In the logarithm of a power, so 0.4 dB. A gain that moves less than this does no harm.
_LEAST_GAIN_STEP = 0.1


class Levels(NamedTuple):
    """The logarithms of some powers, and the variance that noise alone gives each.

    `floor` is that of the quietest quarter of the band.
    """

    logs: Floats
    variances: Floats
    floor: float = 0.0

    @classmethod
    def of(cls, iq: Complexes) -> "Levels":
        """In narrow bins, in wider bands, and in all, so that one of them suits any signal."""
        segments = iq[:, : iq.shape[-1] // _BINS * _BINS].reshape(-1, _BINS)
        bins = power(fft(segments)).mean(axis=0, dtype=float)
        bins += 1e-6 * bins.mean() + 1e-60
        bands = bins.reshape(_BANDS, -1).mean(axis=1)
        widths = np.repeat([1, _BINS // _BANDS, _BINS], [_BINS, _BANDS, 1])
        logs = np.log(np.concatenate([bins, bands, [bins.mean()]]))
        floor = np.log(np.sort(bands)[: _BANDS // 4].mean())
        return cls(logs, 1 / (widths * len(segments)), float(floor))

    @classmethod
    def of_reading(cls, iq: Complexes) -> "Levels":
        """For a radio that reads levels, which are seldom finer than 0.2 dB."""
        return cls(np.log([abs(complex(iq[0, 0])) ** 2 + 1e-60]), np.array([0.05**2]))


def clearest_change(before: list[Levels], after: list[Levels]) -> int | None:
    """Which of the levels changed, if one stands clear of the scatter on both sides."""
    deviations = np.abs(_changes(before, after))
    return int(deviations.argmax()) if deviations.max() > _CLEAR_DEVIATIONS else None


def shows_agc(before: list[Levels], after: list[Levels]) -> bool:
    """Whether the noise went one way while the signal went the other."""
    step = np.mean([each.floor for each in after]) - np.mean([each.floor for each in before])
    opposed = -np.sign(step) * _changes(before, after)
    return bool(abs(step) > _LEAST_GAIN_STEP and opposed.max() > _CLEAR_DEVIATIONS)


def starts_louder(iq: Complexes) -> bool:
    """Whether a capture's first samples hold something that its second half does not."""
    if iq.shape[-1] < 2 * LEAST_SAMPLES:
        return False
    start, end = Levels.of(iq[:, :LEAST_SAMPLES]), Levels.of(iq[:, iq.shape[-1] // 2 :])
    deviations = (start.logs - end.logs) / np.sqrt(start.variances + end.variances)
    return bool(deviations.max() > _CLEAR_DEVIATIONS)


def logs_at(place: int, slots: list[Levels]) -> Floats:
    return np.array([each.logs[place] for each in slots])


def _changes(before: list[Levels], after: list[Levels]) -> Floats:
    """Of each level, in deviations."""
    means, variance = [], _DOUBT**2
    for side in (before, after):
        logs = np.array([each.logs for each in side])
        means.append(logs.mean(axis=0))
        variance += np.maximum(logs.var(axis=0, ddof=1), side[0].variances) / len(side)
    return (means[1] - means[0]) / np.sqrt(variance)
