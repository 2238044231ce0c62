"""Beams made by hand: a direction, a taper and nulls, all from the model."""

from collections.abc import Sequence

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.nulls import nearest_with_nulls, on_the_grid
from idbs_hw.arrays.positions import Position
from idbs_hw.arrays.tapers import taper_over
from idbs_hw.bench.rig import Rig
from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes, power, to_db

_MOST_LOSS_DB = 6.0


class BeamShaper:
    """A shaped beam is for the plain sum of the receivers, and levels the elements' gains: its
    sidelobes and nulls would not be where they are meant to be otherwise."""

    def __init__(
        self, rig: Rig, aperture: Aperture, taper_name: str, off: Sequence[int] = ()
    ) -> None:
        if rig.settings.nulls == "auto":
            raise InputError("Only align and track find interferers. Give the nulls' angles.")
        self._spec, self._trim, self._model = rig.spec, rig.corrector.trim, aperture.model
        self.nulls = [Direction.checked(self._model, at, "A null's") for at in rig.settings.nulls]
        elements = rig.spec.elements
        if not set(off) < set(range(1, elements + 1)):
            raise InputError(f"Switch off only some of the elements 1 to {elements}.")
        self._amplitudes = taper_over(rig.spec, taper_name)
        self.is_plain = bool(np.all(self._amplitudes == 1)) and not self.nulls
        if off or not self.is_plain:
            rig.require_gain_control("A taper and --off need")
        dead = rig.calibration.dead_elements if rig.calibration and not self.is_plain else ()
        self._on = ~np.isin(np.arange(1, elements + 1), [*off, *dead])
        self.gains = rig.corrector.gains

    def beam(self, position: Position) -> Complexes:
        """Ideal weights. Beside a null the main lobe is lost, as `costs_too_much` says."""
        wanted = self._amplitudes * self._on * self._model.steer(position)
        if self.is_plain:
            return wanted
        # From here the weights are the hardware's own.
        wanted = wanted * self._trim / self.gains
        wanted /= np.abs(wanted).max()
        if self.nulls:
            fields = self._fields([each.position(self._model) for each in self.nulls]) * self._on
            constraints = fields / np.abs(wanted * self._fields(position)).sum()
            wanted = nearest_with_nulls(wanted, constraints)
            wanted = on_the_grid(self._spec, wanted, constraints, wanted)
        return wanted / self._trim

    def costs_too_much(self, position: Position) -> bool:
        """Whether the nulls take more than 6 dB from the beam's own direction."""
        field, wanted = self._fields(position), self._amplitudes * self._on / self.gains
        unnulled = np.abs(wanted * self._trim * field).sum() / np.abs(wanted * self._trim).max()
        return bool(
            to_db(unnulled**2 / power(self.beam(position) * self._trim @ field)) > _MOST_LOSS_DB
        )

    def _fields(self, positions: Sequence[Position] | Position) -> Complexes:
        return self._model.response(positions) * self.gains / self._trim
