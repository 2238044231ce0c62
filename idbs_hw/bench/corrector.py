"""From a direction to loadable weights. This is the one place where a calibration is applied."""

from pathlib import Path

import numpy as np

from idbs_hw.arrays.models import ArrayModel, PlanarArray
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes


def measured_model(spec: ArraySpec, response: Path | None) -> ArrayModel | None:
    """The table in `response`, if there is one, which must be of this array."""
    if response is None:
        return None
    from idbs_hw.tables.responses.reader import read_response_table

    model = read_response_table(response)
    if model.elements != spec.elements:
        raise InputError(
            f"{response} describes {model.elements} elements, but this array has {spec.elements}. "
            "Give the table of this array."
        )
    if model.axes > spec.axes:
        raise InputError(
            f"{response} describes a panel, but this array is a row. Give the panel's --board, or "
            f"choose one cut by ending the path like {response.name}@phi=0."
        )
    if model.axes < spec.axes:
        raise InputError(
            f"{response} gives one cut, but this array is a panel. Give a table over two angles."
        )
    return model


def array_model(spec: ArraySpec, carrier_hz: float, measured: ArrayModel | None) -> ArrayModel:
    """The measured model, or else the alike elements that `spec` describes."""
    model = measured or PlanarArray.at_places(spec.places_m, carrier_hz)
    if spec.steering:
        fields_deg = [(-limit_deg, limit_deg) for limit_deg in spec.steering.limits_deg]
        model.field_deg, model.elevation_field_deg = fields_deg
    return model


class Corrector:
    """Corrects phases. It turns gains down only to `equalise`, since that costs SNR.

    `gains` is each element's amplitude under a weight of 1, as far as it is known. `trim` is the
    factor from an ideal weight to the one that is loaded.
    """

    def __init__(self, spec: ArraySpec, calibration: Calibration | None, equalise: bool) -> None:
        self._spec = spec
        self.trim = np.ones(spec.elements, complex)
        self.gains = np.ones(spec.elements)
        if calibration is None:
            return
        self.gains = calibration.amplitudes(spec)
        self.trim = calibration.corrections()
        if equalise:
            alive = np.delete(self.gains, np.array(calibration.dead_elements, int) - 1)
            lowest_setting = spec.gain_curve.amplitude(np.array(0)) if spec.gain_curve else 0
            turned_down = np.clip(alive.min() / self.gains, lowest_setting, 1)
            self.trim *= turned_down
            self.gains = self.gains * turned_down

    def undo(self, turns: Complexes) -> None:
        """Take these factors off each receiver's elements, from now on."""
        self.trim = self.trim / (turns @ self._spec.feeds)

    def command(self, weights: Complexes) -> Complexes:
        """What to load for these ideal weights."""
        trimmed = weights * self.trim
        return trimmed / np.maximum(np.abs(trimmed).max(axis=-1, keepdims=True), 1)

    def acting(self, weights: Complexes) -> Complexes:
        """The ideal weights that the array really forms when asked for these."""
        return self._spec.realise(self.command(weights)) / self.trim
