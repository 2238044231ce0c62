"""One run on an open device: it puts the parts together, and starts over when disturbed."""

from collections.abc import Callable
from typing import TypeVar

from idbs_hw.bench.lateness import require_known_delay, was_late
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import NoSignalError
from idbs_hw.finding.source_finder import SourceFinder
from idbs_hw.measuring.floor_guard import DisturbedError, IntermittentError, LateError
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Notice

Result = TypeVar("Result")

_ATTEMPTS = 3


class Runner:
    def __init__(
        self,
        device: Device,
        settings: BenchSettings | None,
        observer: Observer | None = None,
        warnings: list[str] | None = None,
        varies_beam: bool = False,
    ) -> None:
        self.rig = Rig(device, settings or BenchSettings(), observer, warnings)
        self.reporter, self.receiver = self.rig.reporter, self.rig.receiver
        self.finder = SourceFinder(self.rig, varies_beam)
        self._meter: Meter | None = None

    def acquire(self, checks_floor: bool = True) -> Meter:
        """Find the source, or raise NoSignalError."""
        known_hz, device = self._meter.frequency_hz if self._meter else None, self.rig.device
        require_known_delay(device)
        try:
            lock = self.finder.find(known_hz)
        except NoSignalError:
            if not was_late(device):
                raise
            require_known_delay(device)
            lock = self.finder.find(known_hz)
        self._meter = Meter(self.finder, lock, checks_floor)
        return self._meter

    def carry_on(self, measure: Callable[[Meter], Result]) -> Result:
        """Call `measure` with the latest meter, and with a new one if the source comes and goes."""
        assert self._meter is not None
        try:
            return self._on_time(measure, self._meter)
        except LateError:
            return self.steadily(measure)[1]
        except IntermittentError:
            self.finder.signal.expect_gaps()
            return self.steadily(measure)[1]

    @staticmethod
    def _on_time(measure: Callable[[Meter], Result], meter: Meter) -> Result:
        """Captures of the wrong beams spoil a result, and are also the true cause of a failure."""
        try:
            result = measure(meter)
        except (DisturbedError, NoSignalError) as error:
            if not isinstance(error, LateError):
                meter.require_on_time()
            raise
        meter.require_on_time()
        return result

    def steadily(self, measure: Callable[[Meter], Result]) -> tuple[Meter, Result]:
        """Find the source and call `measure`. Start over if conditions change under it.

        A source that turns out to come and go is no fault, and is then found as such.
        """
        signal, attempts = self.finder.signal, 1
        while True:
            try:
                with self.reporter.attempt():
                    # A floor that moves twice is following the beam, as a noisy emitter's would.
                    meter = self.acquire(checks_floor=attempts < _ATTEMPTS)
                    return meter, self._on_time(measure, meter)
            except DisturbedError as disturbance:
                if isinstance(disturbance, IntermittentError) and not signal.is_intermittent:
                    signal.expect_gaps()
                    continue
                if attempts == _ATTEMPTS:
                    raise
                attempts += 1
                statement = "The measurement was started over."
                self.reporter.warn(Notice("started_over", statement, str(disturbance)))
