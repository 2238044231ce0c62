"""Acting on skew between the receivers: measure more where the search's captures leave a doubt."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.positions import Position, coordinates
from idbs_hw.beamforming.model_check import misfit_notice
from idbs_hw.bench.rig import Rig
from idbs_hw.fitting.codes import code_count, codes
from idbs_hw.fitting.misfit import Departure, departure
from idbs_hw.fitting.paths import account_for
from idbs_hw.fitting.roughness import ROUGH, UNSTEADY
from idbs_hw.fitting.skew_odds import SkewOdds, skew_odds
from idbs_hw.fitting.skews import Skews, can_show, skewing
from idbs_hw.fitting.wavefront import Wavefront, solve
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Notice
from idbs_hw.numeric import Floats, power
from idbs_hw.search.base import Captures
from idbs_hw.wording import direction_text

# With a source this strong a skew can be ruled out, so even slight odds of one are followed up.
_STRONG_SNR = 2000
_SLIGHT_LOG_ODDS, _GOOD_LOG_ODDS = np.log(0.01), np.log(3)
# A harmful skew that keeps these odds through every capture is worth a warning.
_LINGERING_LOG_ODDS = np.log(0.1)
# A lab's coupling and near field leave half of this. More is echoes, or elements that are unlike.
_ROUGH_DEPARTURE = 0.13
# Noise of this size in a wavefront looks like 0.2 dB for a matched beam to gain.
_MOST_VAGUE_RAD = 0.2
# Left this unsure, in beam spacings, a direction is little better than a guess.
_VAGUE_BEAMS = 0.25
_FIRST_CODES, _MOST_CAPTURES = 3, 40


class SkewCheck:
    """It runs once, unless it warns in an attempt that is then abandoned.

    On a board with no calibration it only warns, since its elements' own phases are then far off.
    `departure` is that of the wavefront, if the latest check had to measure it.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._reporter = rig, rig.reporter
        # Where none is stored, the run has already said to calibrate.
        self._can_correct = bool(rig.calibration) or rig.device.traits.is_users_code
        self.is_due = self._can_correct or rig.settings.calibration != "stored"
        self._least_deviation: Floats | float = 0.0
        self.departure: Departure | None = None

    def widened(self, deviation: Floats) -> Floats:
        """A position's deviation, with what a skew may have added."""
        return np.maximum(deviation, self._least_deviation)

    def corrects(
        self,
        meter: Meter,
        aperture: Aperture,
        captures: Captures,
        position: Position,
        is_unsteady: bool,
    ) -> bool:
        """Whether a skew was found and taken out of the steering, so that a search must rerun."""
        self.departure = None
        if not (self.is_due and can_show(aperture)):
            return False
        self._least_deviation, rig = 0.0, self._rig
        roughness = UNSTEADY if is_unsteady else ROUGH
        strong = (power(captures.outputs).sum(axis=1) / captures.lengths).max() > _STRONG_SNR
        doubt = _SLIGHT_LOG_ODDS if strong and rig.calibration else _GOOD_LOG_ODDS
        skew = skew_odds(aperture, captures, position, rig.element_error_rad, roughness)
        # Coded beams hear every direction, and so tell a skew from an echo. A few may clear it.
        for part in (slice(_FIRST_CODES), slice(_FIRST_CODES, None)):
            if skew.log_odds < doubt or not self._can_correct:
                self._let_stand(skew, position)
                return False
            self._reporter.announce("comparing the receivers")
            # Choosing the codes takes longer than a whole alignment, so it waits for a need.
            captures = captures.joined(meter.captures(codes(rig.spec)[part]))
            skew = skew_odds(aperture, captures, position, rig.element_error_rad, roughness)

        captures = captures.latest(max(_MOST_CAPTURES, code_count(rig.spec)))
        weights = aperture.realise(captures.beams) * np.sqrt(captures.lengths)[:, None]
        wavefront = solve(weights, rig.spec.feeds, captures.outputs, skew.phase_sign)
        if not wavefront.fits:
            self._let_stand(skew, position)
            return False
        paths, may_be_skewed = account_for(wavefront, aperture, rig.element_error_rad)
        if len(paths.skews.rad):
            # One path is fitted a little better to the captures than to their wavefront.
            self._correct(skew.estimate.skews if len(paths.positions) == 1 else paths.skews, skew)
            return True
        in_doubt = may_be_skewed and skew.log_odds > _LINGERING_LOG_ODDS
        self._let_stand(skew, position, in_doubt)
        if wavefront.rms_deviation_rad < _MOST_VAGUE_RAD:
            self.departure = departure(wavefront, aperture)
        if in_doubt:
            self._warn_of_doubt(aperture, wavefront, skew, position)
        return False

    def _correct(self, skews: Skews, skew: SkewOdds) -> None:
        self._rig.corrector.undo(skewing(skews.rad))
        self.is_due, self._least_deviation = False, skew.estimate.deviation
        why = f"{self._since}. This run corrects it."
        if skew.estimate.deviation.max() > _VAGUE_BEAMS:
            why += " The beam is right, but each receiver alone tells too little of the angle."
        self._reporter.warn(self._notice("receiver_skew", "has", skews, why), lasting=True)

    @property
    def _since(self) -> str:
        if self._rig.calibration:
            return "since the calibration, as when a cable is moved"
        return "from what is assumed, as when each starts with a phase of its own"

    def _let_stand(self, skew: SkewOdds, position: Position, in_doubt: bool = False) -> None:
        """A skew that shows, but is not corrected, widens the interval to take in both angles."""
        self.is_due, shift = in_doubt, skew.estimate.position - position
        skews = skew.estimate.skews
        if ((skews.show and skew.is_likelier) or in_doubt) and abs(shift) < 1:
            deviation = skew.estimate.deviation
            self._least_deviation = deviation + np.abs(coordinates(shift, len(deviation))) / 2
        if not self._can_correct and skew.log_odds > _GOOD_LOG_ODDS and skews.are_sure:
            self.is_due, why = True, "and there is no calibration, so the angle may be degrees off."
            self._reporter.warn(self._notice("receiver_skew", "has", skews, why))

    def _warn_of_doubt(
        self, aperture: Aperture, wavefront: Wavefront, skew: SkewOdds, position: Position
    ) -> None:
        found, fitted = (
            Direction.of(aperture.model, at) for at in (position, skew.estimate.position)
        )
        why = (
            f"{self._since}. The estimate is too uncertain to apply, so the angle may be "
            f"about {found.apart_deg(fitted):.0f}° off."
        )
        notice = self._notice("possible_skew", "may have", skew.estimate.skews, why)
        if not skew.estimate.skews.are_harmful and abs(skew.estimate.position - position) > 0.5:
            notice = Notice(
                "wrong_lobe",
                f"The captures fit a source at {direction_text(fitted, 0)} better than this "
                "answer.",
                "Run it again, with --algorithm idbs or posterior.",
            )
        elif _is_another_misfit(skew, departure(wavefront, aperture, skewed=True), aperture):
            off_deg = max(1, found.apart_deg(fitted))
            notice = misfit_notice(
                self._rig,
                departure(wavefront, aperture),
                f"The angle may be about {off_deg:.0f}° off.",
            )
        self._reporter.warn(notice)

    def _notice(self, code: str, verb: str, skews: Skews, consequence: str) -> Notice:
        statement = (
            f"The receivers disagree about the angle: the phase between them {verb} shifted "
            f"by about {skews.largest_deg:.0f}° {consequence}"
        )
        return Notice(code, statement, self._rig.device.how_to_calibrate)


def _is_another_misfit(skew: SkewOdds, left: Departure, aperture: Aperture) -> bool:
    """`left` is the departure with the skew taken out. It may show a wrong layout, or a roughness
    that would make such a step by chance. The bound for that is near Student's t at 97%."""
    freedom = 2 * aperture.model.elements - 4
    stands_out = skew.estimate.skews.deviations > 2 + 4 / freedom
    return left.is_in_phase_alone or (left.size > _ROUGH_DEPARTURE and not stands_out)
