"""The cyclic Zadoff-Chu pilot.

The sequence lies across 63 spectral lines and repeats every 128 samples. So the frequency offset
shows in where the lines are, the timing in their phases, and a tone spoils only a few of them.
"""

import numpy as np

from idbs_hw.numeric import Complexes, power

PERIOD = 128
_LENGTH, _ROOT = 63, 25
LINES = np.arange(_LENGTH) - _LENGTH // 2
# The middle line stays empty: the receiver's DC offset sits there.
SYMBOLS = np.exp(-1j * np.pi * _ROOT * np.arange(_LENGTH) * np.arange(1, _LENGTH + 1) / _LENGTH)
SYMBOLS = (SYMBOLS * (LINES != 0)).astype(np.complex64)


def waveform() -> Complexes:
    """One period, with a mean power of 1."""
    spectrum = np.zeros(PERIOD, np.complex64)
    spectrum[LINES] = SYMBOLS
    period = np.fft.ifft(spectrum)
    return period / np.sqrt(power(period).mean())
