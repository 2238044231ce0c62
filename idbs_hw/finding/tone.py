"""The short path: a lone, steady tone is proved by one retuning, and needs no survey."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver
from idbs_hw.dsp.spectrum import Peak, rivals_of
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.dsp.tone_filter import ToneFilter
from idbs_hw.finding.candidates import Candidate, Spotter
from idbs_hw.finding.lock import RESTING_PLACES, Lock, Look, lock_on
from idbs_hw.finding.surveys.survey import Wanted
from idbs_hw.finding.surveys.surveyor import Lead
from idbs_hw.numeric import Complexes, power

# Noise passes the first near one frequency in a try of 100,000. A line under the second may fall
# below that by chance, and one over the third cannot.
_CONFIRMING_SNR, _MARGINAL_SNR, _STRONG_SNR = 18, 45, 100
_MOST_LINES = 6


class Attempt(NamedTuple):
    """A `lock` if a line moved as a source would. A `lead` is anything but a lone, steady tone."""

    lock: Lock | None
    lead: Lead | None = None
    saw_mirrored: bool = False
    spurs_hz: Sequence[float] = ()


class ToneFinder:
    """A real source moves through the baseband, by the right amount and the right way, when the
    LO moves. A spur stays put and an image goes the other way."""

    def __init__(self, receiver: Receiver, samples: int, tolerances: Tolerances) -> None:
        self._receiver, self._radio, self._samples = receiver, receiver.radio, samples
        self._tolerances, self._spotter = tolerances, Spotter(receiver, tolerances)

    def confirm(self, lines: list[Candidate], wanted: Wanted, beam: Complexes | None) -> Attempt:
        """Retune, and take the first of the lines that turns up where a real source would."""
        receiver, first = self._receiver, lines[0].look
        centre_hz, lines = self._plan_retune(lines[:_MOST_LINES])
        length = samples = first.iq.shape[-1]
        loudest_snr = max(line.peak.snr for line in lines)
        if any(loudest_snr / 300 < line.peak.snr < _MARGINAL_SNR for line in lines):
            length = max(samples, min(4 * samples, 2 * LONG_SAMPLES))
        if all(wanted.doubts(line.frequency_hz) for line in lines) and loudest_snr > _MARGINAL_SNR:
            # The source that is meant may be a weak one, beside these.
            length = max(length, LONG_SAMPLES)
        receiver.take_up(first.tuning)
        receiver.set_gain(receiver.suitable_gain_db(first.iq))
        receiver.tune(centre_hz)
        searched_hz = 2 * self._tolerances.drift_hz * len(lines)
        look = self._spotter.look(first.beam if beam is None else beam, length, searched_hz)
        moved = [(line, peak) for line in lines if (peak := self._moved_to(line, look))]
        if not moved or length != samples:
            # Only a tone that has moved within one buffer shows that captures are fresh.
            receiver.stale_buffers.doubt()
        if moved:
            return self._accept(moved, look, wanted)
        spurs_hz = self._spurs_hz(first, look)
        for line in lines:
            place_hz = line.frequency_hz - receiver.centre_hz
            mirrored = self._peak_at(2 * line.peak.offset_hz - place_hz, _STRONG_SNR, look)
            if mirrored and not self._peak_at(mirrored.offset_hz, 0, first):
                return Attempt(None, saw_mirrored=True)
            if line.peak.snr > _MARGINAL_SNR and line.peak.offset_hz not in spurs_hz:
                # It was a peak on something wider, or else it has gone.
                wider = self._spotter.bump(look, Peak(0, 0), line.frequency_hz, spurs_hz)
                return Attempt(
                    None, wider.lead if wider else Lead(line.frequency_hz, 0, has_gaps=True)
                )
        return Attempt(None, spurs_hz=spurs_hz)

    def _accept(self, moved: list[tuple[Candidate, Peak]], look: Look, wanted: Wanted) -> Attempt:
        """Lock on the first line that moved."""
        (line, peak), first = moved[0], moved[0][0].look
        tone = ToneFilter.on(peak, look.iq, self._radio.sample_rate_hz, self._tolerances)
        tone.keep_clear_of(rivals_of(peak, list(look.peaks)), self._samples)
        lock = lock_on(self._receiver, tone, look.beam, look.iq)
        # A peak was judged against a wide stretch of the floor, and this against the noise nearby.
        if power(lock.outputs).sum() < _CONFIRMING_SNR:
            return Attempt(None)
        # Another gain or IF may shift the phase between the receivers.
        if first.beam is not look.beam and first.tuning[1:] == look.tuning[1:]:
            lock = replace(lock, other_looks=(first,))
        spurs_hz = self._spurs_hz(first, look)
        # A waveform that repeats, as from a cyclic buffer, is a comb of lines.
        if sum(each.power > peak.power / 2 for each in look.peaks) > _MOST_LINES:
            return Attempt(lock, Lead(line.frequency_hz, may_be_tone=False))
        if len({each for _, each in moved if each.power > peak.power / 10}) > 1:
            return Attempt(lock, line.lead)
        if bump := self._anything_beside(peak, look, wanted, spurs_hz):
            return Attempt(lock, bump.lead)
        sightings = (look, peak), (first, line.peak)
        if not all(self._is_steady(tone, look, *each, spurs_hz) for each in sightings):
            return Attempt(lock, line.lead._replace(may_be_tone=False))
        return Attempt(lock)

    def _anything_beside(
        self, tone: Peak, look: Look, wanted: Wanted, spurs_hz: list[float]
    ) -> Candidate | None:
        tone_hz, spec = look.tuning.centre_hz + tone.offset_hz, self._receiver.spec
        near_hz = wanted.frequency_hz if np.isfinite(wanted.reach_hz) else tone_hz
        bump = self._spotter.bump(look, tone, near_hz, spurs_hz)
        if bump or spec.receivers > 1 or not wanted.doubts(tone_hz):
            return bump
        # One receiver is deaf in some directions through either listening beam.
        first, second = listening_beams(spec)
        beam = second if np.array_equal(look.beam, first) else first
        look = self._spotter.look(beam, look.iq.shape[-1], 2 * self._tolerances.drift_hz)
        tone = self._peak_at(tone.offset_hz, 0, look) or tone
        return self._spotter.bump(look, tone, near_hz, spurs_hz)

    def _is_steady(
        self, tone: ToneFilter, locked: Look, look: Look, seen: Peak, spurs_hz: list[float]
    ) -> bool:
        """Whether it kept its level in this look, at the frequency of the `locked` one."""
        # Beside a spur, a tone beats and seems modulated.
        if any(abs(hz - seen.offset_hz) < 2 * self._tolerances.same_source_hz for hz in spurs_hz):
            return True
        retuned_hz = look.tuning.centre_hz - locked.tuning.centre_hz
        bin_hz = self._radio.sample_rate_hz / look.iq.shape[-1]
        moved_hz = abs(retuned_hz + seen.offset_hz - tone.offset_hz)
        has_stayed = moved_hz < (self._tolerances.drift_hz + bin_hz) / 2
        matched = tone.at(seen.offset_hz, look.tuning.gain_db - locked.tuning.gain_db)
        return has_stayed and matched.finds_steady(look.iq)

    def _moved_to(self, line: Candidate, retuned: Look) -> Peak | None:
        least_snr = np.clip(line.peak.snr / 4, _CONFIRMING_SNR, _STRONG_SNR)
        return self._peak_at(line.frequency_hz - retuned.tuning.centre_hz, least_snr, retuned)

    def _spurs_hz(self, first: Look, retuned: Look) -> list[float]:
        return [each.offset_hz for each in first.peaks if self._peak_at(each.offset_hz, 0, retuned)]

    def _plan_retune(self, lines: list[Candidate]) -> tuple[float, list[Candidate]]:
        """A centre that moves the first line to a quiet place, and all that it tests."""
        width_hz = self._radio.bandwidth_hz

        def is_testable(line: Candidate, centre_hz: float) -> bool:
            # A peak that is loud enough could pass for it, if it were a spur.
            least_snr = min(line.peak.snr / 16, _STRONG_SNR / 4)
            busy_hz = [each.offset_hz for each in line.look.peaks if each.snr > least_snr]
            offset_hz = line.frequency_hz - centre_hz
            clear_hz = np.abs(np.array([0, *busy_hz[:_MOST_LINES]]) - offset_hz).min()
            return bool(abs(offset_hz) < 0.4 * width_hz and clear_hz > 0.02 * width_hz)

        centres_hz = [lines[0].frequency_hz - place * width_hz for place in RESTING_PLACES]
        centre_hz = max(centres_hz, key=lambda hz: [is_testable(each, hz) for each in lines])
        return centre_hz, [lines[0], *(each for each in lines[1:] if is_testable(each, centre_hz))]

    def _peak_at(self, offset_hz: float, least_snr: float, look: Look) -> Peak | None:
        bin_hz = self._radio.sample_rate_hz / look.iq.shape[-1]
        allowance_hz = max(self._tolerances.drift_hz, 2 * bin_hz)
        near = (peak for peak in look.peaks if abs(peak.offset_hz - offset_hz) <= allowance_hz)
        return next((peak for peak in near if peak.snr > least_snr), None)
