"""Finding tones and measuring noise. Noise is a variance per sample, as if it were white."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.numeric import Complexes, Floats, Ints, carrier, fft, power

# Keeps ratios finite when a simulation has no noise at all.
LEAST_NOISE = 1e-14
_FLOOR_BLOCKS, _FLOOR_SAMPLES = 8, 4096
_CLOSE_BINS = 32
_NEAR_BINS = 256
_SPUR_RATIO, _SPUR_SNR = 8, 40
_ALIKE_RATIO = 1.4
_MOST_PEAKS = 24
# The SNR at which a stretch of samples gives the tone's phase to within 10°.
_PHASE_SNR = 16


class Peak(NamedTuple):
    """`snr` is the power over the local noise, summed over the receivers.

    `power` is the tone's, on the scale of a variance per sample.
    """

    offset_hz: float
    snr: float
    power: float = 0.0


@lru_cache(maxsize=8)
def hann(samples: int) -> Floats:
    """Hann, scaled so that white noise shows its variance in every bin."""
    window = np.hanning(samples + 1)[:samples]
    return (window / np.linalg.norm(window)).astype(np.float32)


@lru_cache(maxsize=8)
def tukey(samples: int, share: float) -> Floats:
    """A window with a mean power of 1, which rounds off this share of each end."""
    from_end = (np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5) / samples
    window = np.sin(np.pi / 2 * np.minimum(from_end / share, 1)) ** 2
    return (window / np.sqrt(np.mean(window**2))).astype(np.float32)


def periodogram(iq: Complexes) -> Floats:
    return power(fft(iq * hann(iq.shape[-1])))


def median_noise(bins: Floats) -> Floats:
    """The mean of the noise bins along the last axis, whatever tones stand among them."""
    middle = bins.shape[-1] // 2
    return np.maximum(np.partition(bins, middle, axis=-1)[..., middle] / np.log(2), LEAST_NOISE)


def noise_floor(iq: Complexes) -> Floats:
    """For each receiver, over the whole band. The start of a long capture is enough to tell."""
    return median_noise(periodogram(iq[:, :_FLOOR_SAMPLES]))


def detection_threshold(receivers: int, cells: float, false_alarm: float) -> float:
    """The SNR that noise alone exceeds, in any of `cells` places, with that probability."""
    return float(special.gammainccinv(receivers, false_alarm / max(cells, 1)))


def find_peaks(iq: Complexes, sample_rate_hz: float, threshold: float) -> list[Peak]:
    """Spectral peaks above `threshold`, strongest first, with DC left out."""
    samples = iq.shape[-1]
    bins = np.fft.fftshift(periodogram(iq - iq.mean(axis=-1, keepdims=True)), axes=-1)
    # The floor is taken block by block: filters and mixers make it anything but flat.
    blocks = np.array_split(bins, min(_FLOOR_BLOCKS, max(1, samples // 256)), axis=-1)
    # No converter has 140 dB of range; below that are only rounding errors.
    least = bins.max() * 1e-14 * samples
    snr = np.concatenate(
        [block / np.maximum(median_noise(block), least)[:, None] for block in blocks], axis=-1
    ).sum(axis=0)
    snr[samples // 2 - 1 : samples // 2 + 2] = 0
    inner = snr[1:-1]
    found = 1 + np.flatnonzero((inner > threshold) & (inner > snr[:-2]) & (inner >= snr[2:]))
    total, bin_hz = bins.sum(axis=0), sample_rate_hz / samples
    kept: list[int] = []
    for index in found[np.argsort(-total[found])][: 20 * _MOST_PEAKS]:
        # A bump on a strong line or on its skirt stands above the block's floor, but not its own.
        to_stronger = min((abs(index - other) for other in kept), default=samples)
        reach = max(4, min(to_stronger // 2, max(16, samples // 64)))
        around = median_noise(total[max(index - reach, 0) : index + reach + 1])
        on_skirt = around > 3 * total[index] / snr[index] * len(iq)
        if not (kept and on_skirt) or total[index] > threshold * around:
            kept.append(index)
    return [
        Peak(
            float((index - samples // 2) * bin_hz),
            float(snr[index]),
            float(total[index - 1 : index + 2].sum()) / samples,
        )
        for index in kept[:_MOST_PEAKS]
    ]


def clear_peaks(iq: Complexes, sample_rate_hz: float) -> list[Peak]:
    return find_peaks(iq, sample_rate_hz, _SPUR_SNR)


def rivals_of(peak: Peak, peaks: list[Peak]) -> list[Peak]:
    """Those that are strong enough to pull its filter away."""
    return [other for other in peaks if other is not peak and other.power > peak.power / 100]


def spurs_hz(off: Complexes, others: list[Complexes], sample_rate_hz: float) -> list[float]:
    """The lines that are as strong in a capture with the array `off` as in the others."""

    def level(iq: Complexes, offset_hz: float) -> float:
        bins = periodogram(iq[:, : off.shape[-1]]).sum(axis=0)
        return float(bins[round(offset_hz / sample_rate_hz * len(bins))])

    return [
        peak.offset_hz
        for peak in clear_peaks(off, sample_rate_hz)
        if all(level(iq, peak.offset_hz) < 30 * level(off, peak.offset_hz) for iq in others)
    ]


def refine_offset_hz(iq: Complexes, sample_rate_hz: float, offset_hz: float) -> float:
    """The frequency, within about a bin of `offset_hz`, at which the matched filter peaks."""
    samples = iq.shape[-1]
    cycles = offset_hz / sample_rate_hz
    # Block sums keep all that matters this close in, and make the fine search cheap.
    starts = np.linspace(0, samples, 64, endpoint=False).astype(int)
    blocks = np.add.reduceat(iq * carrier(-cycles, samples), starts, axis=-1)
    centres = (starts + np.append(starts[1:], samples)) / (2 * samples)
    shift_bins, reach_bins = 0.0, 1.0
    for _ in range(3):
        trials = shift_bins + np.linspace(-reach_bins, reach_bins, 21)
        levels = power(blocks @ np.exp(-2j * np.pi * np.outer(centres, trials))).sum(axis=0)
        shift_bins, reach_bins = trials[levels.argmax()], reach_bins / 10
    return offset_hz + shift_bins * sample_rate_hz / samples


def noise_near(iq: Complexes, sample_rate_hz: float, offset_hz: float) -> Floats:
    """Per receiver, the noise beside a tone. A matched filter's variance is this over its length.

    The closest bins rule when they are clearly noisier than their surroundings. Otherwise a wider
    stretch gives the steadier figure. Spurs are capped, and DC is left out.
    """
    samples = iq.shape[-1]
    centred = iq * carrier(-offset_hz / sample_rate_hz, samples)
    tone = centred @ hann(samples) / hann(samples).sum()
    spectrum = periodogram(centred - tone[:, None])
    steps = np.arange(2, 2 + min(max(_NEAR_BINS, samples // 16), samples // 2) // 2)
    outwards = np.stack([steps, -steps], axis=1).ravel()
    outwards = outwards[np.abs(outwards + offset_hz / sample_rate_hz * samples) > 3]
    bins = spectrum[:, outwards]
    close, near = capped_mean(bins[:, :_CLOSE_BINS]), capped_mean(bins)
    return np.maximum(np.where(close > 2 * near, close, near), LEAST_NOISE)


def added_noise(iq: Complexes, sample_rate_hz: float, offset_hz: float, line_hz: float) -> Floats:
    """As `noise_near`, but without the tone's own phase noise, which goes when the tone does.

    Phase noise is in quadrature with the tone. So what is in phase with it is half of the rest.
    """
    samples, noise = iq.shape[-1], noise_near(iq, sample_rate_hz, offset_hz)
    centred = iq * carrier(-offset_hz / sample_rate_hz, samples)
    bins = periodogram(centred)
    line = bins[:, line_bins(samples, sample_rate_hz, line_hz)].sum(axis=1) / samples
    stretches = np.ceil(_PHASE_SNR * median_noise(bins) / np.maximum(line, LEAST_NOISE))
    for receiver in np.flatnonzero(stretches <= min(256, samples // 4)):
        width = int(stretches[receiver]) | 1
        padded = np.pad(centred[receiver], width // 2, "symmetric")
        smooth = np.convolve(padded, np.ones(width, np.float32), "valid")
        in_phase = (centred[receiver] * np.exp(-1j * np.angle(smooth))).real
        near = periodogram(in_phase - in_phase.mean())[2 : 2 + max(_NEAR_BINS, samples // 16)]
        without_skirt = 2 * float(capped_mean(near[None, : samples // 2 - 2])[0])
        if without_skirt < noise[receiver] / _ALIKE_RATIO:
            noise[receiver] = max(without_skirt, LEAST_NOISE)
    return noise


def line_bins(samples: int, sample_rate_hz: float, reach_hz: float) -> Ints:
    """The bins of an FFT that a line at 0 Hz may spread over."""
    reach = max(2, int(reach_hz / sample_rate_hz * samples))
    return np.arange(-reach, reach + 1)


def pooled(noise: Floats) -> Floats:
    """One figure for receivers that are alike, as chance differences would weight them unevenly."""
    return np.full_like(noise, noise.mean()) if noise.max() < _ALIKE_RATIO * noise.min() else noise


def capped_mean(bins: Floats) -> Floats:
    """For each receiver, the mean of noise bins, in which a spur counts for little."""
    return np.minimum(bins, _SPUR_RATIO * median_noise(bins)[:, None]).mean(axis=1)
