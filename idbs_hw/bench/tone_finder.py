"""Finding a tone from any direction, and telling it from images and spurs."""

import math
from dataclasses import dataclass

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.lock import FALSE_ALARM, LONG_SAMPLES, Lock, listening_plan
from idbs_hw.bench.receiver import Receiver
from idbs_hw.numeric import Complexes
from idbs_hw.pilots import spectrum
from idbs_hw.pilots.tone import ToneFilter

FREQUENCY_TOLERANCE_HZ = 2.5e6
_SCAN_SAMPLES = (4096, 16384, LONG_SAMPLES)
_DRIFT_ALLOWANCE_HZ = 120e3
_LEAST_CONFIRMING_SNR = 18
_CANDIDATES = 6
_CONFIRMATIONS_PER_PASS = 3
# Where the tone may rest, as fractions of the usable band: clear of DC and of the filter's edge.
_RESTING_PLACES = (0.147, 0.109, 0.187, 0.223, 0.077, 0.263)


@dataclass(frozen=True, eq=False)
class _Sighting:
    """A peak, and what else was in its capture."""

    frequency_hz: float
    offset_hz: float
    snr: float
    gain_db: float
    other_offsets_hz: list[float]


class ToneFinder:
    """A real source moves through the baseband, by the right amount and the right way, when the
    LO moves. A spur stays put and an image goes the other way. So every find is retuned once."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._radio = receiver.radio
        self._wide = listening_beams(receiver.spec)
        self.saw_mirrored_tone = False

    def near(self, frequency_hz: float, samples: int, thorough: bool) -> Lock | None:
        """Look around a known frequency, with longer captures and sharper beams as needed."""
        band_hz = frequency_hz - FREQUENCY_TOLERANCE_HZ, frequency_hz + FREQUENCY_TOLERANCE_HZ
        off_centre_hz = FREQUENCY_TOLERANCE_HZ + 0.07 * self._radio.bandwidth_hz
        if off_centre_hz + FREQUENCY_TOLERANCE_HZ > self._radio.bandwidth_hz / 2:
            return self.across(band_hz)
        for beam, length in listening_plan(self._receiver.spec, samples, thorough):
            sightings = self._look(beam, length, frequency_hz - off_centre_hz, band_hz, 1)
            if lock := self._confirm(sightings, beam, length):
                return lock
        return None

    def across(self, band_hz: tuple[float, float]) -> Lock | None:
        """Step through a whole band, up to three times, each with other beams and tunings."""
        low, high = band_hz
        step_hz = 0.97 * self._radio.bandwidth_hz
        for attempt, length in enumerate(_SCAN_SAMPLES):
            beam = self._wide[attempt % 2]
            first_hz = low + step_hz * (0.5 - attempt / 3)
            steps = math.ceil((high - first_hz) / step_hz + 0.5)
            sightings = [
                sighting
                for index in range(steps)
                for sighting in self._look(beam, length, first_hz + index * step_hz, band_hz, steps)
            ]
            if lock := self._confirm(_without_spurs(sightings), beam, length):
                return lock
        return None

    def _look(
        self,
        beam: Complexes,
        samples: int,
        centre_hz: float,
        band_hz: tuple[float, float],
        steps: int,
    ) -> list[_Sighting]:
        receiver = self._receiver
        receiver.tune(centre_hz)
        iq = receiver.capture_in_range(beam, samples)
        searched_hz = min(band_hz[1] - band_hz[0], self._radio.bandwidth_hz) * steps
        peaks = self._peaks(iq, searched_hz)[: 4 * _CANDIDATES]
        offsets_hz = [peak.offset_hz for peak in peaks]
        gain_db = receiver.suitable_gain_db(iq) if peaks else receiver.gain_db
        return [
            _Sighting(receiver.centre_hz + peak.offset_hz, *peak, gain_db, offsets_hz)
            for peak in peaks
            if abs(peak.offset_hz) <= self._radio.bandwidth_hz / 2
            and band_hz[0] <= receiver.centre_hz + peak.offset_hz <= band_hz[1]
        ]

    def _peaks(self, iq: Complexes, searched_hz: float) -> list[spectrum.Peak]:
        cells = searched_hz / self._radio.sample_rate_hz * iq.shape[-1]
        threshold = spectrum.detection_threshold(len(iq), cells, FALSE_ALARM)
        return spectrum.find_peaks(iq, self._radio.sample_rate_hz, threshold)

    def _confirm(self, sightings: list[_Sighting], beam: Complexes, samples: int) -> Lock | None:
        """Retune, and take the strongest sighting that turns up where a real source would."""
        waiting = sorted(sightings, key=lambda sighting: -sighting.snr)[:_CANDIDATES]
        for _ in range(_CONFIRMATIONS_PER_PASS):
            if not waiting:
                break
            centre_hz, group = self._plan_retune(waiting)
            waiting = [sighting for sighting in waiting if sighting not in group]
            marginal = min(sighting.snr for sighting in group) < 45
            length = max(samples, min(4 * samples, 2 * LONG_SAMPLES)) if marginal else samples
            self._receiver.tune(centre_hz)
            self._receiver.set_gain(group[0].gain_db)
            iq = self._receiver.capture_in_range(beam, length)
            if lock := self._lock_on_first(group, iq):
                return lock
        return None

    def _plan_retune(self, waiting: list[_Sighting]) -> tuple[float, list[_Sighting]]:
        """A centre that moves the strongest sighting to a quiet place, and those it also tests."""
        width_hz = self._radio.bandwidth_hz

        def testable(sighting: _Sighting, centre_hz: float) -> bool:
            offset_hz = sighting.frequency_hz - centre_hz
            busy_hz = np.array([0, *sighting.other_offsets_hz[:_CANDIDATES]])
            return abs(offset_hz) < 0.4 * width_hz and (
                np.abs(busy_hz - offset_hz).min() > 0.02 * width_hz
            )

        plans = []
        for place in _RESTING_PLACES:
            centre_hz = waiting[0].frequency_hz - place * width_hz
            plans.append((centre_hz, [found for found in waiting if testable(found, centre_hz)]))
        centre_hz, group = max(plans, key=lambda plan: (waiting[0] in plan[1], len(plan[1])))
        return centre_hz, group if waiting[0] in group else waiting[:1]

    def _lock_on_first(self, group: list[_Sighting], iq: Complexes) -> Lock | None:
        rate_hz = self._radio.sample_rate_hz
        allowance_hz = max(_DRIFT_ALLOWANCE_HZ, 2 * rate_hz / iq.shape[-1])
        peaks = self._peaks(iq, 2 * allowance_hz * len(group))
        for sighting in group:
            expected_hz = sighting.frequency_hz - self._receiver.centre_hz
            mirrored_hz = 2 * sighting.offset_hz - expected_hz
            for peak in peaks:
                as_strong = peak.snr > max(min(sighting.snr / 4, 100), _LEAST_CONFIRMING_SNR)
                if as_strong and abs(peak.offset_hz - expected_hz) <= allowance_hz:
                    offset_hz = spectrum.refine_offset_hz(iq, rate_hz, peak.offset_hz)
                    noise = spectrum.pooled(spectrum.noise_near(iq, rate_hz, offset_hz))
                    tone = ToneFilter(rate_hz, offset_hz, noise)
                    return Lock(tone, tone.floor(iq))
                if abs(peak.offset_hz - mirrored_hz) <= allowance_hz and peak.snr > 100:
                    self.saw_mirrored_tone = True
        return None


def _without_spurs(sightings: list[_Sighting]) -> list[_Sighting]:
    """Drop peaks that kept their place in the baseband, and their level, through three tunings."""
    offsets_hz = np.array([sighting.offset_hz for sighting in sightings])
    snrs = np.array([sighting.snr for sighting in sightings])
    return [
        sighting
        for sighting in sightings
        if np.sum((np.abs(offsets_hz - sighting.offset_hz) < 10e3) & (snrs > sighting.snr / 4)) < 3
    ]
