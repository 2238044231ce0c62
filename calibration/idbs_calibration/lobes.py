"""The main lobe and the highest sidelobe of a measured pattern."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Floats

_HALF_POWER_DB = -3.01
# A smaller rise on the main lobe's flank is taken for noise.
_RIPPLE_DB = 0.5


class Lobes(NamedTuple):
    """`beamwidth_deg` is at half power. Each is None where the angles do not reach far enough."""

    peak_deg: float
    beamwidth_deg: float | None
    sidelobe_db: float | None
    sidelobe_deg: float | None


def lobes(angles_deg: Sequence[float], levels_db: Sequence[float]) -> Lobes:
    order = np.argsort(angles_deg)
    angles, levels = np.array(angles_deg)[order], np.array(levels_db)[order] - max(levels_db)
    peak = int(levels.argmax())
    sides = [np.arange(peak, -1, -1), np.arange(peak, len(levels))]
    left_deg, right_deg = (_half_power_deg(angles[side], levels[side]) for side in sides)
    width_deg = None if left_deg is None or right_deg is None else round(right_deg - left_deg, 2)
    outside = np.concatenate([side[_first_rise(levels[side]) :] for side in sides])
    if not outside.size:
        return Lobes(float(angles[peak]), width_deg, None, None)
    highest = outside[levels[outside].argmax()]
    return Lobes(
        float(angles[peak]), width_deg, round(float(levels[highest]), 2), float(angles[highest])
    )


def _half_power_deg(angles_deg: Floats, levels_db: Floats) -> float | None:
    """Going outwards from the peak."""
    below = np.flatnonzero(levels_db < _HALF_POWER_DB)
    if not below.size:
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(_HALF_POWER_DB, levels_db[pair], angles_deg[pair]))


def _first_rise(levels_db: Floats) -> int:
    """Going outwards from the peak, the first point past a dip under half power."""
    lowest_db = np.minimum.accumulate(levels_db)
    risen = np.flatnonzero((levels_db > lowest_db + _RIPPLE_DB) & (lowest_db < _HALF_POWER_DB))
    return int(risen[0]) if risen.size else len(levels_db)
