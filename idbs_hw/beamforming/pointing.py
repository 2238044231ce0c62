"""One search on a source that has been found, with its answer refined, latched and checked."""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position, coordinates, either_side, unit_steps
from idbs_hw.beamforming.model_check import sure_stray, warn_of_stray_power
from idbs_hw.beamforming.probing import run_search
from idbs_hw.beamforming.repeats import repeats_that_differ
from idbs_hw.beamforming.skew_check import SkewCheck
from idbs_hw.bench.rig import Rig
from idbs_hw.errors import NoSignalError
from idbs_hw.fitting.one_path import estimate_position
from idbs_hw.fitting.roughness import ROUGH, ROUGH_OR_ECHOED, UNSTEADY, Roughness
from idbs_hw.habits import UNSTEADY_SOURCE
from idbs_hw.measuring.floor_guard import IntermittentError
from idbs_hw.measuring.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, Floats, mismatch_db, peak_index, power, to_db
from idbs_hw.search.base import (
    BUDGET,
    STALLED,
    TOLERANCE,
    Abilities,
    Captures,
    Decisions,
    Search,
    require_budget,
)
from idbs_hw.search.unsteady import Unsteady

# The beam that was checked stays latched if the final fit would gain less than this.
_NOT_WORTH_LOADING_DB = 0.03
# A Phaser's pencil beam hears four times what a listening beam does. A leak is the same in both.
_LEAST_FOCUSING = 1.4
# Among strong echoes the best beam may hear a little less than a listening one, but not this.
_SIDELOBE_SHARE = 0.5
# In captures. A source that has been silent for so many has gone.
_LONGEST_FADE = 10
# In beam spacings. A pencil beam is 3.9 dB down there, and a tapered one half of that.
_CLIMBING_STEP = 0.5


class Pointing(NamedTuple):
    """A checked decision. `deviation[axis]` and `phase_sign` are None where the search gives none.

    `weights` are the ones left latched.
    """

    aperture: Aperture
    position: Position
    deviation: Floats | None
    phase_sign: int | None
    stop: int
    snr: float
    weights: Complexes

    @classmethod
    def decided(cls, aperture: Aperture, decisions: Decisions) -> "Pointing":
        """Before any check, which gives the SNR."""
        position, stop = decisions.positions.item(), decisions.stops.item()
        sign = None if decisions.phase_signs is None else decisions.phase_signs.item() or None
        return cls(aperture, position, None, sign, stop, 0.0, aperture.model.steer(position))


