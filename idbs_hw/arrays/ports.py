"""The model of an array with a fixed codebook."""

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.arrays.models import ArrayModel
from idbs_hw.numeric import Complexes, Floats


class Ports(ArrayModel):
    """An array known only by its beams: position k is beam k, and there is nothing between."""

    def __init__(self, elements: int) -> None:
        self.elements, self.field_deg = elements, (-0.5, elements - 0.5)

    def position(self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Floats:
        return np.asarray(angle_deg, float)

    def angle_deg(self, position: ArrayLike) -> Floats:
        return np.asarray(position, float)

    def response(self, position: ArrayLike) -> Complexes:
        return np.equal.outer(np.rint(position), np.arange(self.elements)).astype(np.complex64)

    steer = response
