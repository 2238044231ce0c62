"""Samples whose full scale is not known."""

import numpy as np

from idbs_hw.numeric import Complexes

_USUAL_RMS = 2.0**-6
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
