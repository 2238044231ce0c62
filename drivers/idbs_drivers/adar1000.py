"""One ADAR1000 through pyadi-iio: set-up, weights that are written only when changed, beam RAM."""

from typing import Any, NamedTuple

from idbs_hw.arrays.spec import OFF_CODE
from idbs_hw.board import Bias

RAM_POSITIONS = 121
# What pyadi-iio's own `initialize` gives the PAs.
PINCH_OFF_V = -2.5


class ChannelSetting(NamedTuple):
    """The phase is on the grid and in [0, 360): the kernel rounds anything else wrongly."""

    phase_deg: float
    code: int


ChipSetting = tuple[ChannelSetting, ...]


class Adar1000:
    """Lives as long as one connection, and so knows exactly what the chip holds."""

    def __init__(self, chip: Any, bias: Bias) -> None:
        self.requests = 0
        self._chip, self._bias = chip, bias
        self._written: dict[tuple[int, str], object] = {}
        self._latched: ChipSetting | None = None
        self._ram: dict[ChipSetting, int] = {}
        self._recalling = False

    def set_up(self) -> None:
        """Receive mode. pyadi-iio's own `initialize` and `configure` would also write biases."""
        chip, bias = self._chip, self._bias
        # These come first, since any of the later writes may put them on the outputs.
        self._write_pa_voltages()
        self._write_lna_voltages()
        chip.tr_source = "spi"
        chip.mode = "rx"
        chip.sequencer_enable = chip.beam_mem_enable = chip.bias_mem_enable = False
        chip.pol_state = chip.pol_switch_enable = False
        chip.tr_switch_enable = chip.external_tr_polarity = True
        chip.rx_vga_enable = chip.rx_vm_enable = chip.rx_lna_enable = True
        if bias.rx_lna_code is not None:
            chip.rx_lna_bias_current = bias.rx_lna_code
        if bias.rx_vga_vm_code is not None:
            chip.rx_vga_vm_bias_current = bias.rx_vga_vm_code
        # Outputs are enabled last: until now they followed the bias RAM, which starts at 0 V.
        if self._drives_gates:
            chip.bias_dac_mode = "toggle"
            chip.bias_dac_enable = True
        if bias.lna_on_v is not None:
            chip.lna_bias_out_enable = True
        for channel in chip.channels:
            channel.rx_enable = True

    @property
    def _drives_gates(self) -> bool:
        return self._bias.lna_on_v is not None or self._bias.pa_on_v is not None

    def _write_pa_voltages(self) -> None:
        """None stays at 0 V, where a PA conducts fully, whether or not the outputs are enabled."""
        bias = self._bias
        for channel in self._chip.channels:
            for name, gate_v in (("pa_bias_off", bias.pa_off_v), ("pa_bias_on", bias.pa_on_v)):
                if gate_v is not None or getattr(channel, name) == 0:
                    setattr(channel, name, gate_v or PINCH_OFF_V)

    def _write_lna_voltages(self) -> None:
        """Where the file says nothing, another program's bias stays, and an unset output floats."""
        chip, bias = self._chip, self._bias
        if bias.lna_on_v is not None:
            chip.lna_bias_off, chip.lna_bias_on = bias.lna_off_v, bias.lna_on_v
        elif bias.lna_self_biased:
            chip.lna_bias_out_enable = False
        elif chip.lna_bias_out_enable:
            on_v, off_v = chip.lna_bias_on, chip.lna_bias_off
            if on_v and not off_v:
                chip.lna_bias_off = on_v
            # Some LNAs are run at 0 V on purpose, but it is not for us to switch one on. The
            # kernel's bias_enable reads 1 while the outputs are off; either answer is harmless.
            elif not on_v and (not off_v or (self._drives_gates and chip.bias_dac_enable)):
                chip.lna_bias_out_enable = False

    def load(self, setting: ChipSetting) -> None:
        if setting == self._latched:
            return
        self._recall_from_ram(setting in self._ram)
        if self._recalling:
            self._chip.common_rx_beam_state = self._ram[setting]
            # The position is only fetched on the SPI clocks that follow.
            self._chip.generate_clocks()
            self.requests += 2
        else:
            self._write("rx", setting)
        self._latch()
        self._latched = setting

    def store(self, settings: list[ChipSetting]) -> None:
        """Fill the RAM with as many of these as fit, keeping it if it has them already."""
        wanted = list(dict.fromkeys(settings))[:RAM_POSITIONS]
        if wanted == list(self._ram):
            return
        self._ram = {}
        if wanted:
            # pyadi-iio's setter of this name writes bias_enable instead.
            self._chip._set_iio_dev_attr_str("common_mem_enable", 1)
            self.requests += 1
        for position, setting in enumerate(wanted):
            for channel, (phase_deg, code) in zip(self._chip.channels, setting, strict=True):
                # The kernel reads the digits after the point as millionths, so there must be six.
                channel.save_rx_beam(position, code == OFF_CODE, max(code, 0), f"{phase_deg:.6f}")
                self.requests += 1
            self._ram[setting] = position

    def prepare_to_transmit(self, setting: ChipSetting) -> None:
        chip, bias = self._chip, self._bias
        if bias.tx_driver_code is not None:
            chip.tx_pa_bias_current = bias.tx_driver_code
        if bias.tx_vga_vm_code is not None:
            chip.tx_vga_vm_bias_current = bias.tx_vga_vm_code
        self._recall_from_ram(False)
        self._write("tx", setting)
        chip.latch_tx_settings()
        chip.tx_vga_enable = chip.tx_vm_enable = chip.tx_pa_enable = True
        for channel in chip.channels:
            channel.tx_enable = True

    def transmit(self) -> None:
        self._chip.mode = "tx"

    def receive(self) -> None:
        self._chip.mode = "rx"
        self._chip.tx_pa_enable = False

    def _latch(self) -> None:
        self._chip.latch_rx_settings()
        self.requests += 1

    def _recall_from_ram(self, recalling: bool) -> None:
        if recalling != self._recalling:
            self._chip.beam_mem_enable = self._recalling = recalling
            self.requests += 1

    def _write(self, side: str, setting: ChipSetting) -> None:
        for index, (phase_deg, code) in enumerate(setting):
            values = {"phase": phase_deg, "gain": max(code, 0), "attenuator": code == OFF_CODE}
            for name, value in values.items():
                key = index, f"{side}_{name}"
                if self._written.get(key) != value:
                    setattr(self._chip.channels[index], key[1], value)
                    self._written[key] = value
                    self.requests += 1
