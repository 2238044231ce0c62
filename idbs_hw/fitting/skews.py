"""A skew is the extra phase from one receiver to the next, as a moved cable gives."""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Complexes, Floats, wrap_deg

# Under this a skew moves a Phaser's angle by less than a degree.
_HARMFUL_DEG = 10
_SURE_DEVIATIONS = 3.5


class Skews(NamedTuple):
    """Each is [receiver - 1]."""

    rad: Floats
    deviations_rad: Floats

    @property
    def sizes_deg(self) -> Floats:
        return np.abs(wrap_deg(np.degrees(self.rad)))

    @property
    def largest_deg(self) -> float:
        return float(self.sizes_deg.max(initial=0))

    @property
    def deviations(self) -> float:
        """By how many the clearest stands out."""
        return float((np.radians(self.sizes_deg) / self.deviations_rad).max(initial=0))

    @property
    def show(self) -> bool:
        return self.deviations > _SURE_DEVIATIONS

    @property
    def are_harmful(self) -> bool:
        return self.largest_deg > _HARMFUL_DEG

    @property
    def are_sure(self) -> bool:
        return self.show and self.are_harmful


def can_show(aperture: Aperture) -> bool:
    """Of two receivers each needs two elements that work. More also show it against each other."""
    working = aperture.mixing > aperture.mixing.max() / 10
    return aperture.receivers > 1 and bool(working.sum(axis=1).min() > (aperture.receivers == 2))


def skewing(skews_rad: Floats) -> Complexes:
    """[..., receiver]: the factor that these skews give each."""
    return np.exp(1j * np.insert(np.cumsum(skews_rad, axis=-1), 0, 0, axis=-1))


def skews_between(turns: Complexes) -> Floats:
    """The inverse of `skewing`."""
    return np.angle(turns[..., 1:] * turns[..., :-1].conj())
