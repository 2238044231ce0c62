"""The matched filter for a free-running tone."""

from collections.abc import Sequence

import numpy as np

from idbs_hw.dsp import spectrum
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import Peak, hann, line_bins, median_noise, periodogram, tukey
from idbs_hw.dsp.steadiness import has_steady_envelope
from idbs_hw.dsp.tolerances import HB100, Tolerances
from idbs_hw.numeric import Complexes, Floats, carrier, fft, peak_index, power, power_of_two, to_db

_OVERSAMPLING = 4
# A capture must be this convincing, in nats, to pull the estimate far from its prediction.
_JUMP_LOG_ODDS = 20.0
_CLEAR_LOG_ODDS = 8.0
# Rounding a tenth of the capture at each end costs 0.45 dB, and keeps out a tone 1 MHz away by 70.
_TAPERED_SHARE = 0.1
# Below this SNR a line's width is lost in the noise.
_BROAD_LINE_SNR = 30
# The envelope is taken over so few samples that a noisy oscillator's phase holds.
_CHUNK = 128


class ToneFilter(MatchedFilter):
    """Follows the tone from capture to capture, trusting each as far as its SNR warrants.

    A beam that hears nothing leaves the frequency where it was, so noise gains no bias from
    the search for a peak.
    """

    keeps_phase = True

    def __init__(
        self,
        sample_rate_hz: float,
        offset_hz: float,
        noise: Floats,
        tolerances: Tolerances = HB100,
        least_samples: int = 0,
    ) -> None:
        super().__init__(sample_rate_hz, offset_hz, noise)
        self.least_samples = least_samples
        self._tolerances = tolerances
        self._variance_hz2 = (4 * tolerances.wander_hz) ** 2
        self._drift_hz = 0.0
        self._reach_hz, self._tapered = tolerances.follow_hz, False
        self._fence_hz, self._chunk = (-np.inf, np.inf), _CHUNK

    @classmethod
    def on(
        cls,
        peak: Peak,
        iq: Complexes,
        sample_rate_hz: float,
        tolerances: Tolerances,
        least_samples: int = 0,
        noise: Floats | None = None,
    ) -> "ToneFilter":
        """For a peak in this capture. Without a `noise`, it is measured beside the tone."""
        offset_hz = spectrum.refine_offset_hz(iq, sample_rate_hz, peak.offset_hz)
        if noise is None:
            noise = spectrum.added_noise(iq, sample_rate_hz, offset_hz, tolerances.line_hz)
        return cls(sample_rate_hz, offset_hz, spectrum.pooled(noise), tolerances, least_samples)

    def keep_clear_of(self, others: Sequence[Peak], samples: int, is_pinned: bool = False) -> None:
        """Never follow one of these tones, and taper captures if one would leak in.

        On a radio that `is_pinned` to one tuning, never drift towards one by small steps either.
        """
        for other in others:
            apart_hz = max(abs(other.offset_hz - self.offset_hz), self._sample_rate_hz / samples)
            self._reach_hz = min(self._reach_hz, apart_hz / 2)
            sidelobe = (self._sample_rate_hz / (np.pi * apart_hz * samples)) ** 2
            self._tapered |= bool(other.power * samples * sidelobe > self.noise.sum() / 4)
            # It beats in the envelope, until a Hann window's sidelobe takes it under the noise.
            periods = self._sample_rate_hz / apart_hz
            chunk = max(2.5 * periods, (4 * other.power / self.noise.sum() * periods**6) ** 0.2)
            self._chunk = max(self._chunk, power_of_two(chunk))
        if is_pinned and self._reach_hz < self._tolerances.follow_hz:
            self._fence_hz = (
                self.offset_hz - self._reach_hz / 2,
                self.offset_hz + self._reach_hz / 2,
            )

    def finds_steady(self, iq: Complexes) -> bool:
        """The edges of bursts raise the noise beside a tone, which must not hide them."""
        excess = np.max(self.noise / (2 * spectrum.noise_floor(iq)))
        trial = self.at(self.offset_hz, -float(to_db(max(excess, 1))))
        trial.apply(iq)
        return trial.was_steady

    def floor(self, iq: Complexes) -> float:
        return float(median_noise(periodogram(iq)).sum())

    def apply(self, iq: Complexes) -> Complexes:
        samples = iq.shape[-1]
        scaled = iq * ((samples * self.noise) ** -0.5).astype(np.float32)[:, None]
        windowed = scaled * tukey(samples, _TAPERED_SHARE) if self._tapered else scaled
        self._follow(windowed)
        cycles = self.offset_hz / self._sample_rate_hz
        to_middle = np.exp(1j * np.pi * cycles * (samples - 1))
        mixer = carrier(-cycles, samples)
        outputs = (windowed * mixer).sum(axis=-1) * to_middle
        self.was_steady = True
        if power(outputs).sum() < _BROAD_LINE_SNR:
            return outputs
        centred = scaled * mixer
        self.was_steady = has_steady_envelope(centred * np.sqrt(samples), self._chunk)
        return self._whole_line(centred, outputs)

    def _whole_line(self, centred: Complexes, outputs: Complexes) -> Complexes:
        """A line that is broader than a bin has power that one bin misses, by a random share.

        Then the outputs come from all of its bins, whose strongest direction is the source's.
        """
        samples = centred.shape[-1]
        bins = line_bins(
            samples, self._sample_rate_hz, min(self._tolerances.line_hz, self._reach_hz)
        )
        line = fft(centred * hann(samples))[:, bins] * np.sqrt(samples)
        energies, directions = np.linalg.eigh(line @ line.conj().T)
        energy, in_one_bin = energies[-1] - len(bins), power(outputs).sum()
        if energy - in_one_bin < 0.02 * energy + 4 * np.sqrt(2 * (in_one_bin + len(bins))):
            return outputs
        direction = directions[:, -1]
        return np.sqrt(energy) * direction * np.exp(1j * np.angle(np.vdot(direction, outputs)))

    def _follow(self, scaled: Complexes) -> None:
        receivers, samples = scaled.shape
        bin_hz = self._sample_rate_hz / samples
        step_hz = bin_hz / _OVERSAMPLING
        predicted_hz = self.offset_hz + self._drift_hz
        self._variance_hz2 += self._tolerances.wander_hz**2

        reach = max(2, int(self._reach_hz / step_hz))
        steps = np.arange(-reach, reach + 1)
        centred = scaled * carrier(-predicted_hz / self._sample_rate_hz, samples)
        snr = power(fft(centred, _OVERSAMPLING * samples)[:, steps]).sum(axis=0)
        # The skirt of another strong tone is noise too, as far as following goes.
        noise = max(receivers, np.partition(snr, reach // 2)[reach // 2])
        excess = np.maximum(snr / noise, 1)
        log_likelihood = receivers * (excess - 1 - np.log(excess))
        # Weak peaks are mostly noise, and following them would be a random walk.
        log_likelihood *= log_likelihood / (log_likelihood + _CLEAR_LOG_ODDS)
        log_prior = np.maximum(-0.5 * (steps * step_hz) ** 2 / self._variance_hz2, -_JUMP_LOG_ODDS)
        index = float(peak_index(log_likelihood + log_prior))
        surprise_hz = (index - reach) * step_hz

        self.offset_hz = min(max(predicted_hz + surprise_hz, self._fence_hz[0]), self._fence_hz[1])
        information = 2 * np.pi**2 / 3 * log_likelihood[round(index)] / bin_hz**2
        self._variance_hz2 = 1 / (1 / self._variance_hz2 + information)
        self.blind_captures += 1
        if log_likelihood[round(index)] > _CLEAR_LOG_ODDS:
            if abs(surprise_hz) > self._tolerances.drift_hz / 3 and self.blind_captures <= 8:
                # It is swept too slowly for one capture to show, and this is about how far.
                self.bandwidth_hz = max(self.bandwidth_hz, abs(surprise_hz))
            if abs(surprise_hz) < self._tolerances.follow_hz / 10:
                self._drift_hz += surprise_hz / (self.blind_captures + 20)
            self.blind_captures = 0
