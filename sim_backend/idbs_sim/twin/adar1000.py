"""An ADAR1000 as its Linux driver shows it: pending registers, a latch, and beam RAM."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes, amplitude_from_db
from idbs_sim.twin.hazards import Gate
from idbs_sim.twin.iio_model import WRITE_ONLY, IioDevice, Key, RefusedError, decimal, within

_CHANNELS = [f"voltage{index}" for index in range(4)]
_RAM_POSITIONS = 121
_PHASE_STATES = 128
# Every sixteenth code of the curve that Jon Kraft measured on a Phaser, and two more.
_CURVE_CODES = (0, 8, 16, 32, 48, 64, 80, 96, 112, 120, 127)
_CURVE_DB = (-19.0, -15.05, -12.9, -9.85, -7.95, -6.25, -5.05, -3.5, -2.3, -1.4, 0.0)
_ATTENUATOR_DB = 15
_SAVED_BEAM = re.compile(r"([0-9]{1,9}), *([01]), *([0-9]{1,3}), *([0-9]{1,9})\.([0-9]{1,9})")
_RX_ENABLES_REGISTER = 0x2E
_REGISTER_WRITE = re.compile(r"0x([0-9a-fA-F]{1,8}) 0x([0-9a-fA-F]{1,8})")

_OFF_AT_RESET = """
    bias_ctrl bias_current_rx bias_current_rx_lna bias_current_tx bias_current_tx_drv bias_enable
    lna_bias_off lna_bias_on lna_bias_out_enable pol rx_en rx_lna_enable rx_vga_enable rx_vm_enable
    sequencer_enable static_rx_beam_pos_load static_tx_beam_pos_load sw_drv_en_pol sw_drv_en_tr
    sw_drv_tr_mode_sel sw_drv_tr_state tr_source tr_spi tx_drv_enable tx_en tx_vga_enable
    tx_vm_enable
