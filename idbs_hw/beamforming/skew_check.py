"""Acting on skew between the receivers: measure more where the search's captures leave a doubt."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.rig import Rig
from idbs_hw.fitting.codes import codes
from idbs_hw.fitting.paths import SKEW_LOG_ODDS, resolve
from idbs_hw.fitting.skew import Skew, can_show, find_skew
from idbs_hw.fitting.wavefront import solve
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Notice
from idbs_hw.numeric import power
from idbs_hw.search.base import Captures

# With a source this strong a skew can be ruled out, so even slight odds of one are followed up.
_STRONG_SNR = 2000
_SLIGHT_LOG_ODDS, _GOOD_LOG_ODDS = np.log(0.01), np.log(3)
# A harmful skew that keeps these odds through every capture is worth a warning.
_LINGERING_LOG_ODDS = np.log(0.1)
_SURE_DEVIATIONS = 3.5
_LEAST_SKEW_DEG = 10
_FIRST_CODES, _MOST_CAPTURES = 3, 40


class SkewCheck:
    """It runs once, unless it warns in an attempt that is then abandoned.

    Without a calibration it only warns, since nothing then ties the receivers together.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._reporter = rig, rig.reporter
        # Where none is stored, the run has already said to calibrate.
        self.is_due = rig.settings.calibration != "stored"
        self._least_deviation = 0.0

    def widened(self, deviation: float) -> float:
        """A position's deviation, with what a skew may have added."""
        return max(deviation, self._least_deviation)

    def corrects(
        self, meter: Meter, aperture: Aperture, captures: Captures, position: float
    ) -> bool:
        """Whether a skew was found and taken out of the steering, so that a search must rerun."""
        if not (self.is_due and can_show(aperture)):
            return False
        self._least_deviation, rig = 0.0, self._rig
        strong = (power(captures.outputs).sum(axis=1) / captures.lengths).max() > _STRONG_SNR
        doubt = _SLIGHT_LOG_ODDS if strong else _GOOD_LOG_ODDS
        skew = find_skew(aperture, captures, position, rig.element_error_rad)
        # Coded beams hear every direction, and so tell a skew from an echo. A few may clear it.
        for part in (slice(_FIRST_CODES), slice(_FIRST_CODES, None)):
            if skew.log_odds < doubt or rig.calibration is None:
                self._let_stand(skew, position)
                return False
            self._reporter.announce("comparing the receivers")
            # Choosing the codes takes longer than a whole alignment, so it waits for a need.
            beams = codes(rig.spec)[part]
            outputs = np.array([meter.measure(beam) for beam in beams])
            captures = captures.joined(Captures(beams, outputs, np.ones(len(beams))))
            skew = find_skew(aperture, captures, position, rig.element_error_rad)

        skew_deg, is_sure = self._skew_deg(aperture, captures.latest(_MOST_CAPTURES), skew)
        if skew_deg is None or not is_sure:
            in_doubt = skew_deg is not None and skew.log_odds > _LINGERING_LOG_ODDS
            self._let_stand(skew, position, in_doubt)
            if in_doubt:
                self._warn_of_doubt(aperture, skew, position)
            return False
        rig.corrector.skew_receiver(1, -np.radians(skew_deg))
        self.is_due, self._least_deviation = False, skew.estimate.deviation
        why = "since the calibration, as when a cable is moved. This run corrects it."
        self._reporter.warn(self._notice("receiver_skew", "has", skew_deg, why), lasting=True)
        return True

    def _skew_deg(
        self, aperture: Aperture, captures: Captures, skew: Skew
    ) -> tuple[float | None, bool]:
        """The skew, unless there is none or echoes explain the captures as well without it, and
        whether it is sure enough to correct."""
        weights = aperture.realise(captures.beams) * np.sqrt(captures.lengths)[:, None]
        wavefront = solve(weights, self._rig.spec.feeds, captures.outputs, skew.phase_sign)
        if not wavefront.fits:
            return None, False
        errors_rad = self._rig.element_error_rad
        straight = resolve(wavefront, aperture, errors_rad)
        skewed = resolve(wavefront, aperture, errors_rad, skewed=True)
        if len(skewed.positions) == 1 and skewed.score > straight.score:
            return skew.degrees, _is_sure(skew)
        if len(skewed.positions) == len(straight.positions) == 1:
            return skew.degrees, False
        skewed_deg = float(np.degrees(skewed.skew_rad))
        is_likely = skewed.score > straight.score + SKEW_LOG_ODDS
        if is_likely and abs(skewed_deg) > _LEAST_SKEW_DEG:
            return skewed_deg, True
        return None, False

    def _let_stand(self, skew: Skew, position: float, in_doubt: bool = False) -> None:
        """A skew that shows, but is not corrected, widens the interval to take in both angles."""
        self.is_due, shift = in_doubt, abs(skew.estimate.position - position)
        shows = abs(skew.degrees) > _SURE_DEVIATIONS * skew.deviation_deg and skew.is_likelier
        if (shows or in_doubt) and shift < 1:
            self._least_deviation = skew.estimate.deviation + shift / 2
        if self._rig.calibration is None and skew.log_odds > _GOOD_LOG_ODDS and _is_sure(skew):
            self.is_due, why = True, "and there is no calibration, so the angle may be degrees off."
            self._reporter.warn(self._notice("receiver_skew", "has", skew.degrees, why))

    def _warn_of_doubt(self, aperture: Aperture, skew: Skew, position: float) -> None:
        found_deg, fitted_deg = aperture.model.angle_deg([position, skew.estimate.position])
        why = (
            "since the calibration. The estimate is too uncertain to apply, so the angle may be "
            f"about {abs(fitted_deg - found_deg):.0f}° off."
        )
        notice = self._notice("possible_skew", "may have", skew.degrees, why)
        if abs(skew.degrees) < _LEAST_SKEW_DEG and abs(skew.estimate.position - position) > 0.5:
            notice = Notice(
                "wrong_lobe",
                f"The captures fit a source at {fitted_deg:+z.0f}° better than this answer.",
                "Run it again, with --algorithm idbs or posterior.",
            )
        self._reporter.warn(notice)

    def _notice(self, code: str, verb: str, skew_deg: float, consequence: str) -> Notice:
        statement = (
            f"The two receivers disagree about the angle: the phase between them {verb} shifted "
            f"by about {abs(skew_deg):.0f}° {consequence}"
        )
        return Notice(code, statement, self._rig.device.how_to_calibrate)


def _is_sure(skew: Skew) -> bool:
    return abs(skew.degrees) > max(_LEAST_SKEW_DEG, _SURE_DEVIATIONS * skew.deviation_deg)
