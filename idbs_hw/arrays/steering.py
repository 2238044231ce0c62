"""An array that only steers: it takes two angles, and forms a pencil beam of its own.

Everything above it still speaks in weights. A pencil beam's weights turn by a fixed step from each
element to the next, and the two steps give its angles.
"""

from dataclasses import dataclass

import numpy as np

from idbs_hw.arrays.models import sines
from idbs_hw.numeric import Complexes, Floats, phasor


@dataclass(frozen=True)
class Steering:
    """`pitches` are in wavelengths, along a row and then a column. `limits_deg` are the widest
    azimuth and elevation that the array takes, to either side."""

    pitches: tuple[float, float]
    limits_deg: tuple[float, float]

    def angles_deg(self, grid: Complexes) -> tuple[Floats, Floats]:
        """The nearest that it can steer to, for weights [..., row, column]."""
        across, up = (
            np.angle(step) / (2 * np.pi * pitch)
            for step, pitch in zip(_steps(grid), self.pitches, strict=True)
        )
        elevation_deg = _arcsin_deg(up, self.limits_deg[1])
        angle_deg = _arcsin_deg(across / np.cos(np.radians(elevation_deg)), self.limits_deg[0])
        return angle_deg, elevation_deg

    def realise(self, grid: Complexes) -> Complexes:
        across, up = (each[..., None, None] for each in sines(*self.angles_deg(grid)))
        row, column = np.indices(grid.shape[-2:])
        return phasor(2 * np.pi * (across * self.pitches[0] * column + up * self.pitches[1] * row))


def is_pencil(grid: Complexes) -> bool:
    """Whether every element is on, and every step is the same."""
    row, column = np.indices(grid.shape)
    across_rad, up_rad = np.angle(_steps(grid))
    pencil = phasor(np.angle(grid[0, 0]) + across_rad * column + up_rad * row)
    return np.allclose(grid, pencil, atol=1e-2)


def _steps(grid: Complexes) -> list[Complexes]:
    """From one column to the next, and from one row to the next. A single row's is 0."""
    pairs = (grid[..., 1:], grid[..., :-1]), (grid[..., 1:, :], grid[..., :-1, :])
    return [
        np.sum(later * earlier.conj(), axis=(-2, -1), dtype=complex) for later, earlier in pairs
    ]


def _arcsin_deg(sine: Floats, limit_deg: float) -> Floats:
    return np.clip(np.degrees(np.arcsin(np.clip(sine, -1, 1))), -limit_deg, limit_deg)
