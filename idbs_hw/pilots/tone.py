"""The matched filter for a free-running tone."""

import numpy as np
from scipy import fft

from idbs_hw.numeric import Complexes, Floats, carrier, peak_index, power
from idbs_hw.pilots.spectrum import median_noise, periodogram

FOLLOW_RANGE_HZ = 300e3
_OVERSAMPLING = 4
_WANDER_HZ = 700.0
# A capture must be this convincing, in nats, to pull the estimate far from its prediction.
_JUMP_LOG_ODDS = 20.0
_CLEAR_LOG_ODDS = 8.0


class ToneFilter:
    """Follows the tone from capture to capture, trusting each as far as its SNR warrants.

    A beam that hears nothing leaves the frequency where it was, so noise gains no bias from
    the search for a peak.
    """

    def __init__(self, sample_rate_hz: float, offset_hz: float, noise: Floats) -> None:
        self.offset_hz = offset_hz
        self.noise = noise
        self._sample_rate_hz = sample_rate_hz
        self._variance_hz2 = (4 * _WANDER_HZ) ** 2
        self._drift_hz = 0.0
        self.blind_captures = 0

    def floor(self, iq: Complexes) -> float:
        return float(median_noise(periodogram(iq)).sum())

    def apply(self, iq: Complexes) -> Complexes:
        samples = iq.shape[-1]
        scaled = iq * ((samples * self.noise) ** -0.5).astype(np.float32)[:, None]
        self._follow(scaled)
        cycles = self.offset_hz / self._sample_rate_hz
        to_middle = np.exp(1j * np.pi * cycles * (samples - 1))
        return (scaled * carrier(-cycles, samples)).sum(axis=-1) * to_middle

    def _follow(self, scaled: Complexes) -> None:
        receivers, samples = scaled.shape
        bin_hz = self._sample_rate_hz / samples
        step_hz = bin_hz / _OVERSAMPLING
        predicted_hz = self.offset_hz + self._drift_hz
        self._variance_hz2 += _WANDER_HZ**2

        reach = max(2, int(FOLLOW_RANGE_HZ / step_hz))
        steps = np.arange(-reach, reach + 1)
        centred = scaled * carrier(-predicted_hz / self._sample_rate_hz, samples)
        snr = power(fft.fft(centred, _OVERSAMPLING * samples)[:, steps]).sum(axis=0)
        excess = np.maximum(snr / receivers, 1)
        log_likelihood = receivers * (excess - 1 - np.log(excess))
        # Weak peaks are mostly noise, and following them would be a random walk.
        log_likelihood *= log_likelihood / (log_likelihood + _CLEAR_LOG_ODDS)
        log_prior = np.maximum(-0.5 * (steps * step_hz) ** 2 / self._variance_hz2, -_JUMP_LOG_ODDS)
        index = float(peak_index(log_likelihood + log_prior))
        surprise_hz = (index - reach) * step_hz

        self.offset_hz = predicted_hz + surprise_hz
        information = 2 * np.pi**2 / 3 * log_likelihood[round(index)] / bin_hz**2
        self._variance_hz2 = 1 / (1 / self._variance_hz2 + information)
        self.blind_captures += 1
        if log_likelihood[round(index)] > _CLEAR_LOG_ODDS:
            if abs(surprise_hz) < FOLLOW_RANGE_HZ / 10:
                self._drift_hz += surprise_hz / (self.blind_captures + 20)
            self.blind_captures = 0
