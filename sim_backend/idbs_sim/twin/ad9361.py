"""An AD9361 as a Pluto shows it: the control device, and the receive and transmit cores."""

import errno
import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes
from idbs_sim.twin.fpga import Tdd
from idbs_sim.twin.iio_model import IioDevice, Key, RefusedError, Stream, decimal, within

# Freezes the signal path as it is now, and returns a function that makes the samples.
Snapshot = Callable[[], Callable[[int], Complexes]]

_FILTER_SETTINGS = (
    (re.compile(r"^RRX(?: +[0-9]+){5} +([0-9]+)", re.MULTILINE), "sampling_frequency"),
    (re.compile(r"^BWRX +([0-9]+)", re.MULTILINE), "rf_bandwidth"),
)
_RECALIBRATING_HZ = 100e6
# The radio's three bands: the highest frequency, the range of gain, and where the LNA switches.
_BANDS = (
    (1.3e9, (-1, 73), (31, 33, 52)),
    (4e9, (-3, 71), (30, 32, 50)),
    (6e9, (-10, 62), (23, 26, 41)),
)
# A read gives the state machine's state, which does not show that its pins are in control.
_STATE_OF_MODE = {"wait": "sleep", "pinctrl": "sleep", "pinctrl_fdd_indep": "fdd"}
_DDS_NAMES = [f"TX{tx}_{part}_F{tone}" for tx in (1, 2) for part in "IQ" for tone in (1, 2)]


class Phy(IioDevice):
    """Starts as a Pluto boots: automatic gain, and a transmitter only 10 dB down.

    `on_calibration` is called whenever the transmitter calibrates itself, with tones at full drive.
    """

    def __init__(self, channels: int, on_calibration: Callable[[], None]) -> None:
        super().__init__("ad9361-phy")
        self._channels, self._on_calibration = channels, on_calibration
        self._filter = ""
        self._boot()
        modes = ("frequency-division-duplex-mode-enable", "ensm-enable-txnrx-control-enable")
        self.add("DEBUG", "", {f"adi,{name}": 0 for name in modes})

    def _boot(self) -> None:
        self._calibrated_hz = 2.4e9
        shared = {"sampling_frequency": 30_720_000, "rf_bandwidth": 18_000_000}
        tracking = {
            f"{name}_tracking_en": 1 for name in ("quadrature", "bb_dc_offset", "rf_dc_offset")
        }
        for channel in (f"voltage{index}" for index in range(self._channels)):
            self.add("INPUT", channel, shared | tracking | {"hardwaregain": "71.000000 dB"})
            self.add("INPUT", channel, {"gain_control_mode": "slow_attack"})
            self.add("INPUT", channel, {"rf_port_select": "A_BALANCED"})
            self.add("OUTPUT", channel, shared | {"hardwaregain": "-10.000000 dB"})
            self.add("OUTPUT", channel, {"rf_port_select": "A"})
        for channel, alias in (("altvoltage0", "RX_LO"), ("altvoltage1", "TX_LO")):
            self.add("OUTPUT", channel, {"frequency": 2_400_000_000, "powerdown": 0, "external": 0})
            self.channels["OUTPUT", channel] = alias, None
        self.add("INPUT", "out", {"voltage_filter_fir_en": 0})
        rates = "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000"
        self.add("", "", {"filter_fir_config": "FIR Rx: 0,0 Tx: 0,0", "tx_path_rates": rates})
        self.add("", "", {"ensm_mode": "fdd"})
        self.add("DEBUG", "", {"initialize": 0, "loopback": 0, "bist_prbs": 0, "bist_tone": 0})

    @property
    def sample_rate_hz(self) -> float:
        return self.number("INPUT", "voltage0", "sampling_frequency") or 30.72e6

    @property
    def band(self) -> int:
        """Which gain table the receiver is using, from 0."""
        tuned_hz = self.number("OUTPUT", "altvoltage0", "frequency")
        return sum(tuned_hz > highest_hz for highest_hz, _, _ in _BANDS)

    @property
    def gain_range_db(self) -> tuple[int, int]:
        return _BANDS[self.band][1]

    def lna_state(self, gain_db: float) -> int:
        return sum(gain_db >= step_db for step_db in _BANDS[self.band][2])

    def is_live(self, kind: str) -> bool:
        """Whether the receive (INPUT) or transmit (OUTPUT) side reaches its connector."""
        lo, port = ("altvoltage0", "A_BALANCED") if kind == "INPUT" else ("altvoltage1", "A")
        needed = {
            Key("", "", "ensm_mode"): "fdd",
            Key(kind, "voltage0", "rf_port_select"): port,
            **{Key("OUTPUT", lo, name): "0" for name in ("powerdown", "external")},
            **{Key("DEBUG", "", name): "0" for name in ("loopback", "bist_prbs", "bist_tone")},
        }
        return all(self.values.get(key, value) == value for key, value in needed.items())

    def read(self, key: Key) -> str:
        stored = super().read(key)
        return _STATE_OF_MODE.get(stored, stored) if key.name == "ensm_mode" else stored

    def store(self, key: Key, text: str) -> str:
        is_asleep = self.values.get(Key("", "", "ensm_mode")) == "sleep"
        if is_asleep and key.name in ("hardwaregain", "sampling_frequency"):
            raise RefusedError
        if key.name == "hardwaregain" and key.kind == "OUTPUT":
            return f"{within(text, -89.75, 0):.6f} dB"
        if key.name == "hardwaregain":
            if self.values.get(key._replace(name="gain_control_mode")) != "manual":
                raise RefusedError(95)  # EOPNOTSUPP
            return f"{int(within(text, *self.gain_range_db)):.6f} dB"
        if key.name == "gain_control_mode":
            if text not in ("manual", "fast_attack", "slow_attack", "hybrid"):
                raise RefusedError
        elif key.name == "frequency":
            moved_hz = abs(within(text, 70e6, 6e9) - self._calibrated_hz)
            if key.channel == "altvoltage1" and moved_hz > _RECALIBRATING_HZ:
                self._calibrated_hz = decimal(text)
                self._on_calibration()
        elif key.name in ("sampling_frequency", "rf_bandwidth"):
            self._share(key.kind, key.name, text)
            # The kernel retunes the filters of both sides together, and then calibrates.
            self._on_calibration()
        elif key.name == "filter_fir_config":
            self._filter = text
            return "FIR Rx: 128,2 Tx: 128,2"
        elif key.name == "voltage_filter_fir_en":
            # A filter file may bring its own clocks and bandwidth, which apply from now.
            for pattern, name in _FILTER_SETTINGS if decimal(text) else ():
                if match := pattern.search(self._filter):
                    self._share("INPUT", name, match[1])
            self._on_calibration()
        elif key.name == "bist_tone":
            return text.partition(" ")[0]
        elif key.name == "initialize" and text == "1":
            self._boot()
            self._on_calibration()
        return super().store(key, text)

    def _share(self, kind: str, name: str, text: str) -> None:
        """A bandwidth is common to one side's channels, and the sample rate to both sides."""
        within(text, 200e3, 61.44e6)
        for key in self.values:
            if key.name == name and (key.kind == kind or "sampling" in name):
                self.values[key] = text


