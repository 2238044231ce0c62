"""How an array answers a direction.

A direction is a *position*, counted in beam spacings: beams one apart are orthogonal on a
uniform array. A beam's output is sum(weights * response), with no conjugate.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.numeric import SPEED_OF_LIGHT_M_S, Complexes, Floats, phasor, power


class ArrayModel(Hashable, Protocol):
    @property
    def elements(self) -> int: ...

    @property
    def period(self) -> float | None:
        """The distance in position after which the response repeats, if it does."""

    @property
    def field_deg(self) -> tuple[float, float]:
        """The angles that the model covers."""

    def position(self, angle_deg: ArrayLike) -> Floats: ...

    def angle_deg(self, position: ArrayLike) -> Floats: ...

    def response(self, position: ArrayLike) -> Complexes:
        """[..., elements], with a mean power of 1 per element."""

    def steer(self, position: ArrayLike) -> Complexes:
        """[..., elements]: the weights of a pencil beam."""


@dataclass(frozen=True)
class LinearArray:
    """A uniform linear array. A positive angle takes a positive phase step, times `angle_sign`."""

    elements: int
    spacing_wavelengths: float = 0.5
    angle_sign: int = 1

    @classmethod
    def at_carrier(
        cls, elements: int, spacing_m: float, carrier_hz: float, angle_sign: int = 1
    ) -> "LinearArray":
        return cls(elements, spacing_m * carrier_hz / SPEED_OF_LIGHT_M_S, angle_sign)

    @property
    def period(self) -> float:
        return float(self.elements)

    @property
    def field_deg(self) -> tuple[float, float]:
        return -90.0, 90.0

    def position(self, angle_deg: ArrayLike) -> Floats:
        return self.elements * self.spacing_wavelengths * np.sin(np.radians(angle_deg))

    def angle_deg(self, position: ArrayLike) -> Floats:
        sine = np.asarray(position) / (self.elements * self.spacing_wavelengths)
        return np.degrees(np.arcsin(np.clip(sine, -1, 1)))

    def response(self, position: ArrayLike) -> Complexes:
        return self.steer(np.negative(position))

    def steer(self, position: ArrayLike) -> Complexes:
        step_rad = np.asarray(position, np.float32) * np.float32(2 * np.pi / self.elements)
        order = self.angle_sign * np.arange(self.elements, dtype=np.float32)
        return phasor(step_rad[..., None] * order)


class MeasuredArray:
    """An array known by a table: `responses[row, element]` at `angles_deg[row]`.

    Rows may come in any order, repeat an angle, miss values (NaN), and each have a phase
    reference and a level of their own: only the differences between elements count.
    """

    period = None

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

    def position(self, angle_deg: ArrayLike) -> Floats:
        return np.asarray(angle_deg) / self._spacing_deg

    def angle_deg(self, position: ArrayLike) -> Floats:
        return np.clip(np.asarray(position) * self._spacing_deg, *self.field_deg)

    def response(self, position: ArrayLike) -> Complexes:
        return self._at_angle(self.angle_deg(position))

    def steer(self, position: ArrayLike) -> Complexes:
        return phasor(-np.angle(self.response(position)))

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
