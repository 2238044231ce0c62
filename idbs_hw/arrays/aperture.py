"""Everything that a search may know about the array it runs on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.arrays.models import ArrayModel
from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Aperture:
    """An array model, the sector to search, and how elements reach the receivers.

    `mixing[receiver, element]` is an element's amplitude at a receiver, relative to that
    receiver's noise. `realise` maps asked weights to the ones that act, after quantising.
    `phase_signs` lists the signs with which a commanded phase may show in the measurements.
    `longest_probe` is how many times longer than usual a probe may be made at no extra cost.
    `any_weights` says that whoever measures will load a probe's own `weights`.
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

    def __post_init__(self) -> None:
        (low, high), (first, last) = self.sector_deg, self.model.field_deg
        if not first <= low < high <= last:
            raise InputError(
                f"The sector {low:g}:{high:g} is not inside the array's field. "
                f"Give LOW:HIGH within {first:g}:{last:g} degrees."
            )

    @classmethod
    def ideal(
        cls, model: ArrayModel, sector_deg: tuple[float, float] | None = None, coherent: bool = True
    ) -> "Aperture":
        """The paper's array: exact weights, and one receiver."""
        mixing = np.full((1, model.elements), model.elements**-0.5, np.float32)
        return cls(model, sector_deg or model.field_deg, mixing, coherent)

    @property
    def receivers(self) -> int:
        return len(self.mixing)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The sector as positions, cut to one period where grating lobes would repeat it."""
        low, high = (float(edge) for edge in self.model.position(self.sector_deg))
        excess = max(0.0, high - low - (self.model.period or math.inf))
        return low + excess / 2, high - excess / 2

    @cached_property
    def codebook(self) -> Floats:
        """The positions of the DFT beams, one spacing apart and centred on the sector."""
        low, high = self.span
        count = max(1, math.ceil(high - low - 1e-6))
        return (low + high) / 2 + np.arange(count) - (count - 1) / 2

    @property
    def circular(self) -> bool:
        """Whether the codebook spans a whole turn of phase step, so that its ends meet."""
        return len(self.codebook) == self.model.period

    def grid(self, count: int) -> Floats:
        """The centres of `count` equal cells across the sector."""
        low, high = self.span
        return low + (np.arange(count) + 0.5) * (high - low) / count

    def fold(self, position: ArrayLike) -> Floats:
        """The same direction inside the sector, or else the sector's nearer edge."""
        low, high = self.span
        folded = np.asarray(position, float)
        if period := self.model.period:
            start = (low + high - period) / 2
            folded = (folded - start) % period + start
        return np.clip(folded, low, high)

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