class _Core(IioDevice):
    """A streaming core, which may change the rate by 8. Only one client can hold its buffer."""

    def __init__(self, name: str, kind: str, phy: Phy, channels: int, sample_format: str) -> None:
        super().__init__(name)
        self.held = False
        self.parts = 2 * channels
        self._phy, self._factor = phy, 1
        for index in range(self.parts):
            self.channels[kind, f"voltage{index}"] = None, sample_format
            self.add(kind, f"voltage{index}", {"calibscale": "1.000000", "calibphase": "0.000000"})
        self.add(kind, "voltage0", {"sampling_frequency": 0, "sampling_frequency_available": 0})

    @property
    def sample_rate_hz(self) -> float:
        return self._phy.sample_rate_hz / self._factor

    def read(self, key: Key) -> str:
        stored, full_hz = super().read(key), self._phy.sample_rate_hz
        if key.name == "sampling_frequency_available":
            return f"{full_hz:.0f} {full_hz / 8:.0f} "
        return f"{self.sample_rate_hz:.0f}" if key.name == "sampling_frequency" else stored

    def store(self, key: Key, text: str) -> str:
        if key.name == "sampling_frequency":
            factor = self._phy.sample_rate_hz / within(text, 1, 1e9)
            if round(factor) not in (1, 8):
                raise RefusedError
            self._factor = round(factor)
        elif key.name == "calibscale":
            within(text, -2, 2)
        return super().store(key, text)

    def claim(self, mask: int) -> list[int]:
        """Take the buffer, and list the enabled I and Q channels."""
        if not 0 < mask < 1 << self.parts:
            raise RefusedError
        if self.held:
            raise RefusedError(errno.EBUSY)
        self.held = True
        return [index for index in range(self.parts) if mask >> index & 1]


