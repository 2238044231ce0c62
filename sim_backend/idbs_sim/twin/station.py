"""One twinned board and its radio: two IIO contexts, and the physics that joins them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_sim.antennas import Antennas
from idbs_sim.front_end import FrontEnd, Tuning
from idbs_sim.scenario import USUAL_RATE_HZ
from idbs_sim.scene import REFERENCE_TRANSMIT_DB, Scene, Wave
from idbs_sim.twin import board_parts, fpga
from idbs_sim.twin.ad9361 import Phy, ReceiveCore, TransmitCore
from idbs_sim.twin.adar1000 import Adar1000
from idbs_sim.twin.hazards import Emission, Gate, Hazards
from idbs_sim.twin.iio_model import Context, IioDevice, Key
from idbs_sim.twin.leftovers import leave
from idbs_sim.twin.scenario import TwinScenario
from idbs_sim.twin.wiring import Wiring

_MUTED_BELOW_DB = -85
_AGC_GAIN_DB = 35
# How one owner's kit went deaf past its ceiling (livethisdream/phaser).
_PAST_CEILING_HZ, _PAST_CEILING_DB = (0, 5e6, 15e6, 20e6, 40e6), (0, -4, -34, -72, -140)
_CABLE_SPEED_CM_S = 2e10


class Conversion(NamedTuple):
    """The radio's frequency, the antenna's, and the amplitude that gets from one to the other."""

    if_hz: float
    antenna_hz: float
    gain: float


class Station:
    """Hears its scene, and its `peer` if it has one."""

    def __init__(self, scenario: TwinScenario, wiring: Wiring, rng: np.random.Generator) -> None:
        if scenario.elements or scenario.receivers or scenario.spacing:
            raise InputError("A twin's array comes from --board. Give a preset or a board file.")
        if scenario.rate != USUAL_RATE_HZ:
            raise InputError("A twin's sample rate is whatever its client sets. Leave out rate.")
        self.wiring, self.peer, self._scenario = wiring, self, scenario
        self.captures, self.hazards = 0, Hazards({})
        self.scene = Scene(scenario, rng)
        self.antennas = Antennas(scenario, wiring.spec)
        self._channels = 1 if scenario.radio == "1r1t" else 2
        feeds = np.zeros((2, len(wiring.elements)))
        feeds[: wiring.spec.receivers] = wiring.spec.feeds
        self.front_end = FrontEnd(scenario, self.antennas, feeds, rng)

        labels = sorted(wiring.labels)
        self.chips = {name: Adar1000(f"adar1000_{n}", name) for n, name in enumerate(labels)}
        self.pll, self.gpio = board_parts.adf4159(), board_parts.Gpio(wiring.pins)
        parts: list[IioDevice] = [self.gpio] if wiring.pins else []
        if wiring.has_monitor:
            parts.append(
                board_parts.Ad7291(scenario.supply, scenario.temperature, self._locked_lo_hz)
            )
        if wiring.lo_hz is None:
            parts.append(self.pll)
        self.array_context = Context(
            {"hw_carrier": "idbs-hw twin"}, [*parts, *self.chips.values()], scenario.iiod
        )

        self.phy, tdd = Phy(self._channels, self._log_calibration), fpga.Tdd()
        self.transmit_core = TransmitCore(self.phy, tdd, self._channels)
        # iiod 1.x hands a buffer back to the kernel once it is sent, and not at the next request.
        lag = scenario.lag + scenario.iiod
        self.receive_core = ReceiveCore(self.phy, tdd, self._channels, self._snapshot, lag)
        self.receive_core.held = scenario.radio == "busy"
        parts = [self.phy, self.transmit_core, self.receive_core, tdd, fpga.gpio()]
        self.radio_context = Context(
            {"hw_model": "idbs-hw twin of a PlutoSDR Rev.C", "fw_version": scenario.firmware},
            [*([] if scenario.radio == "dead" else parts), fpga.xadc()],
            scenario.iiod,
        )
        leave(scenario.left, (self.array_context, self.radio_context))
        for device in self.devices:
            for key in [key for key in device.values if key.name in scenario.missing]:
                del device.values[key]
        self.start_log()

    def start_log(self) -> None:
        """What other programs did is not the client's doing, but what still radiates is shown."""
        self.hazards = Hazards(self.gates)
        self.log_hazards()

    @property
    def gates(self) -> dict[str, Gate]:
        return {
            f"{label} {output}": gate
            for label, chip in self.chips.items()
            for output, gate in chip.gates.items()
        }

    @property
    def devices(self) -> list[IioDevice]:
        return [*self.array_context.devices.values(), *self.radio_context.devices.values()]

    def weights(self, kind: str = "INPUT") -> Complexes:
        """The latched gain of each element, receiving (INPUT) or transmitting (OUTPUT)."""
        by_chip = {label: chip.weights(kind) for label, chip in self.chips.items()}
        return np.array([by_chip[label][channel] for label, channel, _ in self.wiring.elements])

    @property
    def transmitting(self) -> bool:
        """Whether the radio sends anything at all, wherever it then goes."""
        return any(map(self._sends, range(self._channels)))

    def _sends(self, channel: int) -> bool:
        is_muted = self._transmit_gain_db(channel) <= _MUTED_BELOW_DB
        return not is_muted and self.transmit_core.output(channel) is not None

    def log_hazards(self) -> None:
        """Call this after anything that changes the board."""
        self.hazards.note_gates(self.gates)
        channel, emission = self.wiring.transmit_channel, None
        if channel is not None and self._sends(channel) and self.transmit_path_open:
            emission = Emission(
                "buffer" if self.transmit_core.held else "tones",
                self.mix("OUTPUT").antenna_hz,
                self._transmit_gain_db(channel),
                self.gpio.high_lines,
            )
        self.hazards.note(emission)

    def _log_calibration(self) -> None:
        if self.transmit_path_open:
            frequency_hz = self.mix("OUTPUT").antenna_hz
            self.hazards.note(Emission("calibration", frequency_hz, 0, self.gpio.high_lines))

    @property
    def transmit_path_open(self) -> bool:
        wiring = self.wiring
        if wiring.transmit_channel is None or not self.gpio.is_at(wiring.transmit_pins):
            return False
        return not wiring.transmits_through_array or bool(self.weights("OUTPUT").any())

    def step_gain(self, step_db: float) -> None:
        """As another program might, behind the client's back."""
        for channel in (f"voltage{index}" for index in range(self._channels)):
            gain_db = self.phy.number("INPUT", channel, "hardwaregain") + step_db
            gain_db = np.clip(gain_db, *self.phy.gain_range_db)
            self.phy.add("INPUT", channel, {"hardwaregain": f"{gain_db:.6f} dB"})

    def _lo_hz(self) -> float | None:
        """None while there is no steady LO."""
        if self.wiring.lo_hz is not None:
            return self.wiring.lo_hz
        ramping = self.pll.values.get(Key("OUTPUT", "altvoltage0", "ramp_mode"), "disabled")
        if self.pll.number("OUTPUT", "altvoltage0", "powerdown") or ramping != "disabled":
            return None
        return self.wiring.pll_divider * self.pll.number("OUTPUT", "altvoltage0", "frequency")

    def _locked_lo_hz(self) -> float | None:
        lo_hz = self._lo_hz()
        return lo_hz if lo_hz and lo_hz <= self._scenario.lo_ceiling else None

    def mix(self, kind: str, offset_hz: float = 0.0) -> Conversion:
        """Of the receive (INPUT) or the transmit (OUTPUT) side."""
        radio_lo = "altvoltage0" if kind == "INPUT" else "altvoltage1"
        if_hz, lo_hz = self.phy.number("OUTPUT", radio_lo, "frequency") + offset_hz, self._lo_hz()
        if lo_hz is None or not (self.gpio.is_at(self.wiring.lo_pins) and self.phy.is_live(kind)):
            return Conversion(if_hz, 0.0, 0.0)
        excess_hz = max(if_hz - self._scenario.if_ceiling, lo_hz - self._scenario.lo_ceiling)
        gain = float(amplitude_from_db(np.interp(excess_hz, _PAST_CEILING_HZ, _PAST_CEILING_DB)))
        return Conversion(if_hz, lo_hz + (-if_hz if self.wiring.high_side_lo else if_hz), gain)

    def _receive_gains_db(self) -> Floats:
        gains_db = np.full(2, float(_AGC_GAIN_DB))
        for index in range(self._channels):
            key = Key("INPUT", f"voltage{index}", "gain_control_mode")
            if self.phy.values.get(key) == "manual":
                gains_db[index] = self.phy.number("INPUT", key.channel, "hardwaregain")
        return gains_db

    def _snapshot(self) -> Callable[[int], Complexes]:
        if_hz, centre_hz, gain = self.mix("INPUT")
        delays_s = np.array([0, self._scenario.cable / _CABLE_SPEED_CM_S])
        gains_db = self._receive_gains_db()
        lna_deg = sum(self._scenario.lna_steps[: self.phy.lna_state(gains_db[1])])
        phases_rad = 2 * np.pi * if_hz * delays_s + np.radians([0, lna_deg])
        tuning = Tuning(
            centre_hz,
            self.receive_core.sample_rate_hz,
            self.phy.number("INPUT", "voltage0", "rf_bandwidth") or 18e6,
            gains_db + self._scenario.table_step * (1 - self.phy.band),
            gain * np.exp(1j * phases_rad),
            tracks_dc=bool(self.phy.number("INPUT", "voltage0", "bb_dc_offset_tracking_en")),
        )
        weights = self.weights()

        def capture(samples: int) -> Complexes:
            self.captures += 1
            waves = self.scene.next_waves() + self._from_peer()
            iq = self.front_end.capture(waves, weights, tuning, samples)[: self._channels]
            # A high-side LO turns the spectrum over.
            return iq.conj() if self.wiring.high_side_lo else iq

        return capture

    def _transmit_gain_db(self, channel: int) -> float:
        return self.phy.number("OUTPUT", f"voltage{channel}", "hardwaregain")

    def _from_peer(self) -> list[Wave]:
        """The peer's signal, over the paths that both ends' scenes describe alike."""
        peer, channel = self.peer, self.peer.wiring.transmit_channel
        if channel is None or not peer.transmit_path_open:
            return []
        # A board hears itself only through an antenna on the connector that TX_SW has chosen.
        connector = "out1" if "TX_SW" in self.gpio.high_lines else "out2"
        if peer is self and self._scenario.source != connector:
            return []
        baseband = peer.transmit_core.output(channel)
        if baseband is None:
            return []
        _, frequency_hz, level = peer.mix("OUTPUT", baseband.offset_hz)
        level *= float(amplitude_from_db(peer._transmit_gain_db(channel) - REFERENCE_TRANSMIT_DB))
        paths = []
        for (arrival_deg, amplitude), (departure_deg, _) in zip(
            self.scene.source_paths(), peer.scene.source_paths(), strict=True
        ):
            paths.append((arrival_deg, amplitude * level * peer._gain(departure_deg, frequency_hz)))
        waveform = baseband.waveform.conj() if peer.wiring.high_side_lo else baseband.waveform
        return [Wave(frequency_hz + self.scene.scenario.offset, paths, waveform)]

    def _gain(self, direction_deg: complex, frequency_hz: float) -> complex:
        """The transmitted amplitude in a direction. The power is split among the elements."""
        if not self.wiring.transmits_through_array:
            return 1
        field = self.antennas.acting(self.weights("OUTPUT")) @ self.antennas.response(
            direction_deg, frequency_hz
        )
        return complex(field / np.sqrt(len(self.wiring.elements)))
