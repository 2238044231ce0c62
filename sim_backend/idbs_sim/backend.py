"""The `sim:` backend: the simulator's physics straight behind Array and Radio."""

from dataclasses import dataclass, replace

import numpy as np

from idbs_hw.arrays.measured_panel import MeasuredPanel
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.backends import DeviceRequest
from idbs_hw.board import Board, Transmit, preset
from idbs_hw.device import Device
from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_ELEMENTS, require_range
from idbs_hw.memory import Memory
from idbs_hw.numeric import SPEED_OF_LIGHT_M_S, Complexes, amplitude_from_db
from idbs_sim.antennas import Antennas
from idbs_sim.front_end import FULL_SCALE, FrontEnd, Tuning
from idbs_sim.scenario import Scenario, parse_scenario
from idbs_sim.scene import REFERENCE_TRANSMIT_DB, Scene, Wave


class SimulatedArray:
    def __init__(self, spec: ArraySpec) -> None:
        self.spec = spec
        self.weights: Complexes = np.zeros(spec.elements, complex)

    def load(self, weights: Complexes) -> None:
        self.weights = self.spec.realise(weights)


class SimulatedTransmitter:
    """Only an antenna on one of its `outputs` is heard in process. A twin pair carries a link."""

    def __init__(self, transmit: Transmit) -> None:
        self.through_array = transmit.output == "array"
        self.outputs = tuple(transmit.outputs)
        self.output: str | None = None
        self._sending: tuple[float, Complexes, float] | None = None

    def start(
        self, centre_hz: float, waveform: Complexes, gain_db: float, weights: Complexes | None
    ) -> None:
        self._sending = centre_hz, waveform, gain_db

    def mute(self) -> None:
        self._sending = None

    @property
    def on(self) -> bool:
        return self._sending is not None

    def waves(self, scene: Scene) -> list[Wave]:
        if self._sending is None or scene.scenario.source != (self.output or "out1"):
            return []
        centre_hz, waveform, gain_db = self._sending
        level = float(amplitude_from_db(gain_db - REFERENCE_TRANSMIT_DB))
        return [
            Wave(centre_hz, [(at, level * size) for at, size in scene.source_paths()], waveform)
        ]


class SimulatedRadio:
    gain_range_db = (-3.0, 71.0)

    def __init__(self, array: SimulatedArray, scene: Scene, front_end: FrontEnd) -> None:
        self._array, self._scene, self._front_end = array, scene, front_end
        self.sample_rate_hz = rate_hz = scene.scenario.rate
        self.bandwidth_hz, self.coherent = rate_hz * 7 / 10, not scene.scenario.random_phase
        self.transmitter: SimulatedTransmitter | None = None
        self._tuning = Tuning(0.0, rate_hz, 0.8 * rate_hz, np.zeros(array.spec.receivers))

    def tune(self, centre_hz: float) -> None:
        self._tuning = self._tuning._replace(centre_hz=centre_hz)

    def set_gain(self, gain_db: float) -> None:
        self._tuning.gains_db[:] = gain_db

    def capture(self, samples: int) -> Complexes:
        waves = self._scene.next_waves()
        waves += self.transmitter.waves(self._scene) if self.transmitter else []
        counts = self._front_end.capture(waves, self._array.weights, self._tuning, samples)
        return counts / np.float32(FULL_SCALE)

    def restore(self) -> None:
        """Nothing else can reach these settings."""


@dataclass(eq=False, kw_only=True)
class SimulatedDevice(Device):
    """Also gives tests and studies the truth, which no search is ever shown."""

    scene: Scene
    antennas: Antennas
    array: SimulatedArray

    def sent_gain(self) -> float:
        """As a sender, whose paths all leave in the direction of its own scene's source."""
        scene, weights = self.scene, self.antennas.acting(self.array.weights)
        towards = complex(scene.angle_deg, scene.scenario.elevation)
        field = self.antennas.response(towards, scene.frequency_hz)
        return float(abs(weights @ field) / np.sqrt(len(field)))


def open_simulator(request: DeviceRequest) -> SimulatedDevice:
    board = request.board or preset("phaser")
    scenario = parse_scenario(Scenario, request, board.carrier_hz)
    array = SimulatedArray(_array_spec(board, scenario))
    rng = np.random.default_rng(scenario.seed)
    scene, antennas = Scene(scenario, rng), Antennas(scenario, array.spec)
    name = board.name if _has_shape_of(array.spec, board.array_spec) else "custom"
    radio = SimulatedRadio(array, scene, FrontEnd(scenario, antennas, array.spec.feeds, rng))

    def hear_sender(sender: Device) -> None:
        if not isinstance(sender, SimulatedDevice):
            raise InputError("The simulator hears only a simulated sender. Give it a sim: too.")
        scene.sender_gain = sender.sent_gain

    device = SimulatedDevice(
        arguments=request.arguments,
        board=name,
        evidence="simulated",
        array=array,
        radio=radio,
        carrier_hz=board.carrier_hz,
        band_hz=board.band_hz,
        memory=Memory(scenario.hardware_name("sim", name)),
        positioner=scene,
        needs_calibration=scenario.has_errors,
        chips=board.chips if name == board.name else (),
        hear_sender=hear_sender,
        scene=scene,
        antennas=antennas,
    )
    if board.transmit:
        device.transmitter = radio.transmitter = SimulatedTransmitter(board.transmit)
        device.cleanup.callback(device.transmitter.mute)
    return device


def _has_shape_of(spec: ArraySpec, other: ArraySpec) -> bool:
    return (spec.elements, spec.rows) == (other.elements, other.rows)


def _array_spec(board: Board, scenario: Scenario) -> ArraySpec:
    spec = board.array_spec
    elements, rows = _shape(spec, scenario)
    table, positions_m = scenario.response_table(), None
    if isinstance(table, MeasuredPanel) and rows == 1 and elements == table.elements:
        positions_m = table.places_wavelengths.T * SPEED_OF_LIGHT_M_S / scenario.freq
    if elements or scenario.receivers:
        layout = {"rows": rows, "positions_m": positions_m} if elements else {}
        elements, receivers = elements or spec.elements, scenario.receivers or 1
        if receivers > elements:
            raise InputError(f"{elements} elements cannot feed {receivers} receivers. Give fewer.")
        wiring = tuple(index * receivers // elements for index in range(elements))
        spec = replace(spec, receiver_of_element=wiring, **layout)  # type: ignore[arg-type]
    return replace(
        spec,
        spacing_m=scenario.spacing / 1000 if scenario.spacing else spec.spacing_m,
        row_spacing_m=scenario.row_spacing / 1000 if scenario.row_spacing else spec.row_spacing_m,
        phase_step_deg=spec.phase_step_deg * scenario.quantise,
        gain_curve=spec.gain_curve if scenario.gain_curve else None,
    )


def _shape(spec: ArraySpec, scenario: Scenario) -> tuple[int | None, int]:
    """The elements and the rows that the keys ask for. No elements means the board's own array."""
    elements, rows, columns = scenario.elements, scenario.rows, scenario.columns
    if rows or columns:
        rows = rows or (elements // columns if elements and columns else spec.rows)
        columns = columns or (elements // rows if elements else spec.elements // spec.rows)
        if elements and elements != rows * columns:
            raise InputError("elements is not rows times columns. Give only two of the three.")
        require_range("rows times columns", rows * columns, 2, MAX_ELEMENTS)
        return rows * columns, rows
    if not elements and spec.axes == 1 and (table := scenario.response_table()):
        elements = table.elements
    return elements, 1
