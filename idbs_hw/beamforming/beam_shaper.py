"""Beams made by hand: a direction, a shape and nulls, all from the model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.nulls import nearest_with_nulls, on_the_grid
from idbs_hw.arrays.positions import Position
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.tapers import taper_over
from idbs_hw.bench.rig import Rig
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db, power, to_db

_MOST_LOSS_DB = 6.0
LOWEST_GAIN_DB, MOST_PHASE_BITS = -60.0, 16


@dataclass(frozen=True)
class Shape:
    """How a beam departs from a pencil beam. Elements count from 1.

    Each element's gain and phase come on top of the taper and the steering. `phase_bits` rounds
    the phases, before the calibration is added. `computed_for_hz` is a frequency to steer for, in
    place of the source's. `difference` subtracts the second receiver from the first.
    """

    taper: str = "uniform"
    off: tuple[int, ...] = ()
    element_gains_db: tuple[float, ...] = ()
    element_phases_deg: tuple[float, ...] = ()
    phase_bits: int | None = None
    computed_for_hz: float | None = None
    difference: bool = False


class BeamShaper:
    """A taper, a null or a difference levels the elements' gains, and is for the plain sum of the
    receivers: its sidelobes and nulls would not be where they are meant to be otherwise."""

    def __init__(self, rig: Rig, frequency_hz: float, shape: Shape) -> None:
        if rig.settings.nulls == "auto":
            raise InputError("Only align and track find interferers. Give the nulls' angles.")
        self._spec = spec = rig.spec
        self._trim, self.gains = rig.corrector.trim, rig.corrector.gains
        self.model = rig.model(frequency_hz)
        self.nulls = [Direction.checked(self.model, at, "A null's") for at in rig.settings.nulls]
        self._squint, self._step_rad = _squint(rig, frequency_hz, shape), _step_rad(spec, shape)

        if not set(shape.off) < set(range(1, spec.elements + 1)):
            raise InputError(f"Switch off only some of the elements 1 to {spec.elements}.")
        taper = taper_over(spec, shape.taper)
        gains_db = _for_each(spec, shape.element_gains_db, "gain", LOWEST_GAIN_DB, 0)
        if shape.off or gains_db.any() or taper.min() < 1:
            rig.require_gain_control("A taper, a gain and an element that is off need")
        self.is_levelled = bool(
            taper.min() < 1 or self.nulls or (shape.difference and spec.has_gain_control)
        )
        dead = rig.calibration.dead_elements if rig.calibration and self.is_levelled else ()
        self._on = ~np.isin(np.arange(1, spec.elements + 1), [*shape.off, *dead])
        if not self._on.any():
            raise InputError("The elements that are on are all dead. Switch another on.")
        self._amplitudes = taper * amplitude_from_db(gains_db) * self._on
        self._strongest = float(amplitude_from_db(gains_db[self._on].max()))
        phases_deg = _for_each(spec, shape.element_phases_deg, "phase", -360, 360)
        self._turns = np.exp(1j * np.radians(phases_deg))
        if shape.difference:
            self._turns *= _difference_signs(spec)

    def beam(self, position: Position) -> Complexes:
        """Ideal weights. Beside a null the main lobe is lost, as `costs_too_much` says."""
        weights = self._finely(position, self.nulls)
        if not self._step_rad:
            return weights
        steps = np.rint(np.angle(weights) / self._step_rad)
        return np.abs(weights) * np.exp(1j * self._step_rad * steps)

    def costs_too_much(self, position: Position) -> bool:
        """Whether the nulls take more than 6 dB from the wave that the beam hears best."""
        field = self._fields(position) * self._trim / self._turns
        wanted, left = (power(self._finely(position, nulls) @ field) for nulls in ([], self.nulls))
        return bool(to_db(wanted / left) > _MOST_LOSS_DB)

    def _finely(self, position: Position, nulls: Sequence[Direction]) -> Complexes:
        """Ideal weights, with all the phase bits that the hardware has."""
        wanted = self._amplitudes * self._turns * self.model.steer(self._squint * position)
        if not self.is_levelled:
            return wanted
        # From here the weights are the hardware's own.
        wanted = wanted * self._trim / self.gains
        wanted *= self._strongest / np.abs(wanted).max()
        if nulls:
            fields = self._fields([each.position(self.model) for each in nulls]) * self._on
            constraints = fields / np.abs(wanted * self._fields(position)).sum()
            wanted = nearest_with_nulls(wanted, constraints)
            wanted = on_the_grid(self._spec, wanted, constraints, wanted)
        return wanted / self._trim

    def _fields(self, positions: Sequence[Position] | Position) -> Complexes:
        return self.model.response(self._squint * np.array(positions)) * self.gains / self._trim


def _for_each(
    spec: ArraySpec, values: Sequence[float], noun: str, lowest: float, highest: float
) -> Floats:
    if len(values) not in (0, spec.elements):
        raise InputError(
            f"This array has {spec.elements} elements. Give a {noun} for each, not {len(values)}."
        )
    for number, value in enumerate(values, 1):
        require_range(f"The {noun} of element {number}", value, lowest, highest)
    return np.array(values, float) if len(values) else np.zeros(spec.elements)


def _squint(rig: Rig, frequency_hz: float, shape: Shape) -> float:
    """A position counts wavelengths, so at another frequency it is larger by this factor."""
    if shape.computed_for_hz is None:
        return 1.0
    if rig.settings.response:
        raise InputError(
            "A response table holds at one frequency, so a beam cannot be computed for another. "
            "Leave out one of them."
        )
    if not 0.1 <= shape.computed_for_hz / frequency_hz <= 10:
        raise InputError(
            f"A beam for {shape.computed_for_hz:g} Hz is far from this array's frequency. "
            f"Give the unit too, as in {frequency_hz / 1e9:.3g}GHz."
        )
    return shape.computed_for_hz / frequency_hz


def _step_rad(spec: ArraySpec, shape: Shape) -> float:
    """It is 0 where the hardware's own step is as coarse."""
    if shape.phase_bits is None:
        return 0.0
    require_range("The number of phase bits", shape.phase_bits, 1, MOST_PHASE_BITS)
    step_deg = 360 / 2**shape.phase_bits
    return float(np.radians(step_deg)) if step_deg > spec.phase_step_deg else 0.0


def _difference_signs(spec: ArraySpec) -> Floats:
    """Minus for the later receivers. One receiver's elements are split across the middle."""
    places = np.array(spec.receiver_of_element) if spec.receivers > 1 else spec.ranks[0]
    return np.where(places > places.max() / 2, -1.0, 1.0)
