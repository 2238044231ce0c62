"""Samples whose full scale is not known."""

import numpy as np

from idbs_hw.dsp.spectrum import LEAST_NOISE, periodogram
from idbs_hw.numeric import Complexes

_USUAL_RMS = 2.0**-6
_BANDS = 16
_PILED_SHARE, _LEAST_PILED = 0.005, 6
# Less clipping than this many samples can show does no harm.
_MOST_SAMPLES = 1 << 16


class Scaler:
    """Brings the first capture that holds anything to a usual size, and later ones likewise."""

    def __init__(self, full_scale: float | None = None) -> None:
        self._factor = full_scale and 1 / full_scale

    def __call__(self, iq: Complexes) -> Complexes:
        if not self._factor and iq.any():
            rms = np.sqrt(np.mean(np.abs(iq).astype(float) ** 2))
            self._factor = float(2 ** np.rint(np.log2(_USUAL_RMS / rms)))
        return (iq * (self._factor or 1)).astype(np.complex64, order="C")


def at_usual_noise(iq: Complexes) -> Complexes:
    """Whatever gain each receiver had. It takes a quarter of the band that holds only noise."""
    bins = periodogram(iq - iq.mean(axis=1, keepdims=True))
    bands = np.array([each.mean(axis=1) for each in np.array_split(bins, _BANDS, axis=1)])
    # The quietest are low by chance, so all that are within five deviations of them count.
    highest = np.sort(bands, axis=0)[_BANDS // 8] * (1 + 7 * np.sqrt(_BANDS / bins.shape[1]))
    noise = np.maximum(bands.mean(axis=0, where=bands <= highest), LEAST_NOISE)
    return iq * (_USUAL_RMS / 4 / np.sqrt(noise))[:, None].astype(np.float32)


def piles_up(iq: Complexes) -> bool:
    """Whether I or Q stops at a limit. Otherwise its largest value is rarer than the next ones."""
    for receiver in iq[:, :: 1 + (iq.shape[-1] - 1) // _MOST_SAMPLES]:
        for part in (receiver.real, receiver.imag, -receiver.real, -receiver.imag):
            piled = np.count_nonzero(part == part.max())
            if piled >= max(_LEAST_PILED, _PILED_SHARE * len(part)):
                counts = np.unique(part, return_counts=True)[1]
                if len(counts) > 4 and piled > 3 * counts[-4:-1].max() + _LEAST_PILED:
                    return True
    return False