class Pointer:
    """Runs searches for one run. After the first, it checks that the receivers agree."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._reporter = rig, rig.reporter
        self._skew_check = SkewCheck(rig)

    def point(self, meter: Meter, aperture: Aperture, search: Search, budget: int) -> Pointing:
        """Run the search, check its answer against its readings, and latch it."""
        require_budget(search, budget)
        self._store_beams(search.beams)
        set_up, abilities = meter.unspent_set_up(), Abilities.of(search)
        if abilities.start_from:
            abilities.start_from(set_up)
        decisions, captures = run_search(meter, aperture, search, budget, set_up)
        found, has_interval = (
            Pointing.decided(aperture, decisions),
            decisions.phase_signs is not None,
        )
        # The phase between calibrated receivers is immune to flicker, as levels are not.
        by_phase = abilities.refinable and self._rig.calibration and aperture.receivers > 1
        if by_phase:
            found = self._refined(found, captures, None, ROUGH)

        self._reporter.announce("checking")
        if has_interval and meter.spec.only_steers:
            captures = captures.joined(_around(meter, found))
        elif not decisions.is_checked:
            captures = captures.joined(meter.captures(aperture.model.steer(found.position)[None]))
        check, listening_snr = captures.latest(1), _heard(set_up).max(initial=0)
        # Other searches point too coarsely to tell a poor aim from a poor model.
        is_fitted = abilities.refinable or has_interval
        stray = sure_stray(aperture, captures, found.position) if is_fitted else None
        is_low = _is_sidelobe(_heard(check)[0], listening_snr)
        is_doubted = bool(stray) or found.stop == BUDGET or is_low
        repeats = repeats_that_differ(
            meter, aperture, captures, found.position, is_fitted, is_doubted
        )
        if repeats:
            found, captures = self._average(meter, found, captures.joined(repeats))
            if aperture.receivers > 1 and (by_phase or has_interval):
                found = self._refined(found, captures, None, UNSTEADY)
        # A search stalls where one path does not fit, so the fit of one would not improve on it.
        elif has_interval and found.stop != STALLED:
            found = self._refined(found, captures, found.phase_sign, ROUGH_OR_ECHOED)
        if self._skew_check.corrects(meter, aperture, captures, found.position, bool(repeats)):
            return self.point(meter, aperture, search, budget)
        if not repeats:
            snr = checked_snr(meter, check.beams[0], aperture.combiner, check.outputs[0])
            found = found._replace(snr=snr)
            heard_snr = max(found.snr, *_heard(check))
            self._judge_level(meter, aperture, heard_snr, listening_snr, found.stop)
            if stray and meter.spec.only_steers:
                found = _climbed(meter, found)
            elif is_fitted:
                warn_of_stray_power(self._rig, stray, self._skew_check.departure)
        return self._latched(meter, found, check.beams[0], has_interval)

    def _refined(
        self, found: Pointing, captures: Captures, sign: int | None, roughness: Roughness
    ) -> Pointing:
        position, deviation = refine(
            found.aperture, captures, found.position, sign, self._rig.element_error_rad, roughness
        )
        return found._replace(position=position, deviation=deviation)

    def _latched(
        self, meter: Meter, found: Pointing, checked: Complexes, has_interval: bool
    ) -> Pointing:
        weights = found.aperture.model.steer(found.position)
        if mismatch_db(weights, checked) < _NOT_WORTH_LOADING_DB:
            weights = checked
        meter.load(weights)
        self._skew_check.is_due = False
        # Short of its tolerance the posterior may have several modes, which one interval hides.
        if found.deviation is None or not has_interval or found.stop != TOLERANCE:
            return found._replace(weights=weights, deviation=None)
        return found._replace(weights=weights, deviation=self._skew_check.widened(found.deviation))

    def _average(
        self, meter: Meter, found: Pointing, earlier: Captures
    ) -> tuple[Pointing, Captures]:
        """Go on from a search that took the source to be steady. This gives all captures too."""
        aperture = found.aperture
        search = Unsteady(aperture, earlier)
        budget = self._rig.settings.budget or search.usual_budget
        decisions, captures = run_search(meter, aperture, search, budget, meter.unspent_set_up())
        heard = power(aperture.combine(captures.outputs)) - 1
        if heard[-_LONGEST_FADE:].max() < meter.source.clear_snr:
            raise not_there()
        gains = power(aperture.combine(captures.shapes(aperture, decisions.positions)))
        found = Pointing.decided(aperture, decisions)._replace(
            deviation=search.deviation,
            phase_sign=found.phase_sign,
            snr=float(heard.sum() / gains.sum()),
        )
        if found.stop == BUDGET:
            self._refuse_a_leak(meter, aperture, found.snr)
            self._reporter.warn(UNSTEADY_SOURCE)
        return found, earlier.joined(captures)

    def _judge_level(
        self, meter: Meter, aperture: Aperture, snr: float, listening_snr: float, stop: int
    ) -> None:
        """A pencil beam should hear more than the wide one that found the source."""
        if stop == BUDGET or snr < _LEAST_FOCUSING * listening_snr:
            self._refuse_a_leak(meter, aperture, snr)
        if _is_sidelobe(snr, listening_snr):
            meter.require_honest_radio(None)
            statement = "The chosen beam hears less than a wide one did, so it may be a sidelobe."
            remedy = "Run it again, with idbs or posterior."
            self._reporter.warn(Notice("unexplained", statement, remedy))

    def _store_beams(self, beams: Complexes) -> None:
        memory = self._rig.device.beam_memory
        if self._rig.settings.beam_memory and memory:
            memory.store(self._rig.corrector.command(beams))
        elif self._rig.settings.beam_memory:
            statement = "This device has no beam memory, so beams were loaded directly."
            self._reporter.warn(Notice("no_beam_memory", statement, "Leave out --beam-memory."))

    def _refuse_a_leak(self, meter: Meter, aperture: Aperture, snr: float) -> None:
        """No beam stood out, which is also what a tone that bypasses the antennas would give."""
        if not meter.spec.has_gain_control:
            return
        length = 1 if snr > CLEARLY_HEARD_SNR else meter.longest
        outputs = meter.measure(np.zeros(aperture.model.elements, complex), length)
        if (power(aperture.combine(outputs)) - 1) / length > snr / 2:
            raise NoSignalError(
                f"The signal at {meter.frequency_hz / 1e9:.4f} GHz stays with the array switched "
                "off, so it is not coming through the antennas. Give the source's --frequency.",
                self._reporter.progress.captures,
            )


def _around(meter: Meter, found: Pointing) -> Captures:
    """On each slope of the lobe, and last on its top. The search may have leant on sidelobes, and
    those of an array's own beams are not known."""
    model = found.aperture.model
    steps = np.append(either_side([-_CLIMBING_STEP, _CLIMBING_STEP], model.axes), 0)
    return meter.captures(model.steer(found.position + steps))


