"""What is on the air: sources, their paths, motion and blockage. Time advances per capture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from idbs_hw.dsp import zadoff_chu
from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text
from idbs_hw.numeric import Complexes, amplitude_from_db
from idbs_hw.parsing import parse_number
from idbs_sim.modulation import Modulation
from idbs_sim.scenario import Scenario

# `snr` holds for a transmitter that sends a quarter of full scale at -40 dB of gain.
REFERENCE_TRANSMIT_DB = -52
_WANDER_HZ = 1.5e6
_ZADOFF_CHU = zadoff_chu.waveform()


@dataclass(frozen=True, eq=False)
class Wave:
    """One emitter, as `paths` of (angle + j·elevation in degrees, complex amplitude).

    An amplitude of 1 is an SNR of 0 dB per element. `waveform` is one period, and without it or a
    `modulation` this is a tone. It is on for the share `duty` of every `period_s`.
    """

    frequency_hz: float
    paths: list[tuple[complex, complex]]
    waveform: Complexes | None = None
    linewidth_hz: float = 0.0
    sidebands_db: float | None = None
    modulation: Modulation | None = None
    duty: float = 1.0
    period_s: float = 1.0


class Scene:
    """`angle_deg` is the truth: where the source was during the latest capture.

    `is_covered` blocks the direct path by hand. `sender_gain` gives the amplitude with which a
    sender's array radiates along the paths, against that of a beam that is equally loud everywhere.
    """

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.scenario = scenario
        self._rng = rng
        self.captures = 0
        self.angle_deg = scenario.angle
        self.blocked = self.is_covered = False
        self.jump_hz = 0.0
        self.sender_gain: Callable[[], float] = lambda: 1.0
        self._rest_deg = scenario.angle
        self._turned_deg = 0.0
        self._echo_turns = np.exp(2j * np.pi * rng.random(len(scenario.paths)))

    def require_reachable(self, angle_deg: float, elevation_deg: float = 0.0) -> None:
        if not -180 <= angle_deg <= 180:
            raise InputError(f"{angle_deg:g}° is not a direction. Stay within -180:180.")

    require_facing = require_reachable

    def face(self, angle_deg: float, elevation_deg: float) -> tuple[float, float]:
        self.rearrange(elevation=elevation_deg)
        return self.move_to(angle_deg), elevation_deg

    def move_to(self, angle_deg: float) -> float:
        self._rest_deg = self.angle_deg = angle_deg
        return angle_deg

    def rearrange(self, **changes: object) -> None:
        """Change keys of the scene, such as `paths`, even while another thread is capturing."""
        scenario = self.scenario.model_copy(update=changes)
        missing = max(0, len(scenario.paths) - len(self._echo_turns))
        self._echo_turns = np.append(self._echo_turns, np.ones(missing))
        self.scenario = scenario

    @property
    def frequency_hz(self) -> float:
        """Drifts at first by `drift` per capture, and turns back as a warm oscillator does."""
        scenario = self.scenario
        wander_hz = _WANDER_HZ * np.sin(self.captures * scenario.drift / _WANDER_HZ)
        return float(scenario.freq + scenario.offset + wander_hz + self.jump_hz)

    def source_paths(self) -> list[tuple[complex, complex]]:
        scenario = self.scenario
        amplitude = float(amplitude_from_db(scenario.snr)) * self.sender_gain()
        direct = amplitude * float(amplitude_from_db(-scenario.block_db * self.blocked))
        echoes = [
            (angle_deg + 1j * up_deg, amplitude * float(amplitude_from_db(level_db)) * turn)
            for (angle_deg, level_db, up_deg), turn in zip(
                scenario.paths, self._echo_turns, strict=False
            )
        ]
        return [(complex(self.angle_deg, scenario.elevation), direct), *echoes]

    def next_waves(self) -> list[Wave]:
        scenario = self.scenario
        self.angle_deg = self._moving_angle_deg() + self._turntable_deg()
        self.blocked = self.is_covered or self._is_blocked()
        waves = []
        if scenario.source not in ("off", "out1", "out2"):
            wave = self._emit(
                self.frequency_hz, self.source_paths(), scenario.source, scenario.bandwidth
            )
            waves.append(replace(wave, duty=scenario.duty, period_s=scenario.period / 1000))
        if scenario.interferer is not None:
            amplitude = complex(amplitude_from_db(scenario.snr + scenario.interferer_db))
            frequency_hz = scenario.freq + scenario.interferer_offset
            direction_deg = complex(scenario.interferer, scenario.interferer_elevation)
            kind, width_hz = scenario.interferer_source, scenario.interferer_bandwidth
            wave = self._emit(frequency_hz, [(direction_deg, amplitude)], kind, width_hz)
            period_s = scenario.interferer_period / 1000
            waves.append(replace(wave, duty=scenario.interferer_duty, period_s=period_s))
        self.captures += 1
        return waves

    def _emit(
        self,
        frequency_hz: float,
        paths: list[tuple[complex, complex]],
        kind: Any,
        bandwidth_hz: float | None,
    ) -> Wave:
        """One capture's worth of a cheap oscillator. A signal with a crystal only fades."""
        scenario = self.scenario
        if scenario.flicker:
            fade = float(amplitude_from_db(self._rng.normal(0, scenario.flicker)))
            paths = [(angle_deg, fade * amplitude) for angle_deg, amplitude in paths]
        if kind == "pilot":
            return Wave(frequency_hz, paths, _ZADOFF_CHU)
        if kind != "tone":
            sweep_s = scenario.sweep and scenario.sweep / 1000
            modulation = Modulation(kind, bandwidth_hz or scenario.rate / 6, sweep_s)
            return Wave(frequency_hz, paths, modulation=modulation)
        if scenario.hum:
            # A capture is far shorter than a mains cycle, and falls anywhere in it.
            frequency_hz += scenario.hum * np.sin(2 * np.pi * self._rng.random())
        return Wave(frequency_hz, paths, None, scenario.linewidth, scenario.sidebands)

    def _moving_angle_deg(self) -> float:
        """Back and forth between ±swing."""
        if not self.scenario.speed:
            return self._rest_deg
        swing = max(self.scenario.swing, abs(self._rest_deg))
        travelled = self._rest_deg + self.scenario.speed * self.captures
        return swing - abs((travelled + swing) % (4 * swing) - 2 * swing)

    def _turntable_deg(self) -> float:
        # The emulator may not have started yet, or may be gone: the table then stands still.
        if self.scenario.follow and self.scenario.follow.is_file():
            self._turned_deg = parse_number(read_text(self.scenario.follow, 100))
        return self._turned_deg

    def _is_blocked(self) -> bool:
        scenario = self.scenario
        if scenario.block_at is None or self.captures < scenario.block_at:
            return False
        since = self.captures - scenario.block_at
        return since % (scenario.block_every or since + 1) < scenario.block_for
