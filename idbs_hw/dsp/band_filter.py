"""Measuring a signal of unknown waveform by its energy, where it is in frequency and in time.

Over K independent samples of its band, the receivers' covariance is K · noise + S · v · vᴴ. Here S
is the signal's whole SNR, and v its direction. An estimate of S scatters by √K when there is no
signal. So the output is v · √(S / √K), which scatters no more than a tone's does in unit noise.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from idbs_hw.dsp.bursts import Bursts, find_bursts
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
_MOST_NOISE_BINS = 1 << 16


@lru_cache(maxsize=8)
def _offsets_hz(samples: int, sample_rate_hz: float) -> Floats:
    return fft.fftshift(fft.fftfreq(samples, 1 / sample_rate_hz))


def _quick_length(most: int) -> int:
    return next(count for count in range(most, 0, -1) if fft.next_fast_len(count) == count)


def _spectrum(iq: Complexes) -> Complexes:
    """From the lowest frequency up, and scaled so that noise shows its variance in every bin."""
    tapered = (iq - iq.mean(axis=1, keepdims=True)) * tukey(iq.shape[-1], _TAPERED_SHARE)
    return fft.fftshift(fft.fft(tapered, norm="ortho"), axes=-1)


class BandFilter(MatchedFilter):
    """`spurs` are offsets to leave out that stay with the radio, and `others` those of other
    emitters. `noise` must be set before the first `apply`."""

    snr_exponent, patience = 0.5, 4

    def __init__(
        self,
        sample_rate_hz: float,
        usable_hz: float,
        band: Interval,
        others: Sequence[Interval],
        tolerances: Tolerances,
    ) -> None:
        super().__init__(sample_rate_hz, sum(band) / 2, np.ones(0))
        self.bandwidth_hz, self._usable_hz = band[1] - band[0], usable_hz
        # The edges of a band are never sharp, and a narrow one may drift.
        self._reach_hz = max(0.55 * self.bandwidth_hz, self.bandwidth_hz / 2 + tolerances.line_hz)
        # Held against our own offset, so that they follow a retuning.
        self._others = np.reshape(others, (-1, 2)) - self.offset_hz
        self._notch_hz = tolerances.spur_hz
        self.spurs: list[float] = [0.0]
        self.guards_floor = False
        # Of the capture that gave the duty. A survey's duty is never replaced.
        self._duty_level = np.inf

    def gain(self, samples: float) -> float:
        share = min(2 * self._reach_hz, self._usable_hz) / self._sample_rate_hz
        return self.duty * float(np.sqrt(samples / share))

    def noise_beside(self, iq: Complexes) -> Floats | None:
        """None where the signal leaves too little of the band for that."""
        _, beside = self._masks(iq.shape[-1])
        enough = beside.mean() > 0.05 * self._usable_hz / self._sample_rate_hz
        return self._mean_level(_spectrum(iq), beside) if enough else None

    def level_within(self, iq: Complexes) -> Floats:
        """Each receiver's noise, if the capture holds nothing else."""
        return self._mean_level(_spectrum(iq), self._masks(iq.shape[-1])[0])

    def common_noise(self, iq: Complexes) -> float:
        """What two receivers show their noise to be, over `noise`, whatever one source adds."""
        series = self._series(_spectrum(iq), self.noise)
        return float(np.linalg.eigvalsh(series @ series.conj().T)[:-1].mean()) / series.shape[1]

    def bursts(self, iq: Complexes) -> Bursts | None:
        return find_bursts(power(self._series(_spectrum(iq), self.noise)).sum(axis=0), len(iq))

    def floor(self, iq: Complexes) -> float:
        beside = self.noise_beside(iq[:, :4096]) if self.guards_floor else None
        return float((self.noise if beside is None else beside).sum())

    def apply(self, iq: Complexes) -> Complexes:
        receivers, samples = iq.shape
        spectrum = _spectrum(iq)
        noise = self._present_noise(spectrum)
        series = self._series(spectrum, noise)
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
        if snr > _FOLLOWING_SNR and self._reach_hz < self._usable_hz / 16:
            self._follow(spectrum, noise)
        # A tone's output holds one unit of noise too. With two receivers, chance has added that.
        size = np.sqrt(max(snr + (receivers == 1), 0))
        return size * directions[:, -1] * np.sqrt(noise / self.noise)

    def _learn_duty(self, bursts: Bursts, level: float) -> None:
        """Bursts that a survey missed may show through a better beam, and the loudest shows them
        best. Without their duty, a weak output would be low against a strong one."""
        if bursts.gaps > 1 and (self.duty == 1 or level > self._duty_level):
            self.duty, self._duty_level = bursts.duty, level

    def _masks(self, samples: int) -> tuple[Bools, Bools]:
        """The bins of the signal, and those that hold only noise."""
        offsets_hz = _offsets_hz(samples, self._sample_rate_hz)

        def around(centre_hz: float, reach_hz: float) -> slice:
            return slice(*np.searchsorted(offsets_hz, [centre_hz - reach_hz, centre_hz + reach_hz]))

        own, free = np.zeros((2, samples), bool)
        free[around(0, self._usable_hz / 2)] = True
        for spur_hz in self.spurs:
            free[around(spur_hz, max(self._notch_hz, 3 * self._sample_rate_hz / samples))] = False
        for low_hz, high_hz in self._others + self.offset_hz:
            free[around((low_hz + high_hz) / 2, (high_hz - low_hz) / 2)] = False
        own[around(self.offset_hz, self._reach_hz)] = True
        own &= free
        # The radio's own image of the signal is no noise either.
        free[around(-self.offset_hz, self._reach_hz)] = False
        return own, free & ~own

    @staticmethod
    def _mean_level(spectrum: Complexes, bins: Bools) -> Floats:
        chosen = np.flatnonzero(bins)
        chosen = chosen[:: 1 + len(chosen) // _MOST_NOISE_BINS]
        return np.maximum(capped_mean(power(spectrum[:, chosen])).astype(float), LEAST_NOISE)

    def _present_noise(self, spectrum: Complexes) -> Floats:
        """Noise from ahead of the weights falls with them. Only a clear fall is believed."""
        _, beside = self._masks(spectrum.shape[1])
        if beside.sum() < 64:
            return self.noise
        found = self._mean_level(spectrum, beside)
        return np.where(found < self.noise * (0.97 - 4 / np.sqrt(beside.sum())), found, self.noise)

    def _series(self, spectrum: Complexes, noise: Floats) -> Complexes:
        """The band alone as independent samples in time, in unit noise."""
        own, _ = self._masks(spectrum.shape[1])
        bins = np.flatnonzero(own)
        if bins.size < 2:
            return np.zeros((len(spectrum), 2), np.complex64)
        # A few bins at its edge are worth less than an FFT of a quick length.
        stretch = slice(bins[0], bins[0] + _quick_length(int(bins[-1] - bins[0]) + 1))
        scale = (own[stretch].mean() * noise[:, None]) ** -0.5
        series = fft.ifft(spectrum[:, stretch] * own[stretch], norm="ortho")
        ends = int(_TAPERED_SHARE * series.shape[1])
        # The taper has a mean power of 1, and so has lifted what lies between its ends.
        lift = tukey(spectrum.shape[1], _TAPERED_SHARE).max()
        return series[:, ends : series.shape[1] - ends] * (scale / lift).astype(np.float32)

    def _follow(self, spectrum: Complexes, noise: Floats) -> None:
        own, _ = self._masks(spectrum.shape[1])
        excess = (power(spectrum[:, own]) / noise[:, None] - 1).sum(axis=0)
        offsets_hz = _offsets_hz(spectrum.shape[1], self._sample_rate_hz)[own]
        step_hz = float(excess @ (offsets_hz - self.offset_hz) / excess.sum()) / 2
        self.offset_hz += step_hz
        self._others = self._others - step_hz