def _climbed(meter: Meter, found: Pointing) -> Pointing:
    """To the top of the lobe, by a parabola through three levels along each axis.

    That needs no model. An array's own beams may be tapered, and among echoes its best pencil is
    the best that it can do.
    """
    aperture, position = found.aperture, found.position
    for unit in np.tile(unit_steps(aperture.model.axes), 2) * _CLIMBING_STEP:
        three = position + unit * np.array([-1, 0, 1])
        if aperture.covers(three).all():
            levels_db = to_db(power(meter.captures(aperture.model.steer(three)).outputs[:, 0]))
            position = (position + unit * (peak_index(levels_db) - 1)).item()
    return found._replace(position=position, deviation=None)


def checked_snr(meter: Meter, weights: Complexes, combiner: Floats, outputs: Complexes) -> float:
    """The SNR through the final beam, from its `outputs`. A weak source gets a longer look."""
    snr, length = float(power(outputs @ combiner)), 1.0
    if snr < meter.source.clear_snr:
        length = meter.longest
        snr = float(power(meter.measure(weights, length) @ combiner))
    if snr < meter.source.clear_snr:
        raise not_there()
    return (snr - 1) / length


def not_there() -> IntermittentError:
    return IntermittentError(
        "The source was not there on checking the beam, or too weak to show. Keep it still, "
        "unblocked and steady, or make it stronger."
    )


def _is_sidelobe(snr: float, listening_snr: float) -> bool:
    return bool(np.sqrt(max(snr, 0)) + 2 < np.sqrt(_SIDELOBE_SHARE * listening_snr))


def _heard(captures: Captures) -> Floats:
    """Each capture's SNR over all receivers, were it of the usual length."""
    return (power(captures.outputs) - 1).sum(axis=1) / captures.lengths


def refine(
    aperture: Aperture,
    captures: Captures,
    position: Position,
    sign: int | None,
    errors_rad: Floats,
    roughness: Roughness = ROUGH,
) -> tuple[Position, Floats]:
    """The position and its deviation. With the sign still open, each counts by its evidence."""
    fits = [
        estimate_position(
            aperture, captures.with_sign(tried), position, errors_rad, None, roughness
        )
        for tried in ((sign,) if sign else aperture.phase_signs)
    ]
    positions, deviations, *_, log_evidence = map(np.array, zip(*fits, strict=True))
    shares = np.exp(log_evidence - log_evidence.max())
    position = np.average(positions, weights=shares)
    apart = coordinates(positions - position, aperture.model.axes).T
    variance = np.average(deviations**2 + apart**2, axis=0, weights=shares)
    return aperture.fold(position).item(), np.sqrt(variance)
