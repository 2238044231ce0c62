"""The cyclic Zadoff-Chu pilot, its acquisition and its matched filter.

The sequence lies across 63 spectral lines and repeats every 128 samples. So the frequency offset
shows in where the lines are, the timing in their phases, and a tone spoils only a few of them.
"""

import numpy as np
from scipy import fft, special

from idbs_hw.numeric import Complexes, Floats, carrier, peak_index, power
from idbs_hw.pilots.base import PILOT_PERIOD as PERIOD
from idbs_hw.pilots.spectrum import Peak, median_noise, periodogram

_LENGTH, _ROOT = 63, 25
_LINES = np.arange(_LENGTH) - _LENGTH // 2
# The middle line stays empty: the receiver's DC offset sits there.
_SYMBOLS = np.exp(-1j * np.pi * _ROOT * np.arange(_LENGTH) * np.arange(1, _LENGTH + 1) / _LENGTH)
_SYMBOLS = (_SYMBOLS * (_LINES != 0)).astype(np.complex64)
# Taking the best of all timings lets noise win about this many independent tries.
TIMINGS = 3 * _LENGTH
_INTERFERENCE_RATIO = 10
_LONG_SAMPLES = 16384


def waveform() -> Complexes:
    """One period, with a mean power of 1."""
    spectrum = np.zeros(PERIOD, np.complex64)
    spectrum[_LINES] = _SYMBOLS
    period = fft.ifft(spectrum)
    return period / np.sqrt(power(period).mean())


def _correlate(lines: Complexes, timings: int) -> Complexes:
    """[receiver, ..., line] to [receiver, ..., timing], leaving out lines under a tone."""
    level = power(lines).sum(axis=0)
    clean = (level <= _INTERFERENCE_RATIO * np.median(level, axis=-1, keepdims=True)) & (
        _LINES != 0
    )
    scale = (np.maximum(clean.sum(axis=-1, keepdims=True), 1) ** -0.5).astype(np.float32)
    return fft.ifft(lines * (clean * scale * _SYMBOLS.conj()), timings, axis=-1, norm="forward")


def noise_between_lines(iq: Complexes, sample_rate_hz: float, offset_hz: float) -> Floats:
    """Per receiver, the variance per sample, from the gaps in the pilot's own band."""
    samples = iq.shape[-1]
    spacing = samples // PERIOD
    gap = np.arange(spacing)
    gap = gap[np.minimum(gap, spacing - gap) >= max(2, spacing / 4)]
    bins = (_LINES[:-1, None] * spacing + gap).ravel()
    return median_noise(periodogram(iq * carrier(-offset_hz / sample_rate_hz, samples))[:, bins])


def find_pilot(iq: Complexes, sample_rate_hz: float) -> Peak:
    """The likeliest frequency offset, within half a line spacing, and the SNR there."""
    samples = iq.shape[-1]
    spacing = 2 * samples // PERIOD
    spectrum = fft.fft(iq - iq.mean(axis=-1, keepdims=True), 2 * samples, axis=-1)
    in_band = power(spectrum[:, np.arange(_LINES[0] * spacing, _LINES[-1] * spacing)])
    spectrum /= np.sqrt(median_noise(in_band)).astype(np.float32)[:, None]
    shifts = np.arange(-spacing // 2, spacing // 2 + 1)
    lines = spectrum[:, shifts[:, None] + _LINES * spacing]
    snr = power(_correlate(lines, 2 * PERIOD)).sum(axis=0).max(axis=-1)
    shift = float(peak_index(np.sqrt(snr))) - spacing // 2
    return Peak(shift * sample_rate_hz / (2 * samples), float(snr.max()))


class ZadoffChuFilter:
    """Captures have gaps between them, so each one is searched for its own timing."""

    def __init__(self, sample_rate_hz: float, offset_hz: float, noise: Floats) -> None:
        self.offset_hz = offset_hz
        self.noise = noise
        self._sample_rate_hz = sample_rate_hz
        self.blind_captures = 0

    def floor(self, iq: Complexes) -> float:
        return float(noise_between_lines(iq, self._sample_rate_hz, self.offset_hz).sum())

    def apply(self, iq: Complexes) -> Complexes:
        receivers, samples = iq.shape
        self.blind_captures += 1
        if samples >= _LONG_SAMPLES:
            self._search_nearby(iq)
        centred = iq * carrier(-self.offset_hz / self._sample_rate_hz, samples)
        centred *= ((samples * self.noise) ** -0.5).astype(np.float32)[:, None]
        periods = fft.fft(centred.reshape(receivers, -1, PERIOD), axis=-1)[..., _LINES]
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
    single = min(float(special.gammaincc(receivers, snr)), 1 - 1e-15)
    return float(special.gammainccinv(receivers, -np.expm1(TIMINGS * np.log1p(-single))))
