"""What a beamformer can realise: its geometry, phase grid, gain curve and receivers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from idbs_hw.numeric import Complexes, Floats, Ints, amplitude_from_db, phasor, to_db

OFF_CODE = -1
_FULL_GAIN = 1 - 1e-6


@dataclass(frozen=True)
class GainCurve:
    """Level against gain code, as points to interpolate. `off_db` is what "off" still leaks."""

    codes: tuple[int, ...]
    levels_db: tuple[float, ...]
    off_db: float

    @cached_property
    def _level_of_code_db(self) -> Floats:
        return np.interp(np.arange(self.codes[-1] + 1), self.codes, self.levels_db)

    def code(self, amplitude: Floats) -> Ints:
        """The nearest code for each amplitude (1 is full gain), or OFF_CODE."""
        level_db = to_db(np.square(amplitude))
        nearest = np.rint(np.interp(level_db, self.levels_db, self.codes)).astype(int)
        return np.where(level_db < (self.levels_db[0] + self.off_db) / 2, OFF_CODE, nearest)

    def amplitude(self, code: Ints) -> Floats:
        level_db = np.where(code == OFF_CODE, self.off_db, self._level_of_code_db[code])
        return amplitude_from_db(level_db)


# The mean of eight Phaser elements as measured by Jon Kraft (jonkraft/PhaserExamples). ADI's
# scripts take the code for an amplitude, which is 5 dB out at code 16. Off adds the attenuator.
ADAR1000_GAIN_CURVE = GainCurve(
    codes=(0, 8, 16, 32, 64, 96, 112, 120, 127),
    levels_db=(-19.0, -15.0, -12.9, -9.8, -6.2, -3.5, -2.3, -1.4, 0.0),
    off_db=-34.0,
)
ADAR1000_PHASE_STEP_DEG = 2.8125


@dataclass(frozen=True)
class ArraySpec:
    """A row of elements. A phase step of 0, or no gain curve, means continuous control."""

    receiver_of_element: tuple[int, ...]
    spacing_m: float
    phase_step_deg: float = ADAR1000_PHASE_STEP_DEG
    gain_curve: GainCurve | None = ADAR1000_GAIN_CURVE
    angle_sign: int = 1

    @property
    def elements(self) -> int:
        return len(self.receiver_of_element)

    @property
    def receivers(self) -> int:
        return max(self.receiver_of_element) + 1

    @cached_property
    def feeds(self) -> Floats:
        """[receivers, elements]: 1 where the element feeds the receiver."""
        return np.equal.outer(np.arange(self.receivers), self.receiver_of_element).astype(float)

    def phases_deg(self, weights: Complexes) -> Floats:
        """The nearest phases on the grid, in [0, 360)."""
        step_deg = self.phase_step_deg or 360 / 2**32
        states = np.rint(np.angle(weights, deg=True).astype(float) / step_deg).astype(np.int64)
        return states % round(360 / step_deg) * step_deg

    def realise(self, weights: Complexes) -> Complexes:
        """The weights that the hardware takes up when asked for these."""
        amplitude = np.minimum(np.abs(weights), 1.0)
        if amplitude.min(initial=1) > _FULL_GAIN:
            amplitude = np.ones(1)
        elif self.gain_curve:
            amplitude = self.gain_curve.amplitude(self.gain_curve.code(amplitude))
        return amplitude * phasor(np.radians(self.phases_deg(weights)))
