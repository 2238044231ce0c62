"""The Pluto's other devices: its TDD engine, its own GPIO lines and its Zynq's monitor."""

from idbs_sim.twin.iio_model import WRITE_ONLY, IioDevice, Key, decimal

_RECEIVE_GATE, _TRANSMIT_RESET = 1, 2
_BOOT_POLARITIES = (0, 1, 0)


class Tdd(IioDevice):
    """Channel 1 opens the receive DMA, and channel 2 holds the transmit path in reset.

    Each idles at its polarity, which the engine takes up only when it is switched on. While on,
    it waits for a trigger that a twin never gets.
    """

    def __init__(self) -> None:
        super().__init__("adi-iio-fakedev", "iio-axi-tdd-0")
        self._idle = list(_BOOT_POLARITIES)
        timers = ("frame_length", "startup_delay", "internal_sync_period")
        self.add("", "", {f"{name}_{unit}": 0 for name in timers for unit in ("ms", "raw")})
        switches = ("enable", "burst_count", "state", "sync_external", "sync_internal")
        self.add("", "", dict.fromkeys((*switches, "sync_reset"), 0) | {"sync_soft": WRITE_ONLY})
        for index, polarity in enumerate(_BOOT_POLARITIES):
            edges = dict.fromkeys(("on_ms", "on_raw", "off_ms", "off_raw"), 0)
            self.add("OUTPUT", f"channel{index}", {"enable": 0, "polarity": polarity, **edges})

    @property
    def lets_receive(self) -> bool:
        return bool(self._idle[_RECEIVE_GATE]) and not self.number("", "", "enable")

    @property
    def lets_transmit(self) -> bool:
        return not self._idle[_TRANSMIT_RESET]

    def store(self, key: Key, text: str) -> str:
        if key == Key("", "", "enable") and decimal(text):
            self._idle = [int(self.number("OUTPUT", f"channel{n}", "polarity")) for n in range(3)]
        return super().store(key, text)


def gpio() -> IioDevice:
    lines = IioDevice("one-bit-adc-dac")
    for index, label in enumerate(("PHASER_ENABLE", "TDD_EXT_SYNC")):
        lines.add("OUTPUT", f"voltage{index}", {"label": label, "raw": 0})
    return lines


def xadc() -> IioDevice:
    monitor = IioDevice("xadc")
    monitor.add("INPUT", "temp0", {"offset": -2219, "raw": 2700, "scale": "123.040771484"})
    return monitor
