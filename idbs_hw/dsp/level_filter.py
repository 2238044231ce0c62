"""Levels in place of samples. A capture's samples all have the amplitude of one reading."""

import numpy as np

from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.numeric import Complexes


class LevelFilter(MatchedFilter):
    """`floor_power` is what is read with no source. `unit_power` counts as the noise, since it is
    how far a reading can be trusted. An SNR is stated against the floor, where there is one."""

    # Asking for more samples gives no better reading.
    patience = 0

    def __init__(self, offset_hz: float, floor_power: float, unit_power: float) -> None:
        super().__init__(0.0, offset_hz, np.array([floor_power or unit_power]))
        self._floor_power, self._unit_power = floor_power, unit_power
        self.floor_snr = float(self.noise[0]) / unit_power

    def gain(self, samples: float) -> float:
        return samples * self.noise[0] / self._unit_power

    def floor(self, iq: Complexes) -> float:
        return float(self.noise[0])

    def apply(self, iq: Complexes) -> Complexes:
        excess = max(abs(complex(iq[0, 0])) ** 2 - self._floor_power, 0)
        return np.sqrt([excess / self._unit_power + 1], dtype=complex)