"""


class _Setting(NamedTuple):
    code: int = 0
    bypassed: bool = False
    phase_deg: float = 0.0


@dataclass
class _Path:
    """The receive or the transmit half. Only `working` touches the signal."""

    pending: list[_Setting] = field(default_factory=lambda: [_Setting()] * 4)
    working: list[_Setting] = field(default_factory=lambda: [_Setting()] * 4)
    fetched: list[_Setting] = field(default_factory=lambda: [_Setting()] * 4)
    ram: dict[tuple[int, int], _Setting] = field(default_factory=dict)


def _loaded_phase_deg(whole: int, millionths: int) -> float:
    """The driver takes the nearest state, but never wraps past the last one."""
    step_deg = 360 / _PHASE_STATES
    return min(round((whole % 360 + millionths / 1e6) / step_deg), _PHASE_STATES - 1) * step_deg


class Adar1000(IioDevice):
    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label)
        self._reset()

    def _reset(self) -> None:
        self._paths = {"INPUT": _Path(), "OUTPUT": _Path()}
        common = {"attenuation": 0, "hardwaregain": 0, "phase": "0.000000", "powerdown": 1}
        common |= {"beam_pos_load": 0, "beam_pos_save": "0, 0, 0, 0.000000"}
        for channel in _CHANNELS:
            self.add("INPUT", channel, common)
            self.add("OUTPUT", channel, common | {"pa_bias_on": 0, "pa_bias_off": 0})
        self.add("INPUT", "temp0", {"raw": 148})
        self.add("", "", dict.fromkeys(_OFF_AT_RESET.split(), 0))
        self.add("", "", {"beam_mem_enable": 1, "bias_mem_enable": 1, "common_mem_enable": 1})
        strobes = ("rx_load_spi", "tx_load_spi", "gen_clk_cycles", "reset")
        self.add("", "", dict.fromkeys(strobes, WRITE_ONLY))
        self.add("DEBUG", "", {"direct_reg_access": "0x0"})

    def weights(self, kind: str) -> Complexes:
        """The complex gain of each channel, receiving (INPUT) or transmitting (OUTPUT)."""
        side, stage = ("rx", "rx_lna") if kind == "INPUT" else ("tx", "tx_drv")
        switches = f"{side}_en", f"{side}_vga_enable", f"{side}_vm_enable", f"{stage}_enable"
        selected = self.number("", "", "tr_spi") == (side == "tx")
        if not (selected and all(self.number("", "", name) for name in switches)):
            return np.zeros(4, complex)
        code, bypassed, phase_deg = np.array(self._paths[kind].working, float).T
        level_db = np.interp(code, _CURVE_CODES, _CURVE_DB) - _ATTENUATOR_DB * (1 - bypassed)
        powered = [not self.number(kind, channel, "powerdown") for channel in _CHANNELS]
        return amplitude_from_db(level_db) * np.exp(1j * np.radians(phase_deg)) * powered

    @cached_property
    def gates(self) -> dict[str, Gate]:
        """The bias outputs that are driven. The bias RAM, which nobody fills, holds 0 V."""
        if self.number("", "", "bias_enable"):
            return {}
        is_sending = bool(self.number("", "", "tr_spi"))
        outputs = {f"PA {n + 1}": ("OUTPUT", name, "pa") for n, name in enumerate(_CHANNELS)}
        if self.number("", "", "lna_bias_out_enable"):
            outputs["LNA"] = "", "", "lna"
        gates = {}
        for output, (kind, channel, part) in outputs.items():
            on, off = (self.number(kind, channel, f"{part}_bias_{end}") for end in ("on", "off"))
            if self.number("", "", "bias_mem_enable"):
                on = off = 0
            is_off = self.number("", "", "bias_ctrl") and is_sending != (part == "pa")
            gates[output] = Gate(off if is_off else on, (on, off))
        return gates

    def store(self, key: Key, text: str) -> str:
        if "bias" in key.name or key.name in ("tr_spi", "reset"):
            vars(self).pop("gates", None)
        if key.channel in _CHANNELS:
            return self._store_in_channel(key, text)
        if key.name in ("rx_load_spi", "tx_load_spi") and decimal(text):
            path = self._paths["INPUT" if key.name.startswith("rx") else "OUTPUT"]
            from_ram = self.number("", "", "beam_mem_enable")
            path.working = list(path.fetched if from_ram else path.pending)
        elif key.name == "bias_enable":
            # The kernel inverts this bit when it writes it, but not when it reads it.
            return "0" if decimal(text) else "1"
        elif key.name == "gen_clk_cycles":
            self._fetch()
        elif key.name.startswith("static_"):
            within(text, 0, _RAM_POSITIONS - 1)
        elif key.name == "reset":
            self._reset()
        elif key.name == "direct_reg_access" and (match := _REGISTER_WRITE.fullmatch(text)):
            self._write_register(int(match[1], 16), int(match[2], 16))
            return f"0x{match[2]}"
        return super().store(key, text)

    def _store_in_channel(self, key: Key, text: str) -> str:
        path, index = self._paths[key.kind], _CHANNELS.index(key.channel)
        setting = path.pending[index]
        if key.name == "phase":
            value = decimal(text)
            # The kernel wraps the whole degrees alone, so a negative fraction rounds wrongly.
            phase_deg = _loaded_phase_deg(int(value), round(abs(value) % 1 * 1e6))
            path.pending[index] = setting._replace(phase_deg=phase_deg)
            return f"{0 if value % 360 > phase_deg > 357 else phase_deg:.6f}"
        if key.name == "hardwaregain":
            path.pending[index] = setting._replace(code=int(decimal(text)) % 128)
            return str(path.pending[index].code)
        if key.name == "attenuation":
            path.pending[index] = setting._replace(bypassed=bool(within(text, 0, 1)))
        elif key.name == "beam_pos_load":
            within(text, 0, _RAM_POSITIONS - 1)
        elif key.name == "beam_pos_save":
            # Other forms make the real parser shift its fields or read uninitialised memory.
            match = _SAVED_BEAM.fullmatch(text)
            if not match or int(match[1]) >= _RAM_POSITIONS:
                raise RefusedError
            position, bypassed, code, whole, millionths = map(int, match.groups())
            phase_deg = _loaded_phase_deg(whole, millionths)
            path.ram[position, index] = _Setting(code % 128, bool(bypassed), phase_deg)
        return super().store(key, text)

    def _fetch(self) -> None:
        """A RAM position is only read out on the SPI clocks that follow its selection."""
        for kind, side in (("INPUT", "rx"), ("OUTPUT", "tx")):
            path = self._paths[kind]
            for index, channel in enumerate(_CHANNELS):
                if self.number("", "", "common_mem_enable"):
                    position = self.number("", "", f"static_{side}_beam_pos_load")
                else:
                    position = self.number(kind, channel, "beam_pos_load")
                path.fetched[index] = path.ram.get((int(position), index), _Setting())

    def _write_register(self, address: int, value: int) -> None:
        if address != _RX_ENABLES_REGISTER:
            return
        for index, channel in enumerate(_CHANNELS):
            self.add("INPUT", channel, {"powerdown": int(not value & 0x40 >> index)})
        for bit, name in enumerate(("rx_vga_enable", "rx_vm_enable", "rx_lna_enable")):
            self.add("", "", {name: value >> bit & 1})
