"""The matched filter for a free-running tone."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import Peak, hann, line_bins, median_noise, periodogram, tukey
from idbs_hw.dsp.steadiness import has_steady_envelope
from idbs_hw.dsp.tolerances import HB100, Tolerances
from idbs_hw.numeric import Complexes, Floats, carrier, peak_index, power

_OVERSAMPLING = 4
# A capture must be this convincing, in nats, to pull the estimate far from its prediction.
_JUMP_LOG_ODDS = 20.0
_CLEAR_LOG_ODDS = 8.0
# Rounding a tenth of the capture at each end costs 0.45 dB, and keeps out a tone 1 MHz away by 70.
_TAPERED_SHARE = 0.1
# Below this SNR a line's width is lost in the noise.
_BROAD_LINE_SNR = 30
# A line that is closer than this share of the sample rate shows in the envelope.
_BEATING_SHARE = 0.025


class ToneFilter(MatchedFilter):
    """Follows the tone from capture to capture, trusting each as far as its SNR warrants.

    A beam that hears nothing leaves the frequency where it was, so noise gains no bias from
    the search for a peak.
    """

    keeps_phase = True

    def __init__(
        self, sample_rate_hz: float, offset_hz: float, noise: Floats, tolerances: Tolerances = HB100
    ) -> None:
        super().__init__(sample_rate_hz, offset_hz, noise)
        self._tolerances = tolerances
        self._variance_hz2 = (4 * tolerances.wander_hz) ** 2
        self._drift_hz = 0.0
        self._reach_hz, self._tapered = tolerances.follow_hz, False
        self._fence_hz = -np.inf, np.inf

    def keep_clear_of(self, others: Sequence[Peak], samples: int) -> None:
        """Never follow one of these tones, and taper captures if one would leak in."""
        for other in others:
            apart_hz = max(abs(other.offset_hz - self.offset_hz), self._sample_rate_hz / samples)
            self._reach_hz = min(self._reach_hz, apart_hz / 2)
            sidelobe = (self._sample_rate_hz / (np.pi * apart_hz * samples)) ** 2
            self._tapered |= bool(other.power * samples * sidelobe > self.noise.sum() / 4)

    def fence_off(self, others: Sequence[Peak]) -> None:
        """On a radio that stays tuned as it is, never drift towards these lines by small steps."""
        apart_hz = np.array([other.offset_hz - self.offset_hz for other in others])
        below_hz, above_hz = (
            np.min(side[side > 0], initial=np.inf) for side in (-apart_hz, apart_hz)
        )
        self._fence_hz = self.offset_hz - below_hz / 4, self.offset_hz + above_hz / 4
        self._tapered |= bool(min(below_hz, above_hz) < _BEATING_SHARE * self._sample_rate_hz)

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
        # Another tone that leaks in would beat with this one.
        self.was_steady = self._tapered or has_steady_envelope(centred * np.sqrt(samples))
        return self._whole_line(centred, outputs)

    def _whole_line(self, centred: Complexes, outputs: Complexes) -> Complexes:
        """A line that is broader than a bin has power that one bin misses, by a random share.

        Then the outputs come from all of its bins, whose strongest direction is the source's.
        """
        samples = centred.shape[-1]
        bins = line_bins(
            samples, self._sample_rate_hz, min(self._tolerances.line_hz, self._reach_hz)
        )
        line = fft.fft(centred * hann(samples))[:, bins] * np.sqrt(samples)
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
        snr = power(fft.fft(centred, _OVERSAMPLING * samples)[:, steps]).sum(axis=0)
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
