"""Choosing a beam with nothing known: IDBS on levels, and a test that it is not just noise."""

import math

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.ports import Ports
from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Complexes, amplitude_from_db
from idbs_hw.search.base import STOP_REASONS, Probes, SearchSettings, run_one
from idbs_hw.search.idbs import Idbs
from idbs_hw.selection.readings import Readings

# The beams' order need not be their direction's, so ties take the place of adjacency and shifting.
_SETTINGS = SearchSettings(shift="none", condition_two=False, tie_db=1.0)
_SWEEPS_OF_BUDGET, _LEAST_BUDGET = 8, 64
_REPEATS = 3


def choose_by_measuring(readings: Readings) -> tuple[int, str]:
    """The chosen beam, which was the last one read, and why IDBS stopped."""
    sweep_db = np.nan_to_num(readings.sweep(), nan=-np.inf)
    if np.isneginf(sweep_db).all():
        raise _no_signal("Nothing was heard through any beam", readings)
    leader, peak_db = int(sweep_db.argmax()), float(sweep_db.max())
    repeats_db = [readings.take_fresh(leader) for _ in range(_REPEATS)]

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


def _no_signal(cause: str, readings: Readings) -> NoSignalError:
    return NoSignalError(
        f"{cause}, in {readings.probes} probes. Check that the source is on, and that each beam "
        "is set before its level is read.",
        readings.probes,
    )
