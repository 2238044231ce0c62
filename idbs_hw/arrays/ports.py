"""The model of an array with a fixed codebook."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.numeric import Complexes, Floats


@dataclass(frozen=True)
class Ports:
    """An array known only by its beams: position k is beam k, and there is nothing between."""

    elements: int
    period = None

    @property
    def field_deg(self) -> tuple[float, float]:
        return -0.5, self.elements - 0.5

    def position(self, angle_deg: ArrayLike) -> Floats:
        return np.asarray(angle_deg, float)

    angle_deg = position

    def response(self, position: ArrayLike) -> Complexes:
        return np.equal.outer(np.rint(position), np.arange(self.elements)).astype(np.complex64)

    steer = response
