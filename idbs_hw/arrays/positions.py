"""Directions as points, and even grids of them.

A direction is a *position*, counted in beam spacings: beams one apart are orthogonal on a uniform
array. A row has one axis, and its position is a real number. A panel has two, and its position is
the complex number x + jy, with x along a row and y along a column. So either is one number, which
adds, scales and has a size, and a list of them is a flat array.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idbs_hw.numeric import Bools, Floats, Ints, peak_index

Position: TypeAlias = complex
Positions: TypeAlias = NDArray[Any]


def coordinates(positions: ArrayLike, axes: int) -> Floats:
    """[axis, ...]."""
    given = np.asarray(positions)
    return given.real[None] if axes == 1 else np.stack([given.real, given.imag])


def point(parts: Sequence[ArrayLike] | Floats) -> Positions:
    """The inverse of `coordinates`."""
    x = np.asarray(parts[0])
    return x if len(parts) == 1 else x + 1j * np.asarray(parts[1])


def unit_steps(axes: int) -> Positions:
    """One beam spacing along each axis."""
    return point(np.eye(axes))


def either_side(distances: ArrayLike, axes: int) -> Positions:
    """These offsets along one axis, and then along the other."""
    return np.outer(unit_steps(axes), np.asarray(distances)).ravel()


class Axis(NamedTuple):
    """The stretch of one coordinate that is searched. The response repeats after `period`."""

    low: float
    high: float
    period: float | None

    @classmethod
    def within_one_period(cls, low: float, high: float, period: float | None) -> "Axis":
        excess = max(0.0, high - low - (period or math.inf))
        return cls(low + excess / 2, high - excess / 2, period)

    @property
    def beams(self) -> int:
        return max(1, math.ceil(self.high - self.low - 1e-6))

    @property
    def codebook(self) -> Floats:
        return (self.low + self.high) / 2 + np.arange(self.beams) - (self.beams - 1) / 2

    @property
    def circular(self) -> bool:
        """Whether the codebook spans a whole turn of phase step, so that its ends meet."""
        return self.beams == self.period

    @property
    def is_whole_period(self) -> bool:
        return math.isclose(self.high - self.low, self.period or 0)

    def cells(self, count: int) -> Floats:
        """The centres of `count` equal cells."""
        return self.low + (np.arange(count) + 0.5) * (self.high - self.low) / count

    def fold(self, coordinate: Floats) -> Floats:
        if self.period:
            start = (self.low + self.high - self.period) / 2
            coordinate = (coordinate - start) % self.period + start
        return np.clip(coordinate, self.low, self.high)

    def shortest(self, difference: Floats) -> Floats:
        """The same difference, the short way round."""
        half = (self.period or 0) / 2
        return (difference + half) % (2 * half) - half if half else difference


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of the even `lines[axis]`, numbered along x first.

    An axis that `wraps` has its last point next to its first.
    """

    lines: tuple[Floats, ...]
    wraps: tuple[bool, ...]

    @classmethod
    def square(cls, line: Floats, axes: int) -> "Grid":
        return cls((line,) * axes, (False,) * axes)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.lines))

    @cached_property
    def points(self) -> Positions:
        return point(np.meshgrid(*self.lines)).ravel()

    def indices(self, numbers: ArrayLike) -> Ints:
        """[axis, ...]: where these points are along each line."""
        return np.array(np.unravel_index(np.asarray(numbers), self.counts, order="F"))

    def numbers(self, indices: Ints) -> Ints:
        """The inverse of `indices`. One past an end wraps, or else stays at that end."""
        modes: Any = tuple("wrap" if wraps else "clip" for wraps in self.wraps)
        return np.asarray(np.ravel_multi_index(tuple(indices), self.counts, modes, order="F"))

    def peak(self, values: Floats) -> Positions:
        """Where `values[..., point]` is greatest, by a parabola along each axis."""
        best = self.indices(values.argmax(axis=-1))
        found = []
        for axis, line in enumerate(self.lines):
            if len(line) < 3:
                found.append(line[best[axis]])
                continue
            centre = best[axis] if self.wraps[axis] else np.clip(best[axis], 1, len(line) - 2)
            three = np.repeat(best[..., None], 3, axis=-1)
            three[axis] = np.asarray(centre)[..., None] + np.arange(-1, 2)
            around = np.take_along_axis(values, self.numbers(three), axis=-1)
            found.append(line[0] + (line[1] - line[0]) * (centre + peak_index(around) - 1))
        return point(found)

    def is_summit(self, values: Floats) -> Bools:
        """Whether each point is as high as its neighbours."""
        here = self.indices(np.arange(len(values)))
        steps = np.concatenate([np.eye(len(here), dtype=int), -np.eye(len(here), dtype=int)])
        return np.all([values >= values[self.numbers(here + each[:, None])] for each in steps], 0)
