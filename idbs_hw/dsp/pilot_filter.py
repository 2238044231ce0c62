"""Acquisition and matched filter for the Zadoff-Chu pilot."""

import numpy as np
import scipy

from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import Peak, median_noise, periodogram
from idbs_hw.dsp.zadoff_chu import LINES, PERIOD, SYMBOLS
from idbs_hw.numeric import Complexes, Floats, carrier, peak_index, power

# Taking the best of all timings lets noise win about this many independent tries.
TIMINGS = 3 * len(LINES)
_INTERFERENCE_RATIO = 10
_LONG_SAMPLES = 16384


def _correlate(lines: Complexes, timings: int) -> Complexes:
    """[receiver, ..., line] to [receiver, ..., timing], leaving out lines under a tone."""
    level = power(lines).sum(axis=0)
    clean = (level <= _INTERFERENCE_RATIO * np.median(level, axis=-1, keepdims=True)) & (LINES != 0)
    scale = (np.maximum(clean.sum(axis=-1, keepdims=True), 1) ** -0.5).astype(np.float32)
    return scipy.fft.ifft(
        lines * (clean * scale * SYMBOLS.conj()), timings, axis=-1, norm="forward"
    )


def noise_between_lines(iq: Complexes, sample_rate_hz: float, offset_hz: float) -> Floats:
    """Per receiver, the variance per sample, from the gaps in the pilot's own band."""
    samples = iq.shape[-1]
    spacing = samples // PERIOD
    gap = np.arange(spacing)
    gap = gap[np.minimum(gap, spacing - gap) >= max(2, spacing / 4)]
    bins = (LINES[:-1, None] * spacing + gap).ravel()
    return median_noise(periodogram(iq * carrier(-offset_hz / sample_rate_hz, samples))[:, bins])


def find_pilot(iq: Complexes, sample_rate_hz: float) -> Peak:
    """The likeliest frequency offset, within half a line spacing, and the SNR there."""
    samples = iq.shape[-1]
    spacing = 2 * samples // PERIOD
    spectrum = scipy.fft.fft(iq - iq.mean(axis=-1, keepdims=True), 2 * samples, axis=-1)
    in_band = power(spectrum[:, np.arange(LINES[0] * spacing, LINES[-1] * spacing)])
    spectrum /= np.sqrt(median_noise(in_band)).astype(np.float32)[:, None]
    shifts = np.arange(-spacing // 2, spacing // 2 + 1)
    lines = spectrum[:, shifts[:, None] + LINES * spacing]
    snr = power(_correlate(lines, 2 * PERIOD)).sum(axis=0).max(axis=-1)
    shift = float(peak_index(np.sqrt(snr))) - spacing // 2
    return Peak(shift * sample_rate_hz / (2 * samples), float(snr.max()))


class ZadoffChuFilter(MatchedFilter):
    """Captures have gaps between them, so each one is searched for its own timing."""

    def __init__(self, sample_rate_hz: float, offset_hz: float, noise: Floats) -> None:
        super().__init__(sample_rate_hz, offset_hz, noise)
        self.bandwidth_hz = len(LINES) * sample_rate_hz / PERIOD

    def floor(self, iq: Complexes) -> float:
        return float(noise_between_lines(iq, self._sample_rate_hz, self.offset_hz).sum())

    def apply(self, iq: Complexes) -> Complexes:
        receivers, samples = iq.shape
        self.blind_captures += 1
        if samples >= _LONG_SAMPLES:
            self._search_nearby(iq)
        centred = iq * carrier(-self.offset_hz / self._sample_rate_hz, samples)
        centred *= ((samples * self.noise) ** -0.5).astype(np.float32)[:, None]
        periods = scipy.fft.fft(centred.reshape(receivers, -1, PERIOD), axis=-1)[..., LINES]
        by_timing = _correlate(periods.sum(axis=1), 8 * PERIOD)
        timing = int(power(by_timing).sum(axis=0).argmax())
        outputs = by_timing[:, timing]
        snr = float(power(outputs).sum())
        if snr > 100:
            self._follow(periods, timing, snr)
        return outputs * np.sqrt(_without_search_bias(snr, receivers) / max(snr, 1e-30))

    def _search_nearby(self, iq: Complexes) -> None:
        """A long capture needs the frequency more exactly than short ones have kept it."""
        cycles = self.offset_hz / self._sample_rate_hz
        found = find_pilot(iq * carrier(-cycles, iq.shape[-1]), self._sample_rate_hz)
        if found.snr > 30 and abs(found.offset_hz) < self._sample_rate_hz / (4 * PERIOD):
            self.offset_hz += found.offset_hz
            self.blind_captures = 0

    def _follow(self, periods: Complexes, timing: int, snr: float) -> None:
        """Correct the frequency by the phase that builds up between the capture's halves."""
        half = periods.shape[1] // 2
        early, late = (
            _correlate(periods[:, start : start + half].sum(axis=1), 8 * PERIOD)[:, timing]
            for start in (0, half)
        )
        error_hz = (
            np.angle(np.vdot(early, late)) / (2 * np.pi * half * PERIOD) * self._sample_rate_hz
        )
        self.offset_hz += float(error_hz) * snr / (snr + 400)
        self.blind_captures = 0


def _without_search_bias(snr: float, receivers: int) -> float:
    """The SNR that, at a known timing, noise would reach as rarely as it reaches this at any."""
    if snr > 500:
        return snr - float(np.log(TIMINGS))
    single = min(float(scipy.special.gammaincc(receivers, snr)), 1 - 1e-15)
    return float(scipy.special.gammainccinv(receivers, -np.expm1(TIMINGS * np.log1p(-single))))
