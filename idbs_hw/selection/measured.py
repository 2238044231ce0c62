"""Choosing a beam with nothing known: IDBS on levels, and a test that it is not just noise."""

import math
from dataclasses import replace

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.ports import Ports
from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_hw.search.base import STOP_REASONS, TIE, Probes, SearchSettings, run_one
from idbs_hw.search.idbs import Idbs
from idbs_hw.selection.readings import Readings
from idbs_hw.selection.sweep_check import (
    flat_top,
    has_followed,
    readings_to_discard,
    with_silences_filled,
)

# The beams' order need not be their direction's, so ties take the place of adjacency and shifting.
_SETTINGS = SearchSettings(shift="none", condition_two=False, tie_db=1.0)
_SWEEPS_OF_BUDGET, _LEAST_BUDGET = 8, 64
_REPEATS = 3


def choose_by_measuring(readings: Readings) -> tuple[int, str]:
    """The chosen beam, which was the last one read, and why IDBS stopped."""
    sweep_db, repeats_db = _sweep_on_time(readings)
    leader, peak_db = int(sweep_db.argmax()), float(sweep_db.max())
    if len(tied := flat_top(sweep_db)):
        # Where the beams are in order, the best is in the middle of them.
        readings.habits = replace(readings.habits, saturates=True)
        readings.take(beam := int(tied[len(tied) // 2]))
        return beam, STOP_REASONS[TIE]

    # IDBS wants unit noise, in which a strong signal's amplitude scatters by 1/√2.
    scatter = readings.scatter(leader)
    unused_db = dict(enumerate(sweep_db))

    def measure(beam: int, _: Probes) -> Complexes:
        """The sweep serves as the first round."""
        level_db = unused_db.pop(beam) if beam in unused_db else readings.take_fresh(beam)
        return np.array([amplitude_from_db(level_db - peak_db) / (math.sqrt(2) * scatter)])

    search = Idbs(Aperture.ideal(Ports(len(sweep_db)), coherent=False), _SETTINGS)
    decisions = run_one(search, max(_SWEEPS_OF_BUDGET * len(sweep_db), _LEAST_BUDGET), measure)
    beam = round(float(decisions.positions[0]))
    if not readings.stands_out(beam, sweep_db, repeats_db if beam == leader else []):
        raise _no_signal("No beam reads higher than the others when it is read again", readings)
    if readings.last_beam != beam:
        readings.take(beam)
    return beam, STOP_REASONS[int(decisions.stops[0])]


def _sweep_on_time(readings: Readings) -> tuple[Floats, list[float]]:
    """A level for each beam, and repeats of the loudest. Late readings make it start over."""
    while True:
        sweep_db = np.nan_to_num(readings.sweep(), nan=-np.inf)
        if np.isneginf(sweep_db).all():
            raise _no_signal("Nothing was heard through any beam", readings)
        leader, weakest = int(sweep_db.argmax()), int(sweep_db.argmin())
        first_db, weakest_db = readings.take_fresh(leader), readings.take(weakest)
        repeats_db = [first_db, *(readings.take_fresh(leader) for _ in range(_REPEATS - 1))]
        usual_db = np.median(with_silences_filled(sweep_db))
        if has_followed(sweep_db.max(), usual_db, repeats_db, np.fmax(weakest_db, -np.inf)):
            return sweep_db, repeats_db
        if (discard := readings_to_discard(readings, sweep_db)) <= readings.habits.wait.captures:
            return sweep_db, repeats_db
        readings.start_over(discard)


def _no_signal(cause: str, readings: Readings) -> NoSignalError:
    return NoSignalError(
        f"{cause}, in {readings.probes} probes. Check that the source is on, that each beam is "
        "set before its level is read, and that the readings do not saturate.",
        readings.probes,
    )
