"""What a beamformer can realise: its geometry, phase grid, gain curve and receivers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from idbs_hw.arrays.steering import Steering
from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes, Floats, Ints, amplitude_from_db, phasor, to_db

OFF_CODE = -1
_FULL_GAIN = 1 - 1e-6
# A layout whose width is under this share of its length is a line.
_THINNEST = 1e-3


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
NO_GAIN_CONTROL = GainCurve(codes=(0,), levels_db=(0.0,), off_db=0.0)


@dataclass(frozen=True)
class ArraySpec:
    """A row of elements, or a panel of `rows` that count row by row.

    Rows are `row_spacing_m` apart, or else as far as the columns. `positions_m` gives each
    element's (x, y) instead, for any other layout. An `angle_sign` of -1 mirrors x.
    A phase step of 0, or no gain curve, means continuous control. With `steering` the array
    takes no weights, but only the angles of a pencil beam.
    """

    receiver_of_element: tuple[int, ...]
    spacing_m: float
    phase_step_deg: float = ADAR1000_PHASE_STEP_DEG
    gain_curve: GainCurve | None = ADAR1000_GAIN_CURVE
    angle_sign: int = 1
    rows: int = 1
    row_spacing_m: float | None = None
    positions_m: tuple[tuple[float, float], ...] | None = None
    steering: Steering | None = None

    def __post_init__(self) -> None:
        if self.positions_m is not None:
            object.__setattr__(self, "positions_m", _checked(self.positions_m, self.elements))
        elif self.rows < 1 or self.elements % self.rows:
            raise InputError(
                f"{self.elements} elements do not fill {self.rows} equal rows. Correct the rows."
            )
        if self.axes > 1:
            across, along = np.linalg.eigvalsh(np.cov(self.places_m))
            if across < _THINNEST**2 * along:
                raise InputError(
                    "The elements stand in one line, which can tell only one angle. "
                    "Describe them as a row, along x."
                )

    @classmethod
    def at_positions(
        cls, receiver_of_element: tuple[int, ...], positions_m: object, **others: Any
    ) -> "ArraySpec":
        """For any layout. Its `spacing_m` is the distance between the two closest elements."""
        positions_m = _checked(positions_m, len(receiver_of_element))
        points = np.array(positions_m) @ [1, 1j]
        apart_m = np.abs(points[:, None] - points)
        spacing_m = float(apart_m[apart_m > 0].min())
        return cls(receiver_of_element, spacing_m, positions_m=positions_m, **others)

    @cached_property
    def places_m(self) -> Floats:
        """[axis, element]: x, and y unless that is the same for all."""
        if self.positions_m is None:
            row, column = np.divmod(np.arange(self.elements), self.elements // self.rows)
            x, y = column * self.spacing_m, row * (self.row_spacing_m or self.spacing_m)
        else:
            x, y = np.transpose(self.positions_m)
        is_row = np.ptp(y) <= _THINNEST * np.ptp(x)
        return np.array([self.angle_sign * x, y][: 1 if is_row else 2])

    @property
    def axes(self) -> int:
        return len(self.places_m)

    @cached_property
    def ranks(self) -> Ints:
        """[axis, element]: each element's column and row, counted from 0."""
        places = self.places_m.round(9)
        places[0] *= self.angle_sign
        return np.array([np.unique(each, return_inverse=True)[1] for each in places])

    @property
    def elements(self) -> int:
        return len(self.receiver_of_element)

    @property
    def receivers(self) -> int:
        return max(self.receiver_of_element) + 1

    @property
    def has_gain_control(self) -> bool:
        """Without it no element can be turned down, or switched off."""
        return self.gain_curve != NO_GAIN_CONTROL

    @property
    def only_steers(self) -> bool:
        return self.steering is not None

    def as_grid(self, weights: Complexes) -> Complexes:
        """[..., row, column]."""
        return np.reshape(weights, (*np.shape(weights)[:-1], self.rows, self.elements // self.rows))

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
        if self.steering:
            return self.steering.realise(self.as_grid(weights)).reshape(np.shape(weights))
        amplitude = np.minimum(np.abs(weights), 1.0)
        if amplitude.min(initial=1) > _FULL_GAIN:
            amplitude = np.ones(1)
        elif self.gain_curve:
            amplitude = self.gain_curve.amplitude(self.gain_curve.code(amplitude))
        return amplitude * phasor(np.radians(self.phases_deg(weights)))


def _checked(positions_m: object, elements: int) -> tuple[tuple[float, float], ...]:
    try:
        places = np.array(positions_m, float)
    except (TypeError, ValueError):
        places = np.zeros(0)
    if elements < 2 or places.shape != (elements, 2) or not np.isfinite(places).all():
        raise InputError(f"Give an x and a y for each of the {elements} elements' positions.")
    if len(np.unique(places, axis=0)) < elements:
        raise InputError("Two elements have the same position. Correct one of them.")
    return tuple((x, y) for x, y in places.tolist())
