"""The simulated antennas: how a wave reaches each element, errors included."""

from pathlib import Path

import numpy as np

from idbs_hw.arrays.models import sines
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.numeric import SPEED_OF_LIGHT_M_S, Complexes, Floats, amplitude_from_db, power
from idbs_sim.scenario import Scenario
from idbs_sim.scene import Wave

_DEAD_DB = -45
_BACK_LOBE = 0.03
_PHASE_STATES = 128
_STATE_ERROR_DB_PER_DEG = 0.1
# An element's own pattern is that of a few scatterers within this many wavelengths of it. At
# `unlike=1` it varies by this much, in nepers and in radians alike, as the Talon AD7200's do.
_SCATTERERS, _SCATTER_WAVELENGTHS, _TALON_RIPPLE = 8, 1.0, 0.22


class Antennas:
    """`errors` is the planted truth: each element's complex gain, with a mean power of 1."""

    def __init__(self, scenario: Scenario, spec: ArraySpec) -> None:
        table = scenario.response_table()
        if table and table.elements != spec.elements:
            raise InputError(
                f"The response table has {table.elements} elements and the array has "
                f"{spec.elements}. Leave out `elements`, or give a table that fits."
            )
        if max(scenario.dead, default=0) > spec.elements:
            raise InputError(f"dead names an element past the last. Give 1 to {spec.elements}.")
        self._scenario, self._table = scenario, table
        # [x or y, element]
        self._places_m = np.vstack([spec.places_m, np.zeros(spec.elements)])[:2]
        errors = _element_errors(scenario, spec)
        self.errors: Complexes = errors / np.sqrt(power(errors).mean())
        self.errors[np.array(scenario.dead, int) - 1] *= amplitude_from_db(_DEAD_DB)
        rng = np.random.default_rng([scenario.unit, 1000])
        phase_deg, gain = rng.normal(0, scenario.state_error, (2, spec.elements, _PHASE_STATES))
        self._state_errors = amplitude_from_db(_STATE_ERROR_DB_PER_DEG * gain) * np.exp(
            1j * np.radians(phase_deg)
        )
        self._coupling = _coupling(scenario.coupling, self._places_m / spec.spacing_m, rng)
        self._scatterers = rng.uniform(-1, 1, (spec.elements, _SCATTERERS, 2))
        self._scatter_turns = rng.random((spec.elements, _SCATTERERS))

    def acting(self, weights: Complexes) -> Complexes:
        """Latched weights as they really act: each phase state has an error of its own."""
        states = np.rint(np.angle(weights) / (2 * np.pi) * _PHASE_STATES).astype(int)
        return weights * self._state_errors[np.arange(len(weights)), states % _PHASE_STATES]

    def field(self, wave: Wave) -> Complexes:
        """The wave's complex amplitude behind each element."""
        total = sum(
            amplitude * self.response(direction_deg, wave.frequency_hz)
            for direction_deg, amplitude in wave.paths
        )
        return np.asarray(total)

    def response(self, direction_deg: complex, frequency_hz: float) -> Complexes:
        """For a wave from angle + j·elevation."""
        angle_deg, elevation_deg = direction_deg.real, direction_deg.imag
        scenario, table = self._scenario, self._table
        if table:
            return self.errors * table.response(table.position(angle_deg, elevation_deg))
        towards = np.array(sines(angle_deg, elevation_deg))
        delays_s = self._extra_paths_m(towards) / SPEED_OF_LIGHT_M_S
        pattern = self.relative_pattern(angle_deg, elevation_deg)
        incident = pattern * np.exp(-2j * np.pi * frequency_hz * delays_s)
        if scenario.unlike:
            incident *= self._own_patterns(towards) / self._own_patterns(np.zeros(2))
        return self.errors * (incident if self._coupling is None else self._coupling @ incident)

    def relative_pattern(self, angle_deg: float, elevation_deg: float) -> float:
        """An element's amplitude, against that where the source starts and `snr` holds."""
        start = self._pattern(self._scenario.angle, self._scenario.elevation)
        return self._pattern(angle_deg, elevation_deg) / start

    def _extra_paths_m(self, towards: Floats) -> Floats:
        """How much further the wave travels to each element than to the first."""
        if (distance_m := self._scenario.distance) is None:
            return towards @ self._places_m
        places_m = self._places_m - self._places_m.mean(axis=1, keepdims=True)
        squares = distance_m**2 + 2 * distance_m * towards @ places_m + (places_m**2).sum(axis=0)
        return np.sqrt(squares) - np.sqrt(squares[0])

    def _pattern(self, angle_deg: float, elevation_deg: float) -> float:
        """A patch's amplitude: cos θ in power, down to a back lobe."""
        if self._table or not self._scenario.pattern:
            return 1.0
        ahead = np.cos(np.radians(angle_deg)) * np.cos(np.radians(elevation_deg))
        return float(np.sqrt(max(ahead, _BACK_LOBE)))

    def _own_patterns(self, towards: Floats) -> Complexes:
        turns = _SCATTER_WAVELENGTHS * self._scatterers @ towards + self._scatter_turns
        ripple = np.exp(2j * np.pi * turns).sum(axis=1) * np.sqrt(2 / _SCATTERERS)
        return np.exp(self._scenario.unlike * _TALON_RIPPLE * ripple)


def _coupling(level_db: float | None, places: Floats, rng: np.random.Generator) -> Complexes | None:
    """[element, element]. Neighbours couple at `level_db`, and others less, as 1 / distance².

    `places` are in element spacings."""
    if level_db is None:
        return None
    apart = np.linalg.norm(places[:, :, None] - places[:, None, :], axis=0)
    turns = np.exp(1j * (rng.uniform(0, 2 * np.pi) - np.pi * apart))
    return np.where(apart, amplitude_from_db(level_db) * turns / np.maximum(apart, 1) ** 2, 1)


def _element_errors(scenario: Scenario, spec: ArraySpec) -> Complexes:
    if scenario.errors in ("none", "off"):
        return np.ones(spec.elements, complex)
    if scenario.errors == "realistic":
        return _like_owners_boards(spec, np.random.default_rng([scenario.unit, 566]))
    if not Path(scenario.errors).suffix:
        raise InputError("For errors, give none, realistic, or a calibration file.")
    calibration = Calibration.load(scenario.errors)
    return calibration.amplitudes(spec) * calibration.corrections().conj()


def _like_owners_boards(spec: ArraySpec, rng: np.random.Generator) -> Complexes:
    """After published Phaser calibrations: 60-150° between chips, and 2-4 dB between receivers."""
    chip = np.arange(spec.elements) // 4
    phase_deg = np.cumsum(rng.uniform(60, 150, chip[-1] + 1))[chip] + rng.normal(0, 15, len(chip))
    receiver_db = rng.uniform(2, 4) * np.minimum(spec.receiver_of_element, 1)
    gain_db = receiver_db + rng.normal(0, 1.2, len(chip))
    return amplitude_from_db(gain_db) * np.exp(-1j * np.radians(phase_deg))
