"""How an array answers a direction. A beam's output is sum(weights * response), with no conjugate.

A wave from azimuth a and elevation e has the *sines* sin a · cos e along a row, and sin e along a
column. A position (see `positions`) is those, each times the array's length in wavelengths. A row
knows only the first, so its angle is that of a cone around it, and its elevation reads 0.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.arrays.positions import Grid, Positions, coordinates, point
from idbs_hw.numeric import SPEED_OF_LIGHT_M_S, Complexes, Floats, phasor, power

# Elements this far off a lattice, in its steps, still repeat their response within a few degrees.
_OFF_LATTICE = 0.02


class ArrayModel(Protocol):
    """What has a body here is right for a row, and is there to be inherited."""

    elements: int
    # Along each axis, the distance in position after which the response repeats, if it does.
    periods: tuple[float | None, ...] = (None,)
    # The angles that the model covers.
    field_deg: tuple[float, float] = (-90.0, 90.0)
    elevation_field_deg: tuple[float, float] = (0.0, 0.0)

    def __hash__(self) -> int:
        return object.__hash__(self)

    @property
    def axes(self) -> int:
        return len(self.periods)

    @property
    def period(self) -> float | None:
        return self.periods[0]

    def position(self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Positions: ...

    def angle_deg(self, position: ArrayLike) -> Floats: ...

    def elevation_deg(self, position: ArrayLike) -> Floats:
        return np.zeros(np.shape(position))

    def response(self, position: ArrayLike) -> Complexes:
        """[..., elements], with a mean power of 1 per element."""

    def steer(self, position: ArrayLike) -> Complexes:
        """[..., elements]: the weights of a pencil beam."""
        return phasor(-np.angle(self.response(position)))

    def factors(self, grid: Grid) -> list[Complexes]:
        """The response over a grid, as one [point, element] array or as one for each of its lines,
        whose products give it."""
        return [self.response(grid.points)]


def sines(angle_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[Floats, Floats]:
    elevation_rad = np.radians(elevation_deg)
    return np.sin(np.radians(angle_deg)) * np.cos(elevation_rad), np.sin(elevation_rad)


def cone_angle_deg(angle_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """The angle that a row sees. In its own plane that goes on behind it."""
    cone_deg = np.degrees(np.arcsin(sines(angle_deg, elevation_deg)[0]))
    return np.where(np.equal(elevation_deg, 0), angle_deg, cone_deg)


@dataclass(frozen=True)
class Side:
    """The elements along one axis: element n is `steps[n]` times `pitch` wavelengths along it.

    Its beams are as wide as those of `count` elements at that pitch.
    """

    steps: tuple[float, ...]
    pitch: float
    count: float
    is_lattice: bool

    @classmethod
    def of(cls, places_wavelengths: Floats) -> "Side":
        places = places_wavelengths - places_wavelengths[0]
        gaps = np.diff(np.sort(places))
        least_gap = gaps[gaps > _OFF_LATTICE * gaps.max()].min()
        pitch = float(np.ptp(places) / np.rint(np.ptp(places) / least_gap))
        steps = places / pitch
        if np.abs(steps - np.rint(steps)).max() < _OFF_LATTICE:
            # A uniform row of n elements has a variance of (n² - 1) / 12.
            count = round(np.sqrt(12 * steps.var() + 1))
            return cls(tuple(steps.round(9).tolist()), pitch, count, True)
        return cls(tuple(places.tolist()), 1.0, float(np.sqrt(12 * places.var() + 0.25)), False)

    @property
    def length(self) -> float:
        return self.count * self.pitch


class PlanarArray(ArrayModel):
    """Elements that are alike, anywhere along a line or in a plane."""

    def __init__(self, *sides: Side) -> None:
        self.sides, self.elements = sides, len(sides[0].steps)
        self.periods = tuple(float(side.count) if side.is_lattice else None for side in sides)
        self.elevation_field_deg = (-90.0, 90.0) if len(sides) > 1 else (0.0, 0.0)
        self._steps = np.array([side.steps for side in sides], np.float32)

    @staticmethod
    def at_places(places_m: Floats, carrier_hz: float) -> "PlanarArray":
        """For `places_m[axis, element]`."""
        return PlanarArray(*map(Side.of, places_m * carrier_hz / SPEED_OF_LIGHT_M_S))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other)["sides"] == self.sides

    def __hash__(self) -> int:
        return hash(self.sides)

    def position(self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Positions:
        both = zip(self.sides, sines(angle_deg, elevation_deg), strict=False)
        return point([side.length * sine for side, sine in both])

    def angle_deg(self, position: ArrayLike) -> Floats:
        cosine = np.cos(np.radians(self.elevation_deg(position)))
        sine = coordinates(position, 1)[0] / self.sides[0].length / cosine
        return np.degrees(np.arcsin(np.clip(sine, -1, 1)))

    def elevation_deg(self, position: ArrayLike) -> Floats:
        sine = np.asarray(position).imag / self.sides[-1].length
        return np.degrees(np.arcsin(np.clip(sine, -1, 1)))

    def response(self, position: ArrayLike) -> Complexes:
        return self.steer(np.negative(position))

    def steer(self, position: ArrayLike) -> Complexes:
        first, *others = map(self._phases_rad, range(self.axes), coordinates(position, self.axes))
        return phasor(sum(others, first))

    def factors(self, grid: Grid) -> list[Complexes]:
        return [phasor(self._phases_rad(axis, -line)) for axis, line in enumerate(grid.lines)]

    def _phases_rad(self, axis: int, coordinate: Floats) -> Floats:
        turn = np.float32(2 * np.pi / self.sides[axis].count)
        return (np.asarray(coordinate, np.float32) * turn)[..., None] * self._steps[axis]


class LinearArray(PlanarArray):
    """A uniform linear array. A positive angle takes a positive phase step, times `angle_sign`."""

    def __init__(
        self, elements: int, spacing_wavelengths: float = 0.5, angle_sign: int = 1
    ) -> None:
        self.spacing_wavelengths, self.angle_sign = spacing_wavelengths, angle_sign
        steps = tuple(range(0, angle_sign * elements, angle_sign))
        super().__init__(Side(steps, spacing_wavelengths, elements, True))

    @classmethod
    def at_carrier(
        cls, elements: int, spacing_m: float, carrier_hz: float, angle_sign: int = 1
    ) -> "LinearArray":
        return cls(elements, spacing_m * carrier_hz / SPEED_OF_LIGHT_M_S, angle_sign)


class MeasuredArray(ArrayModel):
    """A row known by a table: `responses[row, element]` at `angles_deg[row]`.

    Rows may come in any order, repeat an angle, miss values (NaN), and each have a phase
    reference and a level of their own: only the differences between elements count.
    """

    def __init__(self, angles_deg: Floats, responses: Complexes) -> None:
        order = np.argsort(angles_deg, kind="stable")
        aligned = _align_rows(responses[order])
        self._angles_deg, row_of = np.unique(angles_deg[order], return_inverse=True)
        self._responses = np.stack(
            [_merge_and_fill(self._angles_deg, row_of, column) for column in aligned.T], axis=1
        )
        self.elements: int = responses.shape[1]
        self.field_deg = float(self._angles_deg[0]), float(self._angles_deg[-1])
        self._spacing_deg = self._beam_spacing_deg()

    def position(self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Positions:
        return cone_angle_deg(angle_deg, elevation_deg) / self._spacing_deg

    def angle_deg(self, position: ArrayLike) -> Floats:
        return np.clip(np.asarray(position) * self._spacing_deg, *self.field_deg)

    def response(self, position: ArrayLike) -> Complexes:
        return self._at_angle(self.angle_deg(position))

    def _at_angle(self, angle_deg: Floats) -> Complexes:
        row = np.interp(angle_deg, self._angles_deg, np.arange(len(self._angles_deg)))
        below = np.minimum(np.asarray(row).astype(int), len(self._angles_deg) - 2)
        share = np.asarray(row - below)[..., None]
        mixed = (1 - share) * self._responses[below] + share * self._responses[below + 1]
        return _unit_power(mixed).astype(np.complex64)

    def _beam_spacing_deg(self) -> float:
        """Twice the offset at which beams fall by 3.9 dB, as those of a uniform array cross."""
        low, high = self.field_deg
        angles = np.linspace(low, high, 64)
        here = self._at_angle(angles)
        inwards = np.where(angles < (low + high) / 2, 1, -1)
        for offset_deg in np.geomspace((high - low) / 1000, (high - low) / 4, 150):
            there = self._at_angle(angles + inwards * offset_deg)
            # The sharper beams set the spacing, or the codebook would have gaps around them.
            if np.quantile(np.abs((here * there.conj()).mean(axis=1)), 0.25) < 2 / np.pi:
                break
        return float(2 * offset_deg)


def _unit_power(responses: Complexes) -> Complexes:
    mean_power = np.nanmean(power(responses), axis=-1, keepdims=True)
    return responses / np.sqrt(np.maximum(mean_power, 1e-300))


def _align_rows(responses: Complexes) -> Complexes:
    """Turn each row to match the one before, so that rows can be interpolated."""
    rows = _unit_power(responses / np.nanmax(np.abs(responses), axis=1, keepdims=True))
    turns_rad = np.angle(np.nansum(rows[:-1] * rows[1:].conj(), axis=1))
    return rows * np.exp(1j * np.concatenate([[0], np.cumsum(turns_rad)]))[:, None]


def _merge_and_fill(angles_deg: Floats, row_of: Floats, column: Complexes) -> Complexes:
    known = ~np.isnan(column)
    counts = np.bincount(row_of[known], minlength=len(angles_deg))
    sums = np.zeros(len(angles_deg), complex)
    np.add.at(sums, row_of[known], column[known])
    seen = counts > 0
    return np.interp(angles_deg, angles_deg[seen], sums[seen] / counts[seen])
