"""Choosing a beam with nothing known: IDBS on levels, and a test that it is not just noise."""

import math

import numpy as np
from scipy import stats

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.ports import Ports
from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_hw.search.base import STOP_REASONS, Probes, SearchSettings, run_one
from idbs_hw.search.idbs import Idbs
from idbs_hw.selection.readings import Readings

# The beams' order need not be their direction's, so ties take the place of adjacency and shifting.
_SETTINGS = SearchSettings(shift="none", condition_two=False, tie_db=1.0)
_SWEEPS_OF_BUDGET, _LEAST_BUDGET = 8, 64
_REPEATS = 3
# Repeats that agree exactly were rounded. This is 0.2 dB, as a share of the amplitude.
_LEAST_SCATTER = 0.023
# The test is tried up to so many times, which leaves noise under 1% in all.
_SIGNIFICANCE, _MOST_TRIES = 0.0005, 12


def choose_by_measuring(readings: Readings) -> tuple[int, str]:
    """The chosen beam, which was the last one read, and why IDBS stopped."""
    sweep_db = np.nan_to_num(readings.sweep(), nan=-np.inf)
    if np.isneginf(sweep_db).all():
        raise _no_signal("Nothing was heard through any beam", readings)
    leader, peak_db = int(sweep_db.argmax()), float(sweep_db.max())
    repeats_db = [_fresh_db(readings, leader) for _ in range(_REPEATS)]

    # IDBS wants unit noise, in which a strong signal's amplitude scatters by 1/√2.
    amplitudes = amplitude_from_db(np.array([peak_db, *repeats_db]) - peak_db)
    heard = amplitudes[amplitudes > 0]
    scatter = max(float(heard.std(ddof=1)) if len(heard) > 1 else 1, _LEAST_SCATTER)
    unused_db = dict(enumerate(sweep_db))

    def measure(beam: int, _: Probes) -> Complexes:
        """The sweep serves as the first round."""
        level_db = unused_db.pop(beam) if beam in unused_db else _fresh_db(readings, beam)
        return np.array([amplitude_from_db(level_db - peak_db) / (math.sqrt(2) * scatter)])

    search = Idbs(Aperture.ideal(Ports(len(sweep_db)), coherent=False), _SETTINGS)
    decisions = run_one(search, max(_SWEEPS_OF_BUDGET * len(sweep_db), _LEAST_BUDGET), measure)
    beam = round(float(decisions.positions[0]))
    _require_signal(readings, beam, sweep_db, repeats_db if beam == leader else [])
    if readings.last_beam != beam:
        readings.take(beam)
    return beam, STOP_REASONS[int(decisions.stops[0])]


def _require_signal(readings: Readings, beam: int, sweep_db: Floats, fresh_db: list[float]) -> None:
    """A rank test, which needs no floor or scatter.

    With only noise, fresh readings of the chosen beam rank anywhere among the sweep's, and among
    fresh ones of the weakest beam. With a source, they rank at the top.
    """
    others_db, weakest = list(sweep_db), int(sweep_db.argmin())
    for _ in range(_MOST_TRIES):
        if fresh_db and _chance_of_ranks(fresh_db, others_db) < _SIGNIFICANCE:
            return
        others_db.append(_fresh_db(readings, weakest))
        fresh_db = [*fresh_db, _fresh_db(readings, beam)]
    if _chance_of_ranks(fresh_db, others_db) >= _SIGNIFICANCE:
        raise _no_signal("No beam reads higher than the others when it is read again", readings)


def _chance_of_ranks(fresh_db: list[float], others_db: list[float]) -> float:
    """Mann and Whitney's exact test. A tie counts against the fresh reading."""
    ranks = stats.rankdata([*fresh_db, *others_db], method="ordinal")
    fresh, others = ranks[: len(fresh_db)], ranks[len(fresh_db) :]
    return float(stats.mannwhitneyu(fresh, others, alternative="greater", method="exact").pvalue)


def _fresh_db(readings: Readings, beam: int) -> float:
    level_db = readings.take_insisting(beam)
    return -math.inf if math.isnan(level_db) else level_db


def _no_signal(cause: str, readings: Readings) -> NoSignalError:
    return NoSignalError(
        f"{cause}, in {readings.probes} probes. Check that the source is on, and that each beam "
        "is set before its level is read.",
        readings.probes,
    )
