"""The main lobe and the highest sidelobe of a measured pattern."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Floats, amplitude_from_db

_HALF_POWER_DB = -3.01
# A smaller rise on the main lobe's flank is taken for ripple.
_RIPPLE_DB = 0.5
# Lobes that are this close in level are equals, as grating lobes are.
_EQUAL_DB = 1.5
# A lobe must stand this many rms amplitudes of noise tall, or noise may have made most of it.
_NOISE_PEAKS = 4


class Lobes(NamedTuple):
    """`beamwidth_deg` is at half power. Each is None where the angles do not reach far enough,
    and the sidelobe also where none stands over the noise."""

    peak_deg: float
    beamwidth_deg: float | None
    sidelobe_db: float | None
    sidelobe_deg: float | None


def lobes(
    angles_deg: Sequence[float],
    levels_db: Sequence[float],
    floor_db: float | None = None,
    aim_deg: float | None = None,
) -> Lobes:
    """`floor_db` is the level of the noise. Of equal lobes, the main one is nearest `aim_deg`."""
    order = np.argsort(angles_deg)
    angles, levels = np.array(angles_deg, float)[order], np.array(levels_db, float)[order]
    top = _top_of_main_lobe(angles, levels, aim_deg)
    peak_deg, peak_db = _vertex_deg(angles, levels, top), levels[top]
    levels -= peak_db
    noise = 0.0 if floor_db is None else _NOISE_PEAKS * float(amplitude_from_db(floor_db - peak_db))
    sides = [np.arange(top, -1, -1), np.arange(top, len(levels))]
    left_deg, right_deg = (_half_power_deg(angles[side], levels[side]) for side in sides)
    width_deg = None if left_deg is None or right_deg is None else round(right_deg - left_deg, 2)
    outside = np.concatenate([side[_first_rise(levels[side], noise) :] for side in sides])
    if not outside.size:
        return Lobes(peak_deg, width_deg, None, None)
    highest = outside[levels[outside].argmax()]
    return Lobes(peak_deg, width_deg, round(float(levels[highest]), 2), float(angles[highest]))


def _around(levels_db: Floats, index: int, least_db: float) -> slice:
    """The unbroken run of points around this one that are no lower than `least_db`."""
    lower = np.flatnonzero(levels_db < least_db)
    return slice(
        lower[lower < index].max(initial=-1) + 1, lower[lower > index].min(initial=len(levels_db))
    )


def _top_of_main_lobe(angles_deg: Floats, levels_db: Floats, aim_deg: float | None) -> int:
    if aim_deg is None:
        return int(levels_db.argmax())
    high = np.flatnonzero(levels_db >= levels_db.max() - _EQUAL_DB)
    nearest = int(high[np.abs(angles_deg[high] - aim_deg).argmin()])
    lobe = _around(levels_db, nearest, levels_db[nearest] + _HALF_POWER_DB)
    return int(lobe.start + levels_db[lobe].argmax())


def _vertex_deg(angles_deg: Floats, levels_db: Floats, top: int) -> float:
    """The top of a parabola through the lobe's upper half, which averages the noise.

    A lobe is symmetric in the sine of the angle. Where no parabola fits, it is the top point.
    """
    lobe = _around(levels_db, top, levels_db[top] + _HALF_POWER_DB)
    sines = np.sin(np.radians(angles_deg[lobe]))
    if len(np.unique(sines)) >= 3 and np.abs(angles_deg[lobe]).max() <= 90:
        curve = np.polynomial.Polynomial.fit(sines, levels_db[lobe], 2).convert()
        if curve.degree() == 2 and curve.coef[2] < 0:
            sine = -curve.coef[1] / (2 * curve.coef[2])
            if sines.min() <= sine <= sines.max():
                return round(float(np.degrees(np.arcsin(sine))), 2) + 0.0
    return float(angles_deg[top])


def _half_power_deg(angles_deg: Floats, levels_db: Floats) -> float | None:
    """Going outwards from the peak."""
    below = np.flatnonzero(levels_db < _HALF_POWER_DB)
    if not below.size or not below[0]:
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(_HALF_POWER_DB, levels_db[pair], angles_deg[pair]))


def _first_rise(levels_db: Floats, noise: float) -> int:
    """Going outwards from the peak, the first point past a dip under half power.

    It must rise by more than an amplitude of `noise`.
    """
    lowest_db = np.minimum.accumulate(levels_db)
    clears_noise = amplitude_from_db(levels_db) > amplitude_from_db(lowest_db) + noise
    has_risen = (levels_db > lowest_db + _RIPPLE_DB) & (lowest_db < _HALF_POWER_DB) & clears_noise
    return int(has_risen.argmax()) if has_risen.any() else len(levels_db)
