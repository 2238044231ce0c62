"""Measuring a signal of unknown waveform by its energy, where it is in frequency and in time.

Over K independent samples of its band, the receivers' covariance is K · noise + S · v · vᴴ. Here S
is the signal's whole SNR, and v its direction. An estimate of S scatters by √K when there is no
signal. So the output is v · √(S / √K), which scatters no more than a tone's does in unit noise.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from idbs_hw.dsp.bursts import Bursts, find_bursts
from idbs_hw.dsp.cells import Cells, levels_of
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import LEAST_NOISE, capped_mean, tukey
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.numeric import Bools, Complexes, Floats, power

Interval = tuple[float, float]

# Rounding this much of each end keeps strong neighbours out.
_TAPERED_SHARE = 0.02
# Two receivers show their common noise, which is believed up to this much over the floor's.
_MOST_NOISE = 1.3
_FOLLOWING_SNR = 100
# Through a wide beam. More than this saves no probes.
_WANTED_SNR, _LEAST_SAMPLES = 100, 4096
# The level of a noise-like signal then varies by 0.4 dB from one capture to the next.
_LEAST_INDEPENDENT = 128
# A line fills up to four cells of a survey, and anything wider is modulated.
_LINE_SHARE = 4.5 / 2048
_MOST_NOISE_BINS = 1 << 16
# A floor is smooth over so many cells, to 2%. An array that is off lets through less than a 100th.
_SMOOTH_CELLS, _LEAK_RATIO = 33, 100


@lru_cache(maxsize=8)
def _offsets_hz(samples: int, sample_rate_hz: float) -> Floats:
    return scipy.fft.fftshift(scipy.fft.fftfreq(samples, 1 / sample_rate_hz))


def _quick_length(most: int) -> int:
    return next(count for count in range(most, 0, -1) if scipy.fft.next_fast_len(count) == count)


def colour_of(off: Cells, on: Cells) -> tuple[Floats, Floats]:
    """From a capture with the array `off`, but for where a source that is loud `on` leaks in."""
    levels, loud = (levels_of(each.covariances).sum(axis=1) for each in (off, on))
    loud = np.interp(off.offsets_hz, on.offsets_hz, loud)
    smooth = scipy.ndimage.median_filter(levels, _SMOOTH_CELLS)
    # A capture that is not tapered spreads a spur further than these cells show.
    spurs = scipy.ndimage.maximum_filter(levels * (levels > 2 * smooth), 3)
    is_own = _LEAK_RATIO * np.maximum(smooth, spurs) > loud
    usual = max(np.median(smooth[is_own] if is_own.any() else smooth), LEAST_NOISE)
    return off.offsets_hz, np.where(is_own, np.maximum(np.maximum(smooth, spurs) / usual, 0.1), 1)


class Passband(NamedTuple):
    """Where a signal is. `others` are other emitters' bands, as offsets from its own centre, so
    that they follow a retuning. `colour` stays with the radio: offsets, and its noise and spurs
    there over its usual floor. Each bin is weighed against that."""

    sample_rate_hz: float
    usable_hz: float
    offset_hz: float
    width_hz: float
    tolerances: Tolerances
    others: Sequence[Interval] = ()
    colour: tuple[Floats, Floats] | None = None

    @property
    def reach_hz(self) -> float:
        """The edges of a band are never sharp, and a narrow one may drift."""
        return max(0.55 * self.width_hz, self.width_hz / 2 + self.tolerances.line_hz)

    def independent(self, samples: float) -> float:
        """How many independent samples of the band a capture holds."""
        return samples * min(2 * self.reach_hz, self.usable_hz) / self.sample_rate_hz

    def spectrum(self, iq: Complexes) -> Complexes:
        """From the lowest frequency up, and scaled so that noise shows its variance in each bin."""
        tapered = (iq - iq.mean(axis=1, keepdims=True)) * tukey(iq.shape[-1], _TAPERED_SHARE)
        bins = scipy.fft.fftshift(scipy.fft.fft(tapered, norm="ortho"), axes=-1)
        if self.colour is not None:
            colour = np.interp(_offsets_hz(iq.shape[-1], self.sample_rate_hz), *self.colour)
            bins /= np.sqrt(colour, dtype=np.float32)
        return bins

    def masks(self, samples: int) -> tuple[Bools, Bools]:
        """The bins of the signal, and those that hold only noise."""
        offsets_hz = _offsets_hz(samples, self.sample_rate_hz)

        def around(centre_hz: float, reach_hz: float) -> slice:
            return slice(*np.searchsorted(offsets_hz, [centre_hz - reach_hz, centre_hz + reach_hz]))

        own, free = np.zeros((2, samples), bool)
        free[around(0, self.usable_hz / 2)] = True
        free[around(0, max(self.tolerances.spur_hz, 3 * self.sample_rate_hz / samples))] = False
        for low_hz, high_hz in self.others:
            free[around(self.offset_hz + (low_hz + high_hz) / 2, (high_hz - low_hz) / 2)] = False
        own[around(self.offset_hz, self.reach_hz)] = True
        own &= free
        # The radio's own image of the signal is no noise either.
        free[around(-self.offset_hz, self.reach_hz)] = False
        return own, free & ~own

    def noise_beside(self, spectrum: Complexes) -> Floats | None:
        """None where the signal leaves too little of the band for that."""
        beside = np.flatnonzero(self.masks(spectrum.shape[1])[1])
        if len(beside) < 0.05 * spectrum.shape[1] * self.usable_hz / self.sample_rate_hz:
            return None
        bins = power(spectrum[:, beside[:: 1 + len(beside) // _MOST_NOISE_BINS]])
        return np.maximum(capped_mean(bins).astype(float), LEAST_NOISE)

    def series(self, spectrum: Complexes, noise: Floats) -> Complexes:
        """The band alone as independent samples in time, in unit noise."""
        own, _ = self.masks(spectrum.shape[1])
        bins = np.flatnonzero(own)
        if bins.size < 2:
            return np.zeros((len(spectrum), 2), np.complex64)
        # A few bins at its edge are worth less than an FFT of a quick length.
        stretch = slice(bins[0], bins[0] + _quick_length(int(bins[-1] - bins[0]) + 1))
        scale = (own[stretch].mean() * noise[:, None]) ** -0.5
        series = scipy.fft.ifft(spectrum[:, stretch] * own[stretch], norm="ortho")
        ends = int(_TAPERED_SHARE * series.shape[1])
        # The taper has a mean power of 1, and so has lifted what lies between its ends.
        lift = tukey(spectrum.shape[1], _TAPERED_SHARE).max()
        return series[:, ends : series.shape[1] - ends] * (scale / lift).astype(np.float32)

    def covariance(self, iq: Complexes) -> Complexes:
        """Of the receivers within the band. White noise shows its variance."""
        series = self.series(self.spectrum(iq), np.ones(len(iq)))
        return (series @ series.conj().T).astype(complex) / series.shape[1]


class BandFilter(MatchedFilter):
    snr_exponent, patience = 0.5, 4
    # Its noise is Gaussian, and one unit of it is added.
    clear_snr = 6.2

    def __init__(self, band: Passband, noise: Floats, duty: float = 1.0) -> None:
        super().__init__(band.sample_rate_hz, band.offset_hz, noise)
        self.bandwidth_hz = band.width_hz * (band.width_hz > _LINE_SHARE * band.sample_rate_hz)
        self.duty, self._first_band = duty, band
        # Of the capture that gave the duty. A survey's duty is never replaced.
        self._duty_level = np.inf

    @classmethod
    def fitted_to(
        cls,
        iq: Complexes,
        band: Passband,
        noise: Floats,
        longest: tuple[int, int],
    ) -> "BandFilter":
        """With the duty in this capture, and a length that is sure to hold enough of the signal.

        That is at most the first of `longest`, or the second where there are gaps.
        """
        samples, energies = iq.shape[-1], power(band.series(band.spectrum(iq), noise)).sum(axis=0)
        bursts = find_bursts(energies, len(iq))
        made = cls(band, noise, bursts.duty if bursts else 1.0)
        snr = max(energies.mean() - len(iq), 1e-6) * np.sqrt(len(energies))
        # A line that is no steady tone may have gaps that are too faint to show.
        steady = _LEAST_INDEPENDENT * band.sample_rate_hz / (made.bandwidth_hz or 1)
        needed = max(samples * (_WANTED_SNR / snr) ** 2 * made.duty, _LEAST_SAMPLES)
        needed = min(max(needed, 0 if bursts else steady), longest[0]) / made.duty
        if bursts:
            # With few gaps in view, the longest may have been cut short.
            gap = bursts.longest_gap * samples * (1.25 if bursts.gaps > 2 else 1.5)
            needed = max(needed, gap if bursts.gaps > 2 or samples >= longest[1] else np.inf)
        # Lengths of 2 or 3 times a power of two keep the FFTs quick.
        lengths = (factor * _LEAST_SAMPLES // 2 << n for n in range(9) for factor in (2, 3))
        made.least_samples = min([longest[1], *(each for each in lengths if each >= needed)])
        made.patience = 16 if snr < 2 * made.clear_snr else 4
        return made

    @property
    def _band(self) -> Passband:
        return self._first_band._replace(offset_hz=self.offset_hz)

    def gain(self, samples: float) -> float:
        return self.duty * samples / float(np.sqrt(self._band.independent(samples)))

    def floor(self, iq: Complexes) -> float:
        beside = self._band.noise_beside(self._band.spectrum(iq[:, :4096]))
        return float((self.noise if beside is None else beside).sum())

    def apply(self, iq: Complexes) -> Complexes:
        receivers, samples = iq.shape
        spectrum = self._band.spectrum(iq)
        noise = self._present_noise(spectrum)
        series = self._band.series(spectrum, noise)
        independent, on_share = series.shape[1], self.duty
        energies = power(series).sum(axis=0)
        bursts = find_bursts(energies, receivers)
        self.was_steady = self.duty < 1 or bursts is None
        if bursts:
            self._learn_duty(bursts, float(energies.mean()))
            series, on_share = series[:, bursts.on], 1.0
        levels, directions = np.linalg.eigh(
            (series @ series.conj().T).astype(complex) / series.shape[1]
        )
        excess = levels[-1] - (min(levels[:-1].mean(), _MOST_NOISE) if receivers > 1 else 1)
        snr = excess / on_share * independent / samples * self.gain(samples)
        if snr > _FOLLOWING_SNR and self._band.reach_hz < self._band.usable_hz / 16:
            self._follow(spectrum, noise)
        # A tone's output holds one unit of noise too. With two receivers, chance has added that.
        size = np.sqrt(max(snr + (receivers == 1), 0))
        return size * directions[:, -1] * np.sqrt(noise / self.noise)

    def _learn_duty(self, bursts: Bursts, level: float) -> None:
        """Bursts that a survey missed may show through a better beam, and the loudest shows them
        best. Without their duty, a weak output would be low against a strong one."""
        if bursts.gaps > 1 and (self.duty == 1 or level > self._duty_level):
            self.duty, self._duty_level = bursts.duty, level

    def _present_noise(self, spectrum: Complexes) -> Floats:
        """Noise from ahead of the weights falls with them. Only a clear fall is believed."""
        if (found := self._band.noise_beside(spectrum)) is None:
            return self.noise
        bins = self._band.masks(spectrum.shape[1])[1].sum()
        return np.where(found < self.noise * (0.97 - 4 / np.sqrt(bins)), found, self.noise)

    def _follow(self, spectrum: Complexes, noise: Floats) -> None:
        own, _ = self._band.masks(spectrum.shape[1])
        excess = (power(spectrum[:, own]) / noise[:, None] - 1).sum(axis=0)
        offsets_hz = _offsets_hz(spectrum.shape[1], self._sample_rate_hz)[own]
        step_hz = float(excess @ (offsets_hz - self.offset_hz) / excess.sum()) / 2
        # A short capture may hold only part of a wide signal, such as one tone of FSK.
        tolerances = self._band.tolerances
        most_hz = max(8 * tolerances.wander_hz, tolerances.line_hz - self._band.width_hz)
        step_hz = min(max(step_hz, -most_hz), most_hz)
        self.offset_hz += step_hz
        others = [(low_hz - step_hz, high_hz - step_hz) for low_hz, high_hz in self._band.others]
        self._first_band = self._band._replace(others=others)
