"""A panel known by a table of its responses over the sky."""

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.arrays.models import ArrayModel, PlanarArray, Side
from idbs_hw.arrays.positions import Grid, coordinates
from idbs_hw.numeric import Complexes, Floats, power

_MAP_POINTS = 65


class MeasuredPanel(PlanarArray):
    """`responses[row, element]` for waves with the `sines[axis, row]`, on elements at about
    `places_wavelengths[axis, element]`. Each row may have a phase and a level of its own.

    What is interpolated is the departure from a plane wave, which changes slowly where the
    responses themselves do not.
    """

    __eq__, __hash__ = object.__eq__, object.__hash__
    steer, factors = ArrayModel.steer, ArrayModel.factors

    def __init__(self, sines: Floats, responses: Complexes, places_wavelengths: Floats) -> None:
        from scipy.interpolate import RegularGridInterpolator, griddata

        self.places_wavelengths = places_wavelengths
        super().__init__(*map(Side.of, places_wavelengths))
        self._plane = PlanarArray(*self.sides)
        self._lengths = np.array([side.length for side in self.sides])
        positions = np.array([1, 1j]) * self._lengths @ sines
        departures = responses / np.abs(responses).max() / self._plane.response(positions)
        departures /= np.sqrt(power(departures).mean(axis=1, keepdims=True))
        ahead = departures[np.abs(positions).argmin()]
        departures *= np.exp(-1j * np.angle(departures @ ahead.conj()))[:, None]

        line = np.linspace(-1, 1, _MAP_POINTS)
        wanted = coordinates(Grid.square(line, 2).points, 2).T
        inside, nearest = (
            griddata(sines.T, departures, wanted, how) for how in ("linear", "nearest")
        )
        even = np.where(np.isnan(inside), nearest, inside).reshape(len(line), len(line), -1)
        self._departure = RegularGridInterpolator((line, line), even.swapaxes(0, 1))
        self.field_deg, self.elevation_field_deg = (
            (float(each.min().round(2)), float(each.max().round(2)))
            for each in (self.angle_deg(positions), self.elevation_deg(positions))
        )

    def response(self, position: ArrayLike) -> Complexes:
        sines = np.moveaxis(coordinates(position, 2), 0, -1) / self._lengths
        departures = self._departure(np.clip(sines, -1, 1)).reshape(
            *np.shape(position), self.elements
        )
        departures /= np.sqrt(power(departures).mean(axis=-1, keepdims=True))
        return (departures * self._plane.response(position)).astype(np.complex64)