class ReceiveCore(_Core):
    """`lag` is how many reads late each capture comes, until its buffer is made anew."""

    def __init__(self, phy: Phy, tdd: Tdd, channels: int, snapshot: Snapshot, lag: int) -> None:
        super().__init__("cf-ad9361-lpc", "INPUT", phy, channels, "le:S12/16>>0")
        self.tdd, self.snapshot, self.lag = tdd, snapshot, lag

    def open(self, samples: int, mask: int, cyclic: bool) -> Stream:
        return _ReceiveStream(self, samples, mask)


class _ReceiveStream:
    """Every free kernel buffer fills at once, and so holds the past until it is read."""

    def __init__(self, core: ReceiveCore, samples: int, mask: int) -> None:
        self._core, self._samples, self.mask = core, samples, mask
        self._enabled = core.claim(mask)
        self._filled = deque([core.snapshot()] * (core.kernel_buffers + core.lag))
        self._gated = not core.tdd.lets_receive
        self._client_has_one = False

    def read(self, size: int) -> bytes:
        if size > 2 * len(self._enabled) * self._samples:
            raise RefusedError
        if self._gated:
            raise RefusedError(110)  # ETIMEDOUT
        if self._client_has_one:
            self._filled.append(self._core.snapshot())
        self._client_has_one = True
        iq = self._filled.popleft()(self._samples)
        parts = np.stack([iq.real, iq.imag], axis=1).reshape(-1, self._samples)
        scales = [
            [self._core.number("INPUT", f"voltage{n}", "calibscale") or 1] for n in self._enabled
        ]
        counts = np.clip(np.rint(parts[self._enabled] * scales), -2048, 2047).astype("<i2")
        return counts.T.tobytes()[:size]

    def write(self, data: bytes) -> None:
        raise RefusedError

    def close(self) -> None:
        self._core.held = False


class Baseband(NamedTuple):
    """What a channel sends: a repeating `waveform` at full scale 1, shifted in frequency."""

    waveform: Complexes
    offset_hz: float = 0.0


class TransmitCore(_Core):
    """Sends a cyclic buffer while there is one. Otherwise it falls back to its DDS tones."""

    def __init__(self, phy: Phy, tdd: Tdd, channels: int) -> None:
        super().__init__("cf-ad9361-dds-core-lpc", "OUTPUT", phy, channels, "le:S16/16>>0")
        self._tdd = tdd
        self.cyclic: dict[int, Complexes] = {}
        for index, alias in enumerate(_DDS_NAMES[: 4 * channels]):
            scale = "0.250000" if alias.endswith("F1") else "0.000000"
            values = {"frequency": 1_000_000, "phase": 0, "raw": 1, "scale": scale}
            self.add("OUTPUT", f"altvoltage{index}", values)
            self.channels["OUTPUT", f"altvoltage{index}"] = alias, None

    def open(self, samples: int, mask: int, cyclic: bool) -> Stream:
        return _TransmitStream(self, mask, cyclic)

    def store(self, key: Key, text: str) -> str:
        return f"{decimal(text):.6f}" if key.name == "scale" else super().store(key, text)

    def output(self, channel: int) -> Baseband | None:
        if not self._phy.is_live("OUTPUT"):
            return None
        if self.held:
            if channel not in self.cyclic or not self._tdd.lets_transmit:
                return None
            return Baseband(np.repeat(self.cyclic[channel], self._factor))
        in_phase, quadrature = f"altvoltage{4 * channel}", f"altvoltage{4 * channel + 2}"
        if not (scale := self.number("OUTPUT", in_phase, "scale")):
            return None
        lead = self.number("OUTPUT", in_phase, "phase") - self.number("OUTPUT", quadrature, "phase")
        offset_hz = self.number("OUTPUT", in_phase, "frequency") * (-1 if lead < 0 else 1)
        return Baseband(np.array([scale], complex), offset_hz)


class _TransmitStream:
    def __init__(self, core: TransmitCore, mask: int, cyclic: bool) -> None:
        self._core, self._cyclic, self.mask = core, cyclic, mask
        self._enabled = core.claim(mask)

    def read(self, size: int) -> bytes:
        raise RefusedError

    def write(self, data: bytes) -> None:
        if not data or len(data) % (2 * len(self._enabled)):
            raise RefusedError
        parts = np.zeros((self._core.parts, len(data) // 2 // len(self._enabled)))
        parts[self._enabled] = np.frombuffer(data, "<i2").reshape(-1, len(self._enabled)).T / 32768
        if self._cyclic:
            waveforms = enumerate(parts[::2] + 1j * parts[1::2])
            self._core.cyclic = {index: waveform for index, waveform in waveforms if waveform.any()}

    def close(self) -> None:
        self._core.held, self._core.cyclic = False, {}
