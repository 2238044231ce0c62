"""Acting on skew between the receivers: measure more where the search's captures leave a doubt."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.positions import Position, coordinates
from idbs_hw.beamforming.model_check import misfit_notice
from idbs_hw.bench.rig import Rig
from idbs_hw.fitting.codes import code_count, codes
from idbs_hw.fitting.misfit import Departure, departure
from idbs_hw.fitting.paths import SKEW_LOG_ODDS, resolve
from idbs_hw.fitting.skew import Skew, can_show, find_skew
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
_SURE_DEVIATIONS = 3.5
_LEAST_SKEW_DEG = 10
# A lab's coupling and near field leave half of this. More is echoes, or elements that are unlike.
_ROUGH_DEPARTURE = 0.13
# Noise of this size in a wavefront looks like 0.2 dB for a matched beam to gain.
_MOST_VAGUE_RAD = 0.2
_FIRST_CODES, _MOST_CAPTURES = 3, 40


class SkewCheck:
    """It runs once, unless it warns in an attempt that is then abandoned.

    Without a calibration it only warns, since nothing then ties the receivers together.
    `departure` is that of the wavefront, if the latest check had to measure it.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._reporter = rig, rig.reporter
        # Where none is stored, the run has already said to calibrate.
        self.is_due = rig.settings.calibration != "stored"
        self._least_deviation: Floats | float = 0.0
        self.departure: Departure | None = None

    def widened(self, deviation: Floats) -> Floats:
        """A position's deviation, with what a skew may have added."""
        return np.maximum(deviation, self._least_deviation)

    def corrects(
        self, meter: Meter, aperture: Aperture, captures: Captures, position: Position
    ) -> bool:
        """Whether a skew was found and taken out of the steering, so that a search must rerun."""
        self.departure = None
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

        captures = captures.latest(max(_MOST_CAPTURES, code_count(rig.spec)))
        weights = aperture.realise(captures.beams) * np.sqrt(captures.lengths)[:, None]
        wavefront = solve(weights, rig.spec.feeds, captures.outputs, skew.phase_sign)
        skew_deg, is_sure = self._skew_deg(aperture, wavefront, skew)
        if skew_deg is None or not is_sure:
            in_doubt = skew_deg is not None and skew.log_odds > _LINGERING_LOG_ODDS
            self._let_stand(skew, position, in_doubt)
            if wavefront.fits and wavefront.rms_deviation_rad < _MOST_VAGUE_RAD:
                self.departure = departure(wavefront, aperture)
            if in_doubt:
                self._warn_of_doubt(aperture, wavefront, skew, position)
            return False
        rig.corrector.skew_receiver(1, -np.radians(skew_deg))
        self.is_due, self._least_deviation = False, skew.estimate.deviation
        why = "since the calibration, as when a cable is moved. This run corrects it."
        self._reporter.warn(self._notice("receiver_skew", "has", skew_deg, why), lasting=True)
        return True

    def _skew_deg(
        self, aperture: Aperture, wavefront: Wavefront, skew: Skew
    ) -> tuple[float | None, bool]:
        """The skew, unless there is none or echoes explain the captures as well without it, and
        whether it is sure enough to correct."""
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

    def _let_stand(self, skew: Skew, position: Position, in_doubt: bool = False) -> None:
        """A skew that shows, but is not corrected, widens the interval to take in both angles."""
        self.is_due, shift = in_doubt, skew.estimate.position - position
        shows = abs(skew.degrees) > _SURE_DEVIATIONS * skew.deviation_deg and skew.is_likelier
        if (shows or in_doubt) and abs(shift) < 1:
            deviation = skew.estimate.deviation
            self._least_deviation = deviation + np.abs(coordinates(shift, len(deviation))) / 2
        if self._rig.calibration is None and skew.log_odds > _GOOD_LOG_ODDS and _is_sure(skew):
            self.is_due, why = True, "and there is no calibration, so the angle may be degrees off."
            self._reporter.warn(self._notice("receiver_skew", "has", skew.degrees, why))

    def _warn_of_doubt(
        self, aperture: Aperture, wavefront: Wavefront, skew: Skew, position: Position
    ) -> None:
        found, fitted = (
            Direction.of(aperture.model, at) for at in (position, skew.estimate.position)
        )
        why = (
            "since the calibration. The estimate is too uncertain to apply, so the angle may be "
            f"about {found.apart_deg(fitted):.0f}° off."
        )
        notice = self._notice("possible_skew", "may have", skew.degrees, why)
        if abs(skew.degrees) < _LEAST_SKEW_DEG and abs(skew.estimate.position - position) > 0.5:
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

    def _notice(self, code: str, verb: str, skew_deg: float, consequence: str) -> Notice:
        statement = (
            f"The two receivers disagree about the angle: the phase between them {verb} shifted "
            f"by about {abs(skew_deg):.0f}° {consequence}"
        )
        return Notice(code, statement, self._rig.device.how_to_calibrate)


def _is_another_misfit(skew: Skew, left: Departure, aperture: Aperture) -> bool:
    """`left` is the departure with the skew taken out. It may show a wrong layout, or a roughness
    that would make such a step by chance. The bound for that is near Student's t at 97%."""
    freedom = 2 * aperture.model.elements - 4
    stands_out = abs(skew.degrees) > (2 + 4 / freedom) * skew.deviation_deg
    return left.is_in_phase_alone or (left.size > _ROUGH_DEPARTURE and not stands_out)


def _is_sure(skew: Skew) -> bool:
    return abs(skew.degrees) > max(_LEAST_SKEW_DEG, _SURE_DEVIATIONS * skew.deviation_deg)
