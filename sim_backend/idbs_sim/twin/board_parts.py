"""The Phaser's other IIO devices: its PLL, its GPIO lines and its supply monitor."""

from collections.abc import Callable, Iterable

import numpy as np

from idbs_sim.twin.iio_model import IioDevice, Key

PHASER_PINS = (
    *("DIV_S0", "RX_LOAD", "TR", "DIV_S1", "DIV_S2"),
    *("DIV_MR", "VCTRL_1", "VCTRL_2", "TX_SW", "BURST"),
)
_PLL_DEBUG = """
    delay-clk-sel-pfd-x-clk1-enable delay-start-enable delay-start-word ramp-delay-enable
    single-full-triangle-enable txdata-trigger-enable txdata-trigger-delay-enable phase ramp-enable
    clk-div-mode clk1-div clk2-timer-div muxout-select
"""
_MONITOR_MILLIVOLTS_PER_COUNT = 0.610351562
_AMPLIFIER_V = 14.8
# Each input as (volts on the rail, the divider in front of the converter).
_MONITOR_INPUTS = (
    *((1.8, 2), (3.0, 2), (3.3, 2), (4.5, 4.01)),
    *((_AMPLIFIER_V, 7.98), (5.1, 4.01), (1.4, 1), (0, 7.98)),
)
# ADI's dump has 7.2 V at 12 GHz. The ends are guesses within its production test's limits.
_TUNING_LO_HZ, _TUNING_V = (10.5e9, 12e9, 13e9), (2.0, 7.2, 12.0)


def adf4159() -> IioDevice:
    pll = IioDevice("adf4159")
    ramp = {f"frequency_deviation_{name}": 0 for name in ("range", "step", "time")}
    modes = "disabled continuous_sawtooth continuous_triangular single_sawtooth_burst"
    ramp_mode = {"ramp_mode": "disabled", "ramp_mode_available": f"{modes} single_ramp_burst"}
    pll.add(
        "OUTPUT", "altvoltage0", {"frequency": 3_000_000_000, "powerdown": 0, **ramp, **ramp_mode}
    )
    pll.add("DEBUG", "", {f"adi,{name}": 0 for name in _PLL_DEBUG.split()})
    return pll


class Gpio(IioDevice):
    def __init__(self, pins: Iterable[str]) -> None:
        super().__init__("one-bit-adc-dac")
        self._channel_of = {pin: f"voltage{index}" for index, pin in enumerate(pins)}
        self.add("INPUT", "voltage0", {"label": "MUXOUT", "raw": 0})
        for pin, channel in self._channel_of.items():
            self.add("OUTPUT", channel, {"label": pin, "raw": 0})

    @property
    def high_lines(self) -> tuple[str, ...]:
        return tuple(pin for pin in self._channel_of if self.is_at({pin: 1}))

    def is_at(self, levels: dict[str, int]) -> bool:
        return all(
            self.number("OUTPUT", self._channel_of[pin], "raw") == level
            for pin, level in levels.items()
        )


class Ad7291(IioDevice):
    """Input 7 is the VCO's tuning voltage, which hits its rail when `locked_lo_hz` gives None."""

    def __init__(
        self, supply_share: float, temperature_c: float, locked_lo_hz: Callable[[], float | None]
    ) -> None:
        super().__init__("ad7291")
        self._locked_lo_hz = locked_lo_hz
        for index, (volts, _) in enumerate(_MONITOR_INPUTS):
            self._show(index, supply_share * volts)
        quarters = round(4 * temperature_c)
        self.add("INPUT", "temp0", {"raw": quarters, "mean_raw": quarters, "scale": 250})

    def read(self, key: Key) -> str:
        if key.channel == "voltage7" and key in self.values:
            lo_hz = self._locked_lo_hz()
            self._show(
                7, np.interp(lo_hz, _TUNING_LO_HZ, _TUNING_V) if lo_hz else _AMPLIFIER_V - 0.3
            )
        return super().read(key)

    def _show(self, index: int, volts: float) -> None:
        raw = round(1000 * volts / _MONITOR_INPUTS[index][1] / _MONITOR_MILLIVOLTS_PER_COUNT)
        self.add("INPUT", f"voltage{index}", {"raw": raw, "scale": _MONITOR_MILLIVOLTS_PER_COUNT})
