"""One run on an open device: it puts the parts together, and starts over when disturbed."""

from collections.abc import Callable
from typing import TypeVar

from idbs_hw.bench.acquire import Acquirer
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.progress import Observer, Reporter
from idbs_hw.bench.receiver import Receiver
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device

Result = TypeVar("Result")

_ATTEMPTS = 3


class Runner:
    """Hand a procedure the parts that it needs: `rig`, `reporter`, `receiver`, and a Meter."""

    def __init__(
        self,
        device: Device,
        settings: BenchSettings | None,
        observer: Observer | None = None,
        warnings: list[str] | None = None,
        compares_ifs: bool = False,
        names_others: bool = True,
        varies_beam: bool = False,
    ) -> None:
        self.rig = Rig(device, settings or BenchSettings())
        self.reporter = Reporter(observer, warnings)
        self.receiver = Receiver(device, self.rig.steering, self.reporter.count_capture)
        self.acquirer = Acquirer(
            self.rig, self.receiver, self.reporter, compares_ifs, names_others, varies_beam
        )
        self._known_hz: float | None = None

    def acquire(self, checks_floor: bool = True) -> Meter:
        """Find the source, or raise NoSignalError."""
        lock = self.acquirer.find(self._known_hz)
        meter = Meter(self.receiver, lock, self.rig.settings.samples, checks_floor)
        self._known_hz = meter.frequency_hz
        return meter

    def reacquire(self, meter: Meter) -> None:
        """Give the meter a new lock, if a quick look finds its source."""
        if lock := self.acquirer.find_again(meter.frequency_hz):
            meter.adopt(lock)

    def steadily(self, measure: Callable[[Meter], Result]) -> tuple[Meter, Result]:
        """Find the source and call `measure`. Start over if conditions change under it."""
        for attempt in range(1, _ATTEMPTS + 1):
            # A floor that moves twice is following the beam, as a noisy emitter's would.
            meter = self.acquire(checks_floor=attempt < _ATTEMPTS)
            try:
                return meter, measure(meter)
            except DisturbedError as disturbance:
                if attempt == _ATTEMPTS:
                    raise
                self._known_hz = meter.frequency_hz
                self.reporter.warn(f"The measurement was started over. {disturbance}")
        raise AssertionError("unreachable")
