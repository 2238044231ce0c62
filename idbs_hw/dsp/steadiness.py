"""Telling steady tones from all else, in the captures that finding a tone takes anyway."""

import numpy as np
from scipy import fft

from idbs_hw.dsp.combs import teeth_among
from idbs_hw.dsp.spectrum import Peak, hann, median_noise
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.numeric import Complexes, Floats, power

# Short enough for a noisy oscillator's phase to hold.
_CHUNK = 128
_LEAST_STRETCH_SNR, _MOST_STRETCHES = 12, 64
# How much a steady tone's amplitude may seem to vary, beyond noise.
_STEADY_SHARE = 0.08
_MOST_LINES, _CLEAR_SNR = 8, 20
# How far a receiver's own floor may rise across its band.
_RIPPLE = 0.2
_DEVIATIONS = 5.5


def has_steady_envelope(centred: Complexes) -> bool:
    """Whether a tone at 0 Hz, in unit noise, keeps its amplitude. A weak one is taken to."""
    receivers, chunks = len(centred), centred.shape[-1] // _CHUNK
    sums = centred[:, : chunks * _CHUNK].reshape(receivers, chunks, _CHUNK) @ hann(_CHUNK)
    energies = power(sums).sum(axis=0)
    snr = float(energies.sum()) - receivers * chunks
    count = int(min(chunks, _MOST_STRETCHES, snr / _LEAST_STRETCH_SNR))
    if count < 2:
        return True
    stretches = energies[: chunks // count * count].reshape(count, -1).sum(axis=1)
    # On this scale noise adds a variance of at most a half, at any SNR.
    amplitudes = np.sqrt(stretches)
    allowed = 0.5 * (count + 8 * np.sqrt(count) + 10) / count
    return bool(amplitudes.var() < allowed + (_STEADY_SHARE * amplitudes.mean()) ** 2)


def spread_power(
    iq: Complexes,
    peaks: list[Peak],
    sample_rate_hz: float,
    usable_hz: float,
    tolerances: Tolerances,
) -> tuple[float, float]:
    """The offset and the power of what is neither a line nor the floor. Both are 0 if nothing is.

    It shows as a bump on the floor, or as something that two receivers have in common. That also
    finds a signal which fills the band.
    """
    samples = iq.shape[-1]
    lines = fft.fftshift(fft.fft((iq - iq.mean(axis=1, keepdims=True)) * hann(samples)), axes=-1)
    offsets_hz = (np.arange(samples) - samples // 2) * sample_rate_hz / samples
    reach_hz = max(tolerances.line_hz / 2, 2.5 * sample_rate_hz / samples)
    kept = (np.abs(offsets_hz) < usable_hz / 2) & (np.abs(offsets_hz) > reach_hz)
    # Two spurs and two peaks of noise would now and then make a comb of a lone tone.
    clear = [(peak.offset_hz, peak.power * (peak.snr > _CLEAR_SNR)) for peak in peaks]
    are_teeth = teeth_among(*np.reshape(clear, (-1, 2)).T)
    alone = [
        peak
        for peak, is_tooth in zip(peaks[:_MOST_LINES], are_teeth, strict=False)
        if not (is_tooth or _is_crowded(peak, peaks, tolerances))
    ]
    for peak in alone:
        kept &= np.abs(offsets_hz - peak.offset_hz) > reach_hz
    if kept.sum() < 64:
        return 0.0, 0.0
    lines, offsets_hz = lines[:, kept], offsets_hz[kept]
    # What the lines' skirts may hold, were each as wide as can be: a Lorentzian's tails.
    skirts = np.zeros(len(offsets_hz))
    for peak in alone:
        tail = tolerances.line_hz / 20 / (offsets_hz - peak.offset_hz) ** 2
        skirts += peak.power * sample_rate_hz * tail
    index, excess = _bump(power(lines).sum(axis=0), skirts, len(iq))
    if len(iq) > 1:
        # Under a Hann window, neighbouring bins are alike enough to double the variance of a sum.
        by_chance = np.sqrt(2 * power(lines[0]) @ power(lines[1]))
        common = abs(np.vdot(lines[0], lines[1])) - skirts.sum() / 2
        if common > (_DEVIATIONS - 2) * by_chance + 0.02 * power(lines).sum() and not excess:
            index, excess = lines.shape[1] // 2, 2 * common
    return (float(offsets_hz[index]), float(excess) / samples) if excess else (0.0, 0.0)


def _is_crowded(peak: Peak, peaks: list[Peak], tolerances: Tolerances) -> bool:
    """A modulated signal shows as many peaks of much the same size."""
    return any(
        tolerances.line_hz / 3
        < abs(other.offset_hz - peak.offset_hz)
        < 2 * tolerances.same_source_hz
        and 1 / 8 < other.power / peak.power < 8
        for other in peaks
    )


def _bump(levels: Floats, skirts: Floats, receivers: int) -> tuple[int, float]:
    """The middle and the energy of the stretch of bins that most clearly stands over the floor."""
    blocks = np.array_split(levels, 8)
    # The second quietest eighth. A median of a sum over receivers is nearer to the mean.
    to_mean = np.log(2) * receivers / (receivers - 1 / 3 + 0.02 / receivers)
    floor = sorted(float(median_noise(block)) for block in blocks)[1] * to_mean
    totals = np.append(0, np.cumsum((levels - skirts) / floor - 1, dtype=float))
    best = 0.0, 0, 0.0
    for width in (len(levels) >> halvings for halvings in range(1, 8)):
        if width < 4:
            break
        sums = totals[width:] - totals[:-width]
        # The floor's own estimate is uncertain too, and a sum of few bins has a long tail.
        by_chance = np.sqrt(2 * width / receivers * (1 + 16 * width / len(levels)))
        clear = (sums.max() - _RIPPLE * width) / (by_chance + 3)
        best = max(best, (clear, int(sums.argmax()) + width // 2, sums.max() * floor))
    return best[1:] if best[0] > _DEVIATIONS else (0, 0.0)
