"""The array side of a board: its ADAR1000s, and the PLL, GPIO and monitor that a Phaser adds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from idbs_drivers import libiio
from idbs_drivers.adar1000 import Adar1000, ChannelSetting, ChipSetting
from idbs_drivers.addresses import Address
from idbs_drivers.connection import Connection, on_context
from idbs_hw.arrays.spec import ADAR1000_GAIN_CURVE
from idbs_hw.board import Board
from idbs_hw.numeric import Complexes


class BoardArray:
    """Keeps the wanted state, so that a new connection can put all of it back.

    It uses the classes that `adi.CN0566` is made of, not that class, whose constructor opens
    the transmit path, sleeps, and shares its GPIO lines with every other instance.
    """

    def __init__(self, board: Board, address: Address, timeout_s: float) -> None:
        self.spec = board.array_spec
        self.connection = Connection(address, False, timeout_s, self._attach, self._detach)
        self._board = board
        self._beam: list[ChipSetting] | None = None
        self._stored: list[list[ChipSetting]] = []
        self._lo_hz: float | None = None
        self._chips: list[Adar1000] = []
        self._context: Any = None
        self._lines: dict[str, Any] = {}
        self._pll: Any = None

    @property
    def requests(self) -> int:
        return self.connection.requests + sum(chip.requests for chip in self._chips)

    def load(self, weights: Complexes) -> None:
        self._beam = self._settings(weights)
        self.connection.call(self._write_beam)

    def store(self, beams: Complexes) -> None:
        self._stored = [self._settings(weights) for weights in beams]
        self.connection.call(self._write_ram)

    def forget(self) -> None:
        self.store(np.empty((0, self.spec.elements)))

    def set_lo(self, lo_hz: float) -> None:
        if self._board.frequency_plan.pll and lo_hz != self._lo_hz:
            self._lo_hz = lo_hz
            self.connection.call(self._write_lo)

    def open_transmit_path(self, weights: Complexes | None, levels: dict[str, int]) -> None:
        """Lines are set in the reverse of the order that shuts them, so that the enable is last."""
        order = [pin for pin in reversed(self._board.gpio) if pin in levels]

        def write() -> None:
            if weights is not None:
                for chip, setting in zip(self._chips, self._settings(weights), strict=True):
                    chip.prepare_to_transmit(setting)
                for chip in self._chips:
                    chip.transmit()
            self._write_pins({pin: levels[pin] for pin in order})

        self.connection.call(write)

    def shut_transmit_path(self) -> None:
        def write() -> None:
            self._write_pins(self._board.gpio)
            for chip in self._chips:
                chip.receive()

        self.connection.call(write)

    def read_monitor(self, read: Callable[[Any], list[float]]) -> list[float] | None:
        """`read` gets the `adi.ad7291`. None means that the board has no monitor to read."""

        def ask() -> list[float] | None:
            device = self._context.find_device("ad7291")
            if device is None or not device.channels:
                return None
            return read(libiio.load()[1].ad7291(self._context))

        return self.connection.call(ask)

    def _settings(self, weights: Complexes) -> list[ChipSetting]:
        phases_deg = self.spec.phases_deg(weights).tolist()
        codes = ADAR1000_GAIN_CURVE.code(np.abs(weights)).tolist()
        return [
            tuple(ChannelSetting(phases_deg[n - 1], codes[n - 1]) for n in chip.elements)
            for chip in self._board.chips
        ]

    def _attach(self, context: Any) -> None:
        _, adi = libiio.load()
        board, uri = self._board, self.connection.address.uri
        self._context = context
        self._require_chips(context)
        if board.gpio:
            self._lines = self._find_lines(context)
            self._write_pins(board.gpio)
        numbers = range(1, len(board.chips) + 1)
        array = on_context(
            adi.adar1000_array,
            context,
            uri,
            [chip.label for chip in board.chips],
            [list(numbers)],
            [list(range(1, self.spec.elements + 1))],
            {number: list(board.chips[number - 1].elements) for number in numbers},
        )
        self._chips = [Adar1000(array.devices[number], board.bias) for number in numbers]
        for chip in self._chips:
            chip.set_up()
        if board.frequency_plan.pll:
            self._pll = on_context(adi.adf4159, context, uri)
            self._pll.ramp_mode = "disabled"
            if "adi,txdata-trigger-enable" in self._pll._ctrl.debug_attrs:
                self._pll.tx_trig_en = 0
            # Despite its name, this is the power-down bit.
            self._pll.enable = 0
            self._write_lo()
        self._write_ram()
        self._write_beam()

    def _detach(self) -> None:
        self.connection.requests = self.requests
        self._chips, self._lines = [], {}
        self._context = self._pll = None

    def _require_chips(self, context: Any) -> None:
        labels = [
            device.label or ("label" in device.attrs and device.attrs["label"].value) or ""
            for device in context.devices
        ]
        names = " ".join(str(device.name) for device in context.devices)
        for chip in self._board.chips:
            if chip.label.lower() in map(str.lower, labels):
                continue
            found = ", ".join(filter(None, labels)) or "none"
            remedy = "Check --board, and that the Pi's config.txt loads the board's overlay."
            if context.find_device("ad9361-phy") and "adar1000" not in names:
                remedy = "This is a radio: give it as --sdr, and the array's Pi as --device."
            elif self.connection.address.uri == "local:":
                remedy = "local: works only on the board's own Pi. From a PC, use ip:phaser.local."
            raise self.connection.failure(
                f"{self.connection.subject} has no chip labelled {chip.label} (labels: {found}).",
                remedy,
            )

    def _find_lines(self, context: Any) -> dict[str, Any]:
        """By label, which iiod 1.x gives as a property. pyadi-iio knows only the attribute."""
        lines = {}
        for line in getattr(context.find_device("one-bit-adc-dac"), "channels", ()):
            label = (
                line.attrs["label"].value if "label" in line.attrs else getattr(line, "label", "")
            )
            if label and line.output:
                lines[label.lower()] = line.attrs["raw"]
        if not lines and context.version[0] > libiio.generation():
            raise self.connection.failure(
                f"{self.connection.subject} runs iiod 1.x, which does not show the names of its "
                "GPIO lines to this computer's libiio 0.x.",
                f"Install libiio 1.x from {libiio.RELEASES}. {libiio.install_bindings(1)}",
            )
        return lines

    def _write_pins(self, levels: dict[str, int]) -> None:
        for pin, level in levels.items():
            if pin.lower() not in self._lines:
                raise self.connection.failure(
                    f"{self.connection.subject} has no GPIO line {pin}.",
                    "Check the board file, and that the Pi's config.txt loads the board's overlay.",
                )
            self._lines[pin.lower()].value = str(level)

    def _write_lo(self) -> None:
        if self._lo_hz is not None:
            self._pll.frequency = round(self._lo_hz / self._board.frequency_plan.pll_divider)
            self.connection.requests += 1

    def _write_ram(self) -> None:
        for index, chip in enumerate(self._chips):
            chip.store([beam[index] for beam in self._stored])

    def _write_beam(self) -> None:
        for chip, setting in zip(self._chips, self._beam or (), strict=False):
            chip.load(setting)
