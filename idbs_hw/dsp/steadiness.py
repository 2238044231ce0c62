"""Telling a lone, steady tone from all else, in the captures that finding a tone takes anyway.

These tests only choose between the short path and the detector, and never find a source.
"""

import numpy as np

from idbs_hw.dsp.cells import Cells, all_runs, levels_of
from idbs_hw.dsp.spectrum import LEAST_NOISE, Peak, hann
from idbs_hw.numeric import Bools, Complexes, Floats, Ints, power

_LEAST_STRETCH_SNR, _MOST_STRETCHES = 12, 64
# How much a steady tone's amplitude may seem to vary, beyond noise.
_STEADY_SHARE = 0.08
# How far a receiver's own floor may rise across its band.
_RIPPLE = 1.2
# Noise passes this in some run of about one capture in 1,000.
_DEVIATIONS = 4.7
# As shares of a tone's power: the most in one cell of its skirt, and in its image.
_SKIRT_SHARE, _IMAGE_SHARE = 0.02, 0.02


def has_steady_envelope(centred: Complexes, chunk: int) -> bool:
    """Whether a tone at 0 Hz, in unit noise, keeps its amplitude. A weak one is taken to.

    Its phase must hold for `chunk` samples.
    """
    receivers, chunks = len(centred), centred.shape[-1] // chunk
    sums = centred[:, : chunks * chunk].reshape(receivers, chunks, chunk) @ hann(chunk)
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


def bump_beside(
    tone: Peak, cells: Cells, minds_lines: Bools, ignored: Floats
) -> tuple[Peak, float] | None:
    """The clearest run that the floor and the tone do not explain, and its width.

    A tone's phase noise is weak, and the same on both sides of it. A line counts in full only in
    the cells where one `minds_lines`, and there a power of `ignored` does not count.
    """
    offsets_hz, levels = cells.offsets_hz, levels_of(cells.covariances).sum(axis=1, dtype=float)
    floor, cell_share = _floor(cells.covariances), cells.cell_hz / cells.sample_rate_hz
    excess = np.maximum(np.convolve(np.pad(levels, 1, "edge"), np.ones(3) / 3, "valid") - floor, 0)
    expected = floor + ignored * minds_lines / cell_share
    expected += _IMAGE_SHARE * np.interp(-offsets_hz, offsets_hz, excess)
    other_side = np.interp(2 * tone.offset_hz - offsets_hz, offsets_hz, excess)
    expected += np.minimum(2 * other_side, _SKIRT_SHARE * tone.power / cell_share)

    # The square root of a mean of n noise levels has a deviation of a half over root n.
    def to_deviations(widths: Ints | int) -> Floats:
        return 2 * np.sqrt(cells.covariances.shape[1] * cells.independent(widths))

    # Elsewhere, the five cells of a line count for half of what would pass.
    cap = _RIPPLE * (1 + _DEVIATIONS / 2 / to_deviations(5)) ** 2
    ratios = np.where(minds_lines, levels / expected, np.minimum(levels / expected, cap))
    for own_hz in (0, tone.offset_hz):
        ratios[np.abs(offsets_hz - own_hz) < 2.5 * cells.cell_hz] = 1
    runs = all_runs(len(levels))
    deviations = (np.sqrt(runs.sums(ratios) / runs.widths / _RIPPLE) - 1) * to_deviations(
        runs.widths
    )
    if deviations.max() < _DEVIATIONS:
        return None
    run = slice(runs.starts[deviations.argmax()], runs.stops[deviations.argmax()])
    level = float(np.sum(levels[run] - floor) * cell_share)
    return Peak(float(offsets_hz[run].mean()), np.inf, level), len(levels[run]) * cells.cell_hz


def _floor(covariances: Complexes) -> float:
    """The third quietest eighth of the band, less whatever the receivers have in common."""
    eighths = sorted(
        (each.mean(axis=0) for each in np.array_split(covariances, 8)),
        key=lambda each: levels_of(each).sum(),
    )
    quieter = np.mean(eighths[:4], axis=0)
    sizes = np.sqrt(np.maximum(levels_of(quieter), LEAST_NOISE))
    unshared = np.linalg.eigvalsh(quieter / np.outer(sizes, sizes))[0]
    share = min(1, _RIPPLE * unshared)
    return max(float(levels_of(eighths[2]).sum() * share), LEAST_NOISE)
