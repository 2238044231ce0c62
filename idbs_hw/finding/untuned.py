"""Finding a source on a radio that cannot be tuned. The source is what the weights change."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from idbs_hw.arrays.wide_beams import dft_beams, listening_beams
from idbs_hw.bench.receiver import Receiver
from idbs_hw.dsp.band_filter import BandFilter
from idbs_hw.dsp.change import Levels
from idbs_hw.errors import NoSignalError
from idbs_hw.finding.any_signal import AnySignal
from idbs_hw.finding.candidates import Candidate
from idbs_hw.finding.lock import Lock
from idbs_hw.finding.survey import PATIENT, Plan
from idbs_hw.numeric import power

# A survey places a line to within this share of the sample rate.
_LINE_REACH = 4 / 2048
# A DC offset with this share of a pencil beam's power changes its level by 0.3 dB at the most.
_HARMLESS_DC_SHARE = 1e-3
_NOISE_SNR = 16


class UntunedSignal(AnySignal):
    """A survey tells the source from spurs. One that proves a steady tone gets a tone's filter."""

    def __init__(
        self, receiver: Receiver, samples: int, given_hz: float | None, bandwidth_hz: float | None
    ) -> None:
        super().__init__(receiver, samples, given_hz, bandwidth_hz)
        self._own_hz, self._aside_hz = receiver.fixed_centres_hz
        self._pencils, (first, second) = dft_beams(receiver.spec), listening_beams(receiver.spec)
        # Wide beams may hear alike on one receiver, but a pencil beam usually misses the source.
        beams = first, self._pencils[0], second, self._pencils[len(self._pencils) * 5 // 9]
        self._usual = Plan(through=beams) if receiver.spec.receivers == 1 else Plan()

    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        reach_hz = self.tolerances.stated_hz
        lock = self._look(frequency_hz, reach_hz, self._usual)
        return lock or self._on_dc(frequency_hz, reach_hz)

    def last_resort(self, frequency_hz: float) -> Lock | None:
        return self._patiently(frequency_hz, self.tolerances.stated_hz)

    def across(
        self, band_hz: tuple[float, float], scan_pass: int, wanted_hz: float | None
    ) -> Lock | None:
        if scan_pass == 1:
            return self._on_dc(self._own_hz, math.inf)
        if scan_pass:
            return self._patiently(self._own_hz, math.inf)
        return self._look(self._own_hz, math.inf, self._usual)

    def sweep(self, band_hz: tuple[float, float], scan_pass: int) -> list[Candidate]:
        """The survey has heard all that this radio can."""
        return []

    def _look(self, frequency_hz: float, reach_hz: float, plan: Plan) -> Lock | None:
        self._receiver.tune(self._own_hz)
        if self.is_intermittent:
            plan = PATIENT._replace(through=plan.through)
        band = self._bands.near(frequency_hz, reach_hz, plan)
        line_hz = _LINE_REACH * self._radio.sample_rate_hz
        if self.is_intermittent or self._has_width:
            return band
        if band is None:
            # A line is heard far better in the looks' whole length than in a survey's cells.
            tone = self._tones.changing(self._bands.looks, frequency_hz, reach_hz)
            return tone and replace(tone, companions=())
        if band.filter.duty < 1 or band.filter.bandwidth_hz > 2 * line_hz:
            return band
        if tone := self._tones.changing(self._bands.looks, band.frequency_hz, line_hz):
            return replace(tone, others=band.others, companions=band.companions)
        # What is left of a line beside the notch of a spur is no measure of it.
        assert isinstance(band.filter, BandFilter)
        apart_hz = np.abs(np.subtract(band.filter.spurs, band.filter.offset_hz))
        return band if apart_hz.min() > 2 * line_hz else None

    def _patiently(self, frequency_hz: float, reach_hz: float) -> Lock | None:
        """For rare bursts, and then for a signal that only a pencil beam lifts over the noise."""
        plan = PATIENT._replace(through=self._usual.through)
        if lock := self._look(frequency_hz, reach_hz, plan):
            return lock
        receiver, beams = self._receiver, self._pencils
        heard = [
            Levels.of(receiver.capture_in_range(beam, self._bands.burst_samples)) for beam in beams
        ]
        logs = np.array([each.logs for each in heard])
        place = ((logs.max(axis=0) - np.median(logs, axis=0)) ** 2 / heard[0].variances).argmax()
        through = beams[logs[:, place].argmax()], beams[logs[:, place].argmin()]
        return self._look(frequency_hz, reach_hz, plan._replace(through=through, rounds=2))

    def _on_dc(self, frequency_hz: float, reach_hz: float) -> Lock | None:
        """A tone at the radio's very centre, where its own DC offset must be far weaker."""
        receiver, line_hz = self._receiver, _LINE_REACH * self._radio.sample_rate_hz
        if abs(frequency_hz - self._own_hz) > reach_hz or self._has_width:
            return None
        receiver.tune(self._aside_hz)
        self._bands.near(self._own_hz, line_hz, self._usual)
        lock = self._tones.changing(self._bands.looks, self._own_hz, line_hz)
        if lock is None:
            return None
        harmless = _HARMLESS_DC_SHARE * power(lock.outputs).sum() * receiver.spec.elements
        for beam in [0 * lock.beam] if receiver.spec.has_gain_control else self._pencils:
            left = copy(lock.filter).apply(receiver.capture(beam, lock.iq.shape[-1]))
            if power(left).sum() < harmless + _NOISE_SNR:
                return replace(lock, companions=())
        raise NoSignalError(
            "The source is at the radio's very centre, where the radio's DC offset adds to it. "
            "Move the source or the radio's tuning by a tenth of the sample rate.",
            receiver.captures,
        )
