"""Everything that a search may know about the array it runs on."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.arrays.models import ArrayModel
from idbs_hw.arrays.positions import Axis, Grid, Position, Positions, coordinates, point, unit_steps
from idbs_hw.errors import InputError
from idbs_hw.numeric import Bools, Complexes, Floats


@dataclass(frozen=True, eq=False)
class Aperture:
    """An array model, the sector to search, and how elements reach the receivers.

    `mixing[receiver, element]` is an element's amplitude at a receiver, relative to that
    receiver's noise. `realise` maps asked weights to the ones that act, after quantising.
    `phase_signs` lists the signs with which a commanded phase may show in the measurements.
    `longest_probe` is how many times longer than usual a probe may be made at no extra cost.
    `any_weights` says that whoever measures will load a probe's own `weights`.
    A panel is searched over `elevation_sector_deg` too, or else over its whole field.
    """

    model: ArrayModel
    sector_deg: tuple[float, float]
    mixing: Floats
    coherent: bool
    realise: Callable[[Complexes], Complexes] = field(default=np.asarray)
    phase_signs: tuple[int, ...] = (1,)
    phase_only: bool = False
    longest_probe: int = 1
    any_weights: bool = False
    elevation_sector_deg: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.elevation_sector_deg and self.model.axes == 1:
            raise InputError("A row cannot tell elevations. Give a sector of angles alone.")
        fields_deg = self.model.field_deg, self.model.elevation_field_deg
        for (low, high), (first, last) in zip(self.limits_deg, fields_deg, strict=False):
            if not first <= low < high <= last:
                raise InputError(
                    f"The sector {low:g}:{high:g} is not inside the array's field. "
                    f"Give LOW:HIGH within {first:g}:{last:g} degrees."
                )

    @classmethod
    def ideal(
        cls,
        model: ArrayModel,
        sector_deg: tuple[float, float] | None = None,
        coherent: bool = True,
        elevation_sector_deg: tuple[float, float] | None = None,
    ) -> "Aperture":
        """The paper's array: exact weights, and one receiver."""
        mixing = np.full((1, model.elements), model.elements**-0.5, np.float32)
        sector_deg = sector_deg or model.field_deg
        return cls(model, sector_deg, mixing, coherent, elevation_sector_deg=elevation_sector_deg)

    @property
    def receivers(self) -> int:
        return len(self.mixing)

    @property
    def limits_deg(self) -> list[tuple[float, float]]:
        """The sector's angles, and a panel's elevations."""
        elevations_deg = self.elevation_sector_deg or self.model.elevation_field_deg
        return [self.sector_deg, elevations_deg][: self.model.axes]

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The box of positions around the sector, cut to one period where grating lobes would
        repeat it."""
        low, high = self.limits_deg[1] if self.model.axes > 1 else (0, 0)
        # A sector is widest where it is nearest to the horizon.
        edges = np.meshgrid(self.sector_deg, [low, np.clip(0, low, high), high])
        outline = coordinates(self.model.position(*edges), self.model.axes)
        return tuple(
            Axis.within_one_period(float(along.min()), float(along.max()), period)
            for along, period in zip(outline, self.model.periods, strict=True)
        )

    @property
    def span(self) -> tuple[Position, Position]:
        """The lowest and the highest corner of that box."""
        low, high = point([axis[:2] for axis in self.axes]).tolist()
        return low, high

    @cached_property
    def codebook_grid(self) -> Grid:
        return Grid(*zip(*((axis.codebook, axis.circular) for axis in self.axes), strict=True))

    @property
    def codebook(self) -> Positions:
        """The positions of the DFT beams, one spacing apart and centred on the sector."""
        return self.codebook_grid.points

    @property
    def circular(self) -> bool:
        return all(axis.circular for axis in self.axes)

    def cells(self, counts: list[int]) -> Grid:
        """The centres of so many equal cells along each axis."""
        lines = tuple(map(Axis.cells, self.axes, counts))
        return Grid(lines, tuple(axis.is_whole_period for axis in self.axes))

    def fine_grid(self, per_beam: int) -> Grid:
        return self.cells([per_beam * axis.beams for axis in self.axes])

    def shared_out(self, count: int) -> list[int]:
        """About `count` cells in all, as a number for each axis."""
        density = (count / len(self.codebook)) ** (1 / len(self.axes))
        return [max(1, round(density * axis.beams)) for axis in self.axes]

    def grid(self, count: int) -> Positions:
        """The centres of `count` equal cells across the sector, or on a panel about so many."""
        return self.cells(self.shared_out(count)).points

    def fold(self, position: ArrayLike) -> Positions:
        """The same direction inside the sector, or else the sector's nearer edge."""
        parts = coordinates(np.multiply(position, 1.0), len(self.axes))
        folded = point(list(map(Axis.fold, self.axes, parts)))
        # A row's sector fills its box, and a panel's has curved sides.
        return folded if len(self.axes) == 1 else self._nearest_in_sector(folded)

    def covers(self, position: ArrayLike) -> Bools:
        """Whether these are real directions, and inside the sector."""
        return np.abs(self._nearest_in_sector(position) - position) < 1e-6

    def is_at_edge(self, position: Position) -> bool:
        """Whether a tenth of a beam further on is outside the search."""
        for axis, unit in zip(self.axes, unit_steps(len(self.axes)), strict=True):
            beside = position + unit * np.array([-0.1, 0.1])
            if not axis.circular and not np.allclose(self.fold(beside), beside):
                return True
        return False

    def angles_in_sector_deg(self, position: ArrayLike) -> list[Floats]:
        """[axis, ...]: the angle and a panel's elevation, each cut to the sector."""
        both = self.model.angle_deg(position), self.model.elevation_deg(position)
        return [np.clip(each, *ends) for each, ends in zip(both, self.limits_deg, strict=False)]

    def _nearest_in_sector(self, position: ArrayLike) -> Positions:
        return self.model.position(*self.angles_in_sector_deg(position))

    def apart(self, first: ArrayLike, second: ArrayLike) -> Positions:
        """From the second to the first, the short way round."""
        parts = coordinates(np.subtract(first, second), len(self.axes))
        return point(list(map(Axis.shortest, self.axes, parts)))

    def distance(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """In beam spacings."""
        return np.abs(self.apart(first, second))

    def grating_lobes(self, position: Position) -> Positions:
        """The other directions in the sector that look the same, nearest to boresight first."""
        # Staggered rows also repeat after half a period along both axes at once.
        halves = np.arange(-8, 9) / 2
        shifts = [halves * axis.period if axis.period else [0.0] for axis in self.axes]
        others = position + point(np.array(list(itertools.product(*shifts))).T)
        others = others[self.covers(others) & (others != position)]
        likeness = np.abs(self.model.steer(others) @ self.model.steer(position).conj())
        lobes = others[likeness > 0.95 * self.model.elements]
        return lobes[np.argsort(np.abs(lobes))]

    @cached_property
    def combiner(self) -> Floats:
        """Receiver weights of unit norm that give a pencil beam its best SNR."""
        strength = self.mixing.sum(axis=1)
        return (strength / np.linalg.norm(strength)).astype(np.float32)

    @cached_property
    def unit_mixing(self) -> Floats:
        """`mixing`, scaled so that an ideal pencil beam has a norm of 1 across the receivers."""
        return self.mixing / np.linalg.norm(self.mixing.sum(axis=1))

    def combine(self, measurements: Complexes) -> Complexes:
        """[..., receivers] to one output with unit noise."""
        return measurements[..., 0] if self.receivers == 1 else measurements @ self.combiner

    def without_phase(self) -> "Aperture":
        """The same array for a caller that has only the level of the combined output."""
        return replace(self, mixing=self.combiner[None] @ self.mixing, coherent=False)

    def outputs(self, weights: Complexes, positions: ArrayLike) -> Complexes:
        """[..., beams, positions, receivers] for weights [..., beams, elements].

        An ideal pencil beam on its own direction has a norm of 1 across the receivers.
        """
        acting = self.realise(weights).astype(np.complex64)
        responses = np.swapaxes(self.model.response(positions), -1, -2)
        mixing = self.unit_mixing.astype(np.float32)
        return np.stack([(acting * feed) @ responses for feed in mixing], axis=-1)
