"""Finding a source from levels alone, whose scatter and floor are not known beforehand."""

from dataclasses import replace

import numpy as np

from idbs_hw.arrays.wide_beams import dft_beams, listening_beams
from idbs_hw.dsp.level_filter import LevelFilter
from idbs_hw.finding.lock import Lock, Look, lock_on
from idbs_hw.finding.signal import Signal
from idbs_hw.fitting.codes import codes
from idbs_hw.numeric import Complexes, amplitude_from_db, to_db
from idbs_hw.selection.readings import Readings

_WIDE_BEAMS, _REPEATS = 8, 3
# Beams that differ by this, and by so many times the scatter, need no further test.
_CLEAR_DB, _CLEAR_SCATTERS = 3.0, 8
_WORTH_REPEATING_DB, _LARGE_LEAD_DB = 6.0, 10.0
# However much readings scatter, the loudest wide beam has this SNR, and is clearly heard.
_LEAST_SNR = 16


class LevelSignal(Signal):
    """Only beams at full gain are compared, since switching elements off may lower the floor."""

    anywhere = False

    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        receiver, spec = self._receiver, self._receiver.spec
        beams = np.vstack([listening_beams(spec), codes(spec)[: _WIDE_BEAMS - 2], dft_beams(spec)])
        looks: list[Look] = []

        def measure(beam: int) -> float:
            looks.append(
                Look(receiver.tuning, beams[beam], receiver.capture(beams[beam], self._samples))
            )
            return float(to_db(_power(looks[-1].iq))) if looks[-1].iq.any() else -np.inf

        readings = Readings(measure, len(beams))
        # A pencil beam usually misses the source, and so shows that the wide ones hear it.
        leader = _clear_leader(
            readings, [0, 1, _WIDE_BEAMS, 2, len(beams) - 1, *range(3, _WIDE_BEAMS)]
        )
        is_swept = leader is None
        if leader is None:
            if not thorough:
                return None
            sweep_db = np.nan_to_num(readings.sweep(), nan=-np.inf)
            leader = int(sweep_db.argmax())
            if not readings.stands_out(leader, sweep_db, []):
                return None

        # Some pencil beam misses the source, but every wide one may hear it.
        floor = weakest = min(_power(look.iq) for look in looks)
        if spec.has_gain_control:
            floor = min(weakest, _power(receiver.capture(0 * beams[0], self._samples)))
        elif not is_swept:
            floor = 0.0
        scatter = readings.scatter(leader)
        heard_db = [level_db for beam in range(_WIDE_BEAMS) for level_db in readings.heard(beam)]
        loudest = float(amplitude_from_db(max(heard_db or readings.heard(leader)))) ** 2
        unit = max(min(4 * scatter**2, 1 / _LEAST_SNR) * loudest, 2 * scatter * floor)
        matched = LevelFilter(frequency_hz - receiver.centre_hz, floor, unit)
        best = max(looks, key=lambda look: _power(look.iq))
        others = tuple(look for look in looks if look is not best)
        return replace(lock_on(receiver, matched, best.beam, best.iq), other_looks=others)


def _clear_leader(readings: Readings, beams: list[int]) -> int | None:
    """Read one beam after another, until the loudest stays far above the weakest."""
    first_db: dict[int, float] = {}
    for beam in beams:
        first_db[beam] = readings.take_fresh(beam)
        weakest, *_, leader = sorted([beam, *first_db], key=first_db.__getitem__)
        if first_db[leader] > first_db[weakest] + _WORTH_REPEATING_DB and (
            first_db[weakest] < _clear_under_db(readings, leader, _REPEATS)
        ):
            first_db[weakest] = readings.take_fresh(weakest)
            # Three readings of noise agree now and then, so a small lead needs more of them.
            is_small = first_db[weakest] > np.min(readings.of[leader]) - _LARGE_LEAD_DB
            if first_db[weakest] < _clear_under_db(readings, leader, _REPEATS * (1 + is_small)):
                return leader
    return None


def _clear_under_db(readings: Readings, beam: int, repeats: int) -> float:
    """The level that is far under this beam's. It is NaN if a reading heard nothing."""
    while len(readings.of[beam]) < repeats:
        readings.take(beam)
    scatter_db = 20 * np.log10(1 + readings.scatter(beam))
    return float(np.min(readings.of[beam]) - _CLEAR_DB - _CLEAR_SCATTERS * scatter_db)


def _power(iq: Complexes) -> float:
    return abs(complex(iq[0, 0])) ** 2
