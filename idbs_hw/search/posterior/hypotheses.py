"""What the posterior search chooses between: directions, once for each sign of phase."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Grid
from idbs_hw.numeric import Complexes, Floats, Ints

# The nearest direction is then within 0.06 dB of the truth, on each axis.
DIRECTIONS_PER_BEAM = 8


class Fields:
    """What each receiver hears, through given weights, of a path at each point of a grid.

    A panel's table of every point and element would be too large to be quick. But its response is
    one factor for x times one for y, so the weights are turned towards each y and then meet the
    table for x.
    """

    def __init__(self, aperture: Aperture, grid: Grid) -> None:
        along_x, *along_y = aperture.model.factors(grid)
        turns = along_y[0] if along_y else np.ones((1, aperture.model.elements))
        # [receiver, y, element], and [element, x].
        self._turns = (aperture.unit_mixing[:, None, :] * turns).astype(np.complex64)
        self._forwards = along_x.T.astype(np.complex64, order="C")
        self._backwards = self._forwards.conj().T.copy()

    def through(self, weights: Complexes) -> Complexes:
        """[..., receiver, point] for weights [..., element]."""
        turned = (weights[..., None, None, :] * self._turns).reshape(-1, len(self._forwards))
        return (turned @ self._forwards).reshape(*weights.shape[:-1], len(self._turns), -1)

    def back(self, outputs: Complexes) -> Complexes:
        """The adjoint of `through`, for [trial, receiver, point]."""
        turned = outputs.reshape(-1, len(self._backwards)) @ self._backwards
        return (turned.reshape(-1, *self._turns.shape) * self._turns.conj()).sum(axis=(1, 2))

    def at(self, points: Ints) -> Complexes:
        """[point, element, receiver]."""
        y, x = np.divmod(points, len(self._backwards))
        return (self._turns[:, y] * self._forwards.T[x]).transpose(1, 2, 0)


class Hypotheses:
    """Hypothesis h is a path at `grid[h % len(grid)]`, seen with `signs[h // len(grid)]`.

    A *shape* is the output that a path of unit gain would give, as [..., receiver, hypothesis].
    `wide_gain` is its power on one receiver, on average, through weights of random phase.
    """

    def __init__(self, aperture: Aperture) -> None:
        self.aperture = aperture
        self.lattice = aperture.fine_grid(DIRECTIONS_PER_BEAM)
        self.grid, self.fields = self.lattice.points, Fields(aperture, self.lattice)
        # Levels alone look the same under either sign.
        phase_counts = aperture.coherent or aperture.receivers > 1
        self.signs = aperture.phase_signs if phase_counts else (0,)
        self.count = len(self.signs) * len(self.grid)
        self.wide_gain = float((aperture.unit_mixing**2).sum()) / aperture.receivers

    def shapes(self, weights: Complexes) -> Complexes:
        """For weights [trial, element]."""
        plain = self.fields.through(weights)
        parts = [plain.conj() if sign < 0 else plain for sign in self.signs]
        return np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]

    def weights_towards(self, change: Complexes) -> Complexes:
        """The adjoint of `shapes`: from a gradient in the shapes to one in the weights."""
        parts = np.split(change, len(self.signs), axis=2)
        plain, *others = (
            part.conj() if sign < 0 else part for part, sign in zip(parts, self.signs, strict=True)
        )
        return self.fields.back(sum(others, plain))

    def every(self, stride: int) -> tuple[Grid, Ints]:
        """A coarser grid of the directions, and their numbers."""
        grid = Grid(tuple(line[::stride] for line in self.lattice.lines), self.lattice.wraps)
        return grid, self.lattice.numbers(stride * grid.indices(np.arange(len(grid.points))))

    def by_sign(self, values: Floats) -> Floats:
        """[trial, hypothesis] as [trial, sign, direction]."""
        return values.reshape(len(values), len(self.signs), -1)

    def for_each_sign(self, values: Floats) -> Floats:
        """[..., direction] as [..., hypothesis]."""
        return np.tile(values, len(self.signs))
