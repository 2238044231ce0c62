"""Whether a sweep's levels are what its beams heard. They may be late, or have saturated."""

from collections.abc import Generator

import numpy as np

from idbs_hw.dsp.change import Levels
from idbs_hw.numeric import Floats, Ints, amplitude_from_db
from idbs_hw.readings.switching import Switcher, slots_to_wait
from idbs_hw.selection.readings import Readings

# Half as many again as the longest hold or average that is allowed for.
_MOST_SLOTS = 12
# A late sweep peaks some beams after the best.
_BEAMS_BACK = 0, 1, 3
# Of the way from one level to another. An average of two readings leaves a half.
_LEFT_SHARE = 0.3
# A reading that heard nothing counts as this far under the weakest that did.
_UNHEARD_DB = 10
# A top is flat within the rounding or scatter of a reading. Four beams of a panel may tie honestly.
_FLAT_DB, _MOST_HONEST_TIES = 1.0, 4
# Tenths, eighths and sixteenths of a decibel are all multiples of this.
_ROUNDING_DB = 0.0125
# The top of a lobe holds no more beams than the next 3 dB do. One that is cut by 3 dB holds thrice.
_NEXT_DB, _PILED_RATIO = 3, 2.5


def has_followed(peak_db: float, low_db: float, leader_db: list[float], weakest_db: float) -> bool:
    """Whether readings of the leader and the weakest, each right after another beam, are back at
    these levels."""
    left_db = _LEFT_SHARE * (peak_db - low_db)
    return bool(
        left_db > 0 and min(leader_db) >= peak_db - left_db and weakest_db <= low_db + left_db
    )


def readings_to_discard(readings: Readings, sweep_db: Floats) -> int:
    """By switching between two beams. It is 0 for readings that are not late."""
    chosen, least_db = [0], with_silences_filled(sweep_db).min()

    def listen() -> Generator[Levels, None, None]:
        while True:
            level_db = np.fmax(readings.take_raw(chosen[-1]) - least_db, -_UNHEARD_DB)
            yield Levels.of_reading(amplitude_from_db([[level_db]]))

    switcher = Switcher(chosen.append, listen, _MOST_SLOTS)
    for back in _BEAMS_BACK:
        loud = (int(sweep_db.argmax()) - back) % len(sweep_db)
        if edges := switcher.back_and_forth(loud, int(sweep_db.argmin())):
            return slots_to_wait(edges)
    return 0


def flat_top(sweep_db: Floats) -> Ints:
    """The beams that read the same because the readings saturate, if they do."""
    below_db = sweep_db.max() - sweep_db
    # Where no two of the other readings are the same, a tie is no symmetry, and seldom chance.
    tied, others = np.flatnonzero(below_db == 0), below_db[np.isfinite(below_db) & (below_db > 0)]
    is_rounded = np.allclose(others / _ROUNDING_DB, np.rint(others / _ROUNDING_DB), 0, 1e-3)
    if len(tied) > 1 + is_rounded and len(set(others)) == len(others) > 1:
        return tied
    is_top, is_near = below_db <= _FLAT_DB, below_db <= _FLAT_DB + _NEXT_DB
    is_piled = is_top.sum() > max(_MOST_HONEST_TIES, _PILED_RATIO * np.sum(is_near & ~is_top))
    return np.flatnonzero(is_top & is_piled & (below_db.max() > _FLAT_DB + 2 * _NEXT_DB))


def with_silences_filled(sweep_db: Floats) -> Floats:
    return np.maximum(sweep_db, sweep_db[np.isfinite(sweep_db)].min() - _UNHEARD_DB)
