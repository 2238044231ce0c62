"""Finding a source of any waveform: where to tune for a survey, and how long its looks are."""

import math
from functools import reduce
from typing import NamedTuple

from idbs_hw.bench.receiver import LONG_SAMPLES, MirroredError
from idbs_hw.bench.rig import Rig
from idbs_hw.dsp.bands import Band
from idbs_hw.dsp.bursts import samples_to_see_bursts
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.finding.lock import RESTING_PLACES, Companion, Lock
from idbs_hw.finding.surveys.locking import companions_of, lock_on_emitter
from idbs_hw.finding.surveys.plan import Plan, wide_beams
from idbs_hw.finding.surveys.survey import Survey, Wanted
from idbs_hw.numeric import power_of_two

# A slow radio's looks are kept this short, but to no fewer samples than fill the cells.
_LONGEST_S, _LEAST_SAMPLES = 0.1, 16384
# Enough to place the source, to lengthen the looks, and to place it again.
_MOST_SURVEYS = 4
# How far a narrow source keeps from DC, as a share of the usable band.
_OFF_DC = 0.03


class Lead(NamedTuple):
    """What is suspected of the source. A right guess saves captures, and a wrong one costs some."""

    frequency_hz: float
    width_hz: float = math.inf
    may_be_tone: bool = True
    has_gaps: bool = False


class Surveyor:
    def __init__(self, rig: Rig, tolerances: Tolerances) -> None:
        self._rig, self._receiver, self._tolerances = rig, rig.receiver, tolerances
        rate_hz, self._usable_hz = rig.device.radio.sample_rate_hz, rig.device.radio.bandwidth_hz
        usual = min(power_of_two(_LONGEST_S * rate_hz), LONG_SAMPLES)
        self._usual = max(usual, _LEAST_SAMPLES, rig.settings.samples)
        self._long = max(samples_to_see_bursts(rate_hz), self._usual)

    def find(self, wanted: Wanted, lead: Lead, is_patient: bool) -> Lock | None:
        """A patient survey goes on to pencil beams. One that fails leaves the tuning as it was."""
        receiver, tuning = self._receiver, self._receiver.tuning
        place = _OFF_DC if lead.width_hz > self._usable_hz / 8 else RESTING_PLACES[0]
        receiver.tune(wanted.frequency_hz - place * self._usable_hz)
        samples = self._long if lead.has_gaps else self._usual
        for tries_left in reversed(range(_MOST_SURVEYS)):
            survey = self._start(wanted, samples, is_patient)
            with receiver.stale_buffers.at_one_gain():
                for beam in survey.plan.beams_to_try(survey.weigh):
                    if tries_left and self._must_start_over(survey):
                        break
                    survey.look(beam)
                if receiver.may_be_mirrored and survey.emitters:
                    if survey.shows_mirror():
                        raise MirroredError
                    if survey.emitters[0].verdict.is_sure:
                        receiver.settle_mirror(False)
                if tries_left and self._must_start_over(survey):
                    samples = self._long if survey.missed_the_source else samples
                    receiver.tune(self._centre_for(survey))
                    continue
                if (source := survey.sure_source()) is None:
                    break
                is_unsteady = lead.has_gaps or not lead.may_be_tone
                lock = lock_on_emitter(survey, source, self._rig.settings.bandwidth_hz, is_unsteady)
            # Few bursts leave their gaps unknown, and may make one emitter seem to be two.
            is_vague = lock.others or lock.filter.least_samples == self._long
            if not (tries_left and samples < self._long and lock.filter.duty < 1 and is_vague):
                return lock
            samples = self._long
        receiver.take_up(tuning)
        return None

    def companions(self, lock: Lock, source_hz: float) -> tuple[Companion, ...]:
        """The other emitters at the present tuning and gain, which must stay as they are."""
        survey = self._look_around(source_hz, keeps_gain=True)
        centre_hz, half_hz = source_hz - self._receiver.centre_hz, lock.filter.bandwidth_hz / 2
        low_hz, high_hz = centre_hz - half_hz, centre_hz + half_hz
        bands = (each.band for each in survey.emitters)
        own = min(
            (band for band in bands if band.gap_hz(low_hz, high_hz) < self._tolerances.line_hz),
            key=lambda band: abs(band.low_hz - low_hz) + abs(band.high_hz - high_hz),
            default=None,
        )
        return companions_of(survey, own, lock.filter.noise)

    def band_at(self, frequency_hz: float) -> Band | None:
        """The emitter there, with a signature that compares with those at other frequencies."""
        self._receiver.tune(frequency_hz - RESTING_PLACES[0] * self._usable_hz)
        source = self._look_around(frequency_hz).source
        return source and source.band

    def _look_around(self, frequency_hz: float, keeps_gain: bool = False) -> Survey:
        """Once through every wide beam."""
        wanted = Wanted(frequency_hz, self._tolerances.stated_hz)
        survey = self._start(wanted, self._usual, is_patient=False)
        with self._receiver.stale_buffers.at_one_gain():
            for beam in range(survey.plan.wide):
                survey.look(beam, keeps_gain)
        survey.weigh()
        return survey

    def _start(self, wanted: Wanted, samples: int, is_patient: bool) -> Survey:
        aperture = self._rig.aperture(wanted.frequency_hz)
        plan = Plan.of(wide_beams(self._rig.spec), aperture, is_patient)
        longest = self._usual, self._long
        return Survey(self._receiver, self._tolerances, longest, plan, samples, wanted)

    def _must_start_over(self, survey: Survey) -> bool:
        is_too_short = survey.samples < self._long and survey.missed_the_source
        return is_too_short or self._centre_for(survey) != self._receiver.centre_hz

    def _centre_for(self, survey: Survey) -> float:
        """The present tuning, unless the source is badly placed and the radio can be tuned."""
        centre_hz, usable_hz = self._receiver.centre_hz, self._usable_hz
        if survey.source is None or not self._receiver.traits.is_tunable:
            return centre_hz
        band, margin_hz = survey.source.band, _OFF_DC * usable_hz
        # More of it may lie beyond the edge.
        may_go_on = max(band.high_hz, -band.low_hz) + band.width_hz / 6 > usable_hz / 2
        # Or echoes may have broken up a signal that is well placed as a whole.
        whole = reduce(Band.joined, (each.band for each in survey.emitters))
        if may_go_on and min(abs(band.centre_hz), abs(whole.centre_hz)) > 2 * margin_hz:
            return centre_hz + band.centre_hz - margin_hz * (band.width_hz < usable_hz / 2)
        if band.width_hz < margin_hz and abs(band.centre_hz) < margin_hz / 2:
            return centre_hz + band.centre_hz - RESTING_PLACES[0] * usable_hz
        return centre_hz
