"""Acting on a turned receiver: measure more where the search's captures leave a doubt."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.progress import Reporter
from idbs_hw.bench.rig import Rig
from idbs_hw.numeric import power
from idbs_hw.search.base import Captures
from idbs_hw.search.turn import Turn, can_show, find_turn
from idbs_hw.wavefront.codes import codes
from idbs_hw.wavefront.paths import TURN_LOG_ODDS, resolve
from idbs_hw.wavefront.solve import solve

# With a source this strong a turn can be ruled out, so even slight odds of one are followed up.
_STRONG_SNR = 2000
_SLIGHT_LOG_ODDS, _GOOD_LOG_ODDS = np.log(0.01), np.log(3)
# A harmful turn that keeps these odds through every capture is worth a warning.
_LINGERING_LOG_ODDS = np.log(0.1)
_SURE_DEVIATIONS = 3.5
_LEAST_TURN_DEG = 10
_FIRST_CODES, _MOST_CAPTURES = 3, 40


class TurnCheck:
    """Runs once. Without a calibration it only warns, since nothing then ties the receivers."""

    def __init__(self, rig: Rig, reporter: Reporter) -> None:
        self._rig, self._reporter = rig, reporter
        # Where none is stored, the run has already said to calibrate.
        self._due = rig.settings.calibration != "stored"
        self._least_deviation = 0.0

    def widened(self, deviation: float) -> float:
        """A position's deviation, with what a turn may have added."""
        return max(deviation, self._least_deviation)

    def corrects(
        self, meter: Meter, aperture: Aperture, captures: Captures, position: float
    ) -> bool:
        """Whether a turn was found and taken out of the steering, so that a search must rerun."""
        if not (self._due and can_show(aperture)):
            return False
        self._due, rig = False, self._rig
        strong = (power(captures.outputs).sum(axis=1) / captures.lengths).max() > _STRONG_SNR
        doubt = _SLIGHT_LOG_ODDS if strong else _GOOD_LOG_ODDS
        turn = find_turn(aperture, captures, position, rig.element_error_rad)
        # Coded beams hear every direction, and so tell a turn from an echo. A few may clear it.
        for part in (slice(_FIRST_CODES), slice(_FIRST_CODES, None)):
            if turn.log_odds < doubt or rig.calibration is None:
                self._let_stand(turn, position)
                return False
            self._reporter.announce("comparing the receivers")
            # Choosing the codes takes longer than a whole alignment, so it waits for a need.
            beams = codes(rig.spec)[part]
            outputs = np.array([meter.measure(beam) for beam in beams])
            captures = captures.joined(Captures(beams, outputs, np.ones(len(beams))))
            turn = find_turn(aperture, captures, position, rig.element_error_rad)

        turn_deg, is_sure = self._turn_deg(aperture, captures.latest(_MOST_CAPTURES), turn)
        if turn_deg is None or not is_sure:
            in_doubt = turn_deg is not None and turn.log_odds > _LINGERING_LOG_ODDS
            self._let_stand(turn, position, in_doubt)
            if in_doubt:
                self._warn_of_doubt(aperture, turn, position)
            return False
        rig.steering.turn_receiver(1, -np.radians(turn_deg))
        self._least_deviation = turn.estimate.deviation
        self._warn(
            turn_deg, "since the calibration, as when a cable is moved. This run corrects it"
        )
        return True

    def _turn_deg(
        self, aperture: Aperture, captures: Captures, turn: Turn
    ) -> tuple[float | None, bool]:
        """The turn, unless there is none or echoes explain the captures as well without it, and
        whether it is sure enough to correct."""
        weights = aperture.realise(captures.beams) * np.sqrt(captures.lengths)[:, None]
        wavefront = solve(weights, self._rig.spec.feeds, captures.outputs, turn.phase_sign)
        if not wavefront.fits:
            return None, False
        errors_rad = self._rig.element_error_rad
        straight = resolve(wavefront, aperture, errors_rad)
        turned = resolve(wavefront, aperture, errors_rad, turned=True)
        if len(turned.positions) == 1 and turned.score > straight.score:
            return turn.degrees, _is_sure(turn)
        if len(turned.positions) == len(straight.positions) == 1:
            return turn.degrees, False
        turned_deg = float(np.degrees(turned.turn_rad))
        is_likely = turned.score > straight.score + TURN_LOG_ODDS
        if is_likely and abs(turned_deg) > _LEAST_TURN_DEG:
            return turned_deg, True
        return None, False

    def _let_stand(self, turn: Turn, position: float, in_doubt: bool = False) -> None:
        """A turn that shows, but is not corrected, widens the interval to take in both angles."""
        shift = abs(turn.estimate.position - position)
        shows = abs(turn.degrees) > _SURE_DEVIATIONS * turn.deviation_deg and turn.is_likelier
        if (shows or in_doubt) and shift < 1:
            self._least_deviation = turn.estimate.deviation + shift / 2
        if self._rig.calibration is None and turn.log_odds > _GOOD_LOG_ODDS and _is_sure(turn):
            self._warn(turn.degrees, "and there is no calibration, so the angle may be degrees off")

    def _warn_of_doubt(self, aperture: Aperture, turn: Turn, position: float) -> None:
        found_deg, fitted_deg = aperture.model.angle_deg([position, turn.estimate.position])
        off_deg = abs(fitted_deg - found_deg)
        if abs(turn.degrees) < _LEAST_TURN_DEG and abs(turn.estimate.position - position) > 0.5:
            self._reporter.warn(
                f"The captures fit a source at {fitted_deg:+.0f}° better than the search's answer. "
                "Run it again, with --algorithm idbs or posterior."
            )
            return
        self._reporter.warn(
            f"The two receivers disagree about the angle: one may have turned by about "
            f"{abs(turn.degrees):.0f}° since the calibration. That is too unsure to correct, so "
            f"the angle may be about {off_deg:.0f}° off. {self._rig.device.how_to_calibrate}"
        )

    def _warn(self, turn_deg: float, consequence: str) -> None:
        self._reporter.warn(
            f"The two receivers disagree about the angle: one has turned by about "
            f"{abs(turn_deg):.0f}° {consequence}. {self._rig.device.how_to_calibrate}"
        )


def _is_sure(turn: Turn) -> bool:
    return abs(turn.degrees) > max(_LEAST_TURN_DEG, _SURE_DEVIATIONS * turn.deviation_deg)
