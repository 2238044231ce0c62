"""Finding a tone from any direction, and telling it from images and spurs."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver
from idbs_hw.dsp import spectrum
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.dsp.tone_filter import ToneFilter
from idbs_hw.errors import InputError
from idbs_hw.finding.candidates import (
    Candidate,
    candidates_of,
    in_order,
    in_the_skirt,
    other_sources,
    without_spurs,
)
from idbs_hw.finding.lock import (
    FALSE_ALARM,
    Heard,
    Lock,
    Look,
    listening_plan,
    lock_on,
)
from idbs_hw.numeric import Complexes, power, power_of_two, to_db

SCAN_PASSES = 3
_SCAN_SAMPLES = (4096, 16384, LONG_SAMPLES)
_LEAST_CONFIRMING_SNR, _MARGINAL_SNR = 18, 45
_CANDIDATES, _MOST_STEPS = 6, 1000
_CONFIRMATIONS_PER_PASS = 3
# Through a wide beam. More than this saves no probes.
_WANTED_SNR = 20
# How far a tone should be from any other line, and how far it must be.
_CLEAR_BINS, _LEAST_BINS = 32, 8
# How far a tone's amplitude must fall between beams: in units of noise, and as a share of itself.
_CLEAR_FALL, _LEAST_FALL_SHARE = 5.0, 0.15
# Where the tone may rest, as fractions of the usable band: clear of DC and of the filter's edge.
RESTING_PLACES = (0.147, 0.109, 0.187, 0.223, 0.077, 0.263)


class Attempt(NamedTuple):
    """A lock if a tone was confirmed, and every look that it took, with the confirming one last.

    `vanished` are strong lines that were gone after the retuning.
    """

    lock: Lock | None
    looks: list[Look]
    vanished: list[Candidate]


class ToneFinder:
    """A real source moves through the baseband, by the right amount and the right way, when the
    LO moves. A spur stays put and an image goes the other way. So every find is retuned once."""

    def __init__(self, receiver: Receiver, samples: int, tolerances: Tolerances) -> None:
        self._receiver, self._radio, self._samples = receiver, receiver.radio, samples
        self.tolerances, self.saw_mirrored = tolerances, False

    def near(self, frequency_hz: float, thorough: bool, varies_beam: bool) -> Iterator[Attempt]:
        """Listen longer and more sharply each time.

        With `varies_beam`, the first pair of captures is through both listening beams, and so
        tells twice as much of the angle. That takes two receivers, which hear everywhere through
        either, and a radio with no phase to lose on retuning.
        """
        receiver, width_hz = self._receiver, self._radio.bandwidth_hz
        varies_beam = varies_beam and receiver.spec.receivers > 1 and not self._radio.coherent
        reach_hz = min(self.tolerances.stated_hz, 0.2 * width_hz)
        band_hz = frequency_hz - reach_hz, frequency_hz + reach_hz
        centre_hz = frequency_hz - reach_hz - 0.07 * width_hz
        for beam, length in listening_plan(receiver.spec, self._samples, thorough):
            look, candidates = self._look(beam, length, centre_hz, band_hz, 1)
            second = listening_beams(receiver.spec)[1] if varies_beam else beam
            attempt = self._confirm([look], candidates, frequency_hz, second, may_be_spurs=True)
            # Another gain or IF may shift the phase between the receivers.
            if varies_beam and (lock := attempt.lock) and look.tuning[1:] == lock.tuning[1:]:
                attempt = attempt._replace(lock=replace(lock, other_looks=(look,)))
            yield attempt
            varies_beam = False
        # A slow radio hears only part of where the source may be.
        for index in range(SCAN_PASSES * (reach_hz < self.tolerances.stated_hz)):
            band_hz = (
                frequency_hz - self.tolerances.stated_hz,
                frequency_hz + self.tolerances.stated_hz,
            )
            yield self.across(band_hz, index, frequency_hz)

    def across(
        self, band_hz: tuple[float, float], scan_pass: int, wanted_hz: float | None
    ) -> Attempt:
        looks, candidates = self.sweep(band_hz, scan_pass)
        return self._confirm(looks, candidates, wanted_hz, looks[0].beam, may_be_spurs=False)

    def sweep(
        self, band_hz: tuple[float, float], scan_pass: int
    ) -> tuple[list[Look], list[Candidate]]:
        """Each pass has longer captures than the last, and other beams and tunings."""
        (low, high), step_hz = band_hz, 0.99 * self._radio.bandwidth_hz
        first_hz = low + step_hz * (0.5 - scan_pass / 4)
        steps = math.ceil((high - first_hz) / step_hz + 0.5)
        if steps > _MOST_STEPS:
            raise InputError(
                f"This radio would need {steps:,} tunings to scan the band. Give --frequency."
            )
        if scan_pass:
            # A stale radio would show the source at the next step's frequency.
            self._receiver.stale_buffers.doubt()
        beam, length = listening_beams(self._receiver.spec)[scan_pass % 2], _SCAN_SAMPLES[scan_pass]
        found = [
            self._look(beam, length, first_hz + step_hz * step, band_hz, steps)
            for step in range(steps)
        ]
        return [look for look, _ in found], without_spurs(
            [each for _, seen in found for each in seen]
        )

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        peaks = self._peaks(iq, 2 * self.tolerances.drift_hz)
        peak = self._peak_at(lock.filter.offset_hz, _LEAST_CONFIRMING_SNR, peaks, iq.shape[-1])
        return peak and replace(self._lock_on(peak, peaks, lock.beam, iq), others=lock.others)

    def changing(self, looks: list[Look], wanted_hz: float, reach_hz: float) -> Lock | None:
        """A lock on a steady tone whose level differs between these looks, all at one tuning.

        The first look is through a wide beam. The nearest tone within reach is taken, or with an
        infinite reach the strongest. It cannot be tuned clear of DC and of other lines, so its
        captures are made long enough to keep them out.
        """
        rate_hz, found = self._radio.sample_rate_hz, {}
        spectra = np.array([spectrum.periodogram(look.iq).sum(axis=0) for look in looks])
        samples = spectra.shape[1]
        for look in looks:
            peaks = self._peaks(look.iq, self._radio.bandwidth_hz)
            for peak in peaks:
                # Another look may hold it a little to one side.
                bins = round(peak.offset_hz / rate_hz * samples) + np.arange(-4, 5)
                levels = spectra.take(bins, axis=1, mode="wrap").sum(axis=1) / samples
                fall = np.sqrt(peak.snr) * (1 - np.sqrt(levels.min() / peak.power))
                if fall > max(_CLEAR_FALL, _LEAST_FALL_SHARE * np.sqrt(peak.snr)):
                    found[peak] = look, peaks, peak.snr * min(levels[0] / peak.power, 1)
        seen = candidates_of(
            list(found), looks[0].tuning, self._radio.bandwidth_hz, self.tolerances, 0
        )
        near = [each for each in seen if abs(each.frequency_hz - wanted_hz) <= reach_hz]
        if not near:
            return None
        chosen = in_order(near, wanted_hz, reach_hz if np.isfinite(reach_hz) else 0)[0]
        # In the look that heard it best.
        same = (
            each
            for each in found
            if abs(each.offset_hz - chosen.peak.offset_hz) < 4 * rate_hz / samples
        )
        peak = max(same, key=lambda each: each.power)
        look, peaks, first_snr = found[peak]
        lock = self._steady_lock(peak, peaks, look, first_snr)
        return lock and replace(lock, other_looks=tuple(each for each in looks if each is not look))

    def _steady_lock(
        self, peak: spectrum.Peak, peaks: list[spectrum.Peak], look: Look, wide_snr: float
    ) -> Lock | None:
        iq, rate_hz = look.iq, self._radio.sample_rate_hz
        peaks.append(spectrum.Peak(0, np.inf, float(power(iq.mean(axis=1)).sum())))
        rivals = _rivals(peak, peaks)
        apart_hz = min([rate_hz, *(abs(each.offset_hz - peak.offset_hz) for each in rivals)])
        if apart_hz < _LEAST_BINS * rate_hz / LONG_SAMPLES:
            return None
        needed = max(_WANTED_SNR / wide_snr * iq.shape[-1], _CLEAR_BINS * rate_hz / apart_hz)
        samples = max(self._samples, min(power_of_two(needed), LONG_SAMPLES))
        lock = self._lock_on(peak, peaks, look.beam, iq, samples)
        assert isinstance(lock.filter, ToneFilter)
        lock.filter.fence_off(rivals)
        lock.filter.least_samples, trial = samples, copy(lock.filter)
        trial.apply(iq)
        return lock if trial.was_steady else None

    def _look(
        self,
        beam: Complexes,
        samples: int,
        centre_hz: float,
        band_hz: tuple[float, float],
        steps: int,
    ) -> tuple[Look, list[Candidate]]:
        receiver = self._receiver
        receiver.tune(centre_hz)
        iq = receiver.capture_in_range(beam, samples)
        searched_hz = min(band_hz[1] - band_hz[0], self._radio.bandwidth_hz) * steps
        peaks = self._peaks(iq, searched_hz)
        gain_db = receiver.suitable_gain_db(iq) if peaks else receiver.gain_db
        seen = candidates_of(
            peaks, receiver.tuning, self._radio.bandwidth_hz, self.tolerances, gain_db
        )
        within = [
            candidate
            for candidate in seen
            if self.tolerances.is_within(band_hz, candidate.frequency_hz)
        ]
        return Look(receiver.tuning, beam, iq, peaks), within

    def _peaks(self, iq: Complexes, searched_hz: float) -> list[spectrum.Peak]:
        cells = searched_hz / self._radio.sample_rate_hz * iq.shape[-1]
        threshold = spectrum.detection_threshold(len(iq), cells, FALSE_ALARM)
        return spectrum.find_peaks(iq, self._radio.sample_rate_hz, threshold)

    def _confirm(
        self,
        looks: list[Look],
        candidates: list[Candidate],
        wanted_hz: float | None,
        beam: Complexes,
        may_be_spurs: bool,
    ) -> Attempt:
        """Retune, and take the first candidate that turns up where a real source would."""
        receiver, samples, vanished = self._receiver, looks[0].iq.shape[-1], list[Candidate]()
        waiting = in_order(candidates, wanted_hz, self.tolerances.stated_hz)[:_CANDIDATES]
        for _ in range(_CONFIRMATIONS_PER_PASS):
            if not waiting:
                break
            centre_hz, group = self._plan_retune(waiting)
            waiting = [candidate for candidate in waiting if candidate not in group]
            marginal = min(each.peak.snr for each in _foremost(group)) < _MARGINAL_SNR
            length = max(samples, min(4 * samples, 2 * LONG_SAMPLES)) if marginal else samples
            receiver.tune(centre_hz)
            receiver.set_gain(min(candidate.gain_db for candidate in group))
            iq = receiver.capture_in_range(beam, length)
            peaks = self._peaks(iq, 2 * self.tolerances.drift_hz * len(group))
            moved = {each: self._moved_to(each, peaks, length) for each in group}
            looks = [*looks, Look(receiver.tuning, beam, iq, peaks)]
            vanished += [each for each in group if not (moved[each] or self._stayed(each, peaks))]
            tones = list(filter(None, moved.values()))
            moved |= {
                each: None
                for each, at in moved.items()
                if at and in_the_skirt(at, tones, self.tolerances) and not each.stands_alone
            }
            candidates = [each for each in candidates if moved.get(each, True)]
            real = list(filter(moved.get, group))
            chosen = real[0] if real else None
            if chosen is None or length != samples:
                # Only a tone that has moved within one buffer shows that captures are fresh.
                receiver.stale_buffers.doubt()
            if chosen and (peak := moved[chosen]):
                others = tuple(
                    Heard(other.frequency_hz, float(to_db(other.level / chosen.level)))
                    for other in other_sources(chosen, real if may_be_spurs else candidates)
                )
                lock = replace(self._lock_on(peak, peaks, beam, iq), others=others)
                return Attempt(lock, looks, vanished)
        return Attempt(None, looks, vanished)

    def _stayed(self, candidate: Candidate, peaks: list[spectrum.Peak]) -> bool:
        """Whether it is a spur or an image, or too weak for its going to mean anything."""
        in_place = self._peak_at(candidate.peak.offset_hz, 0, peaks, self._samples)
        return bool(in_place or candidate.is_image or candidate.peak.snr < _MARGINAL_SNR)

    def _plan_retune(self, waiting: list[Candidate]) -> tuple[float, list[Candidate]]:
        """A centre that moves the first candidate to a quiet place, and all that it tests."""
        width_hz = self._radio.bandwidth_hz

        def testable(candidate: Candidate, centre_hz: float) -> bool:
            offset_hz = candidate.frequency_hz - centre_hz
            busy_hz = np.array([0, *(peak.offset_hz for peak in _loud_enough_to_mimic(candidate))])
            return abs(offset_hz) < 0.4 * width_hz and (
                np.abs(busy_hz - offset_hz).min() > 0.02 * width_hz
            )

        plans = []
        for place in RESTING_PLACES:
            centre_hz = waiting[0].frequency_hz - place * width_hz
            tested = [each for each in waiting if testable(each, centre_hz)]
            untested = [each for each in waiting if each not in tested]
            group = [each for each in tested if not any(map(each.may_be_sideband_of, untested))]
            plans.append((centre_hz, group))
        centre_hz, group = max(plans, key=lambda plan: [each in plan[1] for each in waiting])
        return centre_hz, group if waiting[0] in group else waiting[:1]

    def _moved_to(
        self, candidate: Candidate, peaks: list[spectrum.Peak], samples: int
    ) -> spectrum.Peak | None:
        expected_hz = candidate.frequency_hz - self._receiver.centre_hz
        least_snr = max(min(candidate.peak.snr / 4, 100), _LEAST_CONFIRMING_SNR)
        found = self._peak_at(expected_hz, least_snr, peaks, samples)
        if not (found or candidate.is_image):
            mirrored_hz = 2 * candidate.peak.offset_hz - expected_hz
            self.saw_mirrored |= bool(self._peak_at(mirrored_hz, 100, peaks, samples))
        return found

    def _peak_at(
        self, offset_hz: float, least_snr: float, peaks: list[spectrum.Peak], samples: int
    ) -> spectrum.Peak | None:
        allowance_hz = max(self.tolerances.drift_hz, 2 * self._radio.sample_rate_hz / samples)
        near = (peak for peak in peaks if abs(peak.offset_hz - offset_hz) <= allowance_hz)
        return next((peak for peak in near if peak.snr > least_snr), None)

    def _lock_on(
        self,
        peak: spectrum.Peak,
        peaks: list[spectrum.Peak],
        beam: Complexes,
        iq: Complexes,
        samples: int = 0,
    ) -> Lock:
        rate_hz = self._radio.sample_rate_hz
        offset_hz = spectrum.refine_offset_hz(iq, rate_hz, peak.offset_hz)
        noise = spectrum.pooled(
            spectrum.added_noise(iq, rate_hz, offset_hz, self.tolerances.line_hz)
        )
        tone = ToneFilter(rate_hz, offset_hz, noise, self.tolerances)
        tone.keep_clear_of(_rivals(peak, peaks), samples or self._samples)
        return lock_on(self._receiver, tone, beam, iq)


def _rivals(peak: spectrum.Peak, peaks: list[spectrum.Peak]) -> list[spectrum.Peak]:
    return [other for other in peaks if other is not peak and other.power > peak.power / 100]


def _foremost(group: list[Candidate]) -> list[Candidate]:
    """The candidates that may well be the source, if the ones before them are spurs."""
    return [each for each in group if not any(map(each.may_be_sideband_of, group))]


def _loud_enough_to_mimic(candidate: Candidate) -> list[spectrum.Peak]:
    """The peaks beside it that could pass for it, if they are spurs and it is moved onto them."""
    least_snr = min(candidate.peak.snr / 16, 25)
    return [peak for peak in candidate.company if peak.snr > least_snr][:_CANDIDATES]
