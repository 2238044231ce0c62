"""One run on an open device: it puts the parts together, and decides what is tried again."""

from collections.abc import Callable
from typing import TypeVar

from idbs_hw.bench.progress import Observer
from idbs_hw.bench.receiver import MirroredError, OverloadError
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import NoSignalError
from idbs_hw.finding.source_finder import SourceFinder
from idbs_hw.habits import AGC, INVERTED, SATURATED
from idbs_hw.measuring.audit import audit_lock
from idbs_hw.measuring.floor_guard import AdaptedError, DisturbedError, IntermittentError, LateError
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

    def acquire(self) -> Meter:
        """Find the source, or raise NoSignalError."""
        return self._until_done(lambda _: None, None, is_timed=False)[0]

    def steadily(self, measure: Callable[[Meter], Result]) -> tuple[Meter, Result]:
        """Find the source and call `measure`. Adapt and start over where that helps."""
        return self._until_done(measure, None)

    def carry_on(self, measure: Callable[[Meter], Result]) -> Result:
        """The same, but it starts with the latest meter."""
        return self._until_done(measure, self._meter)[1]

    def _until_done(
        self, measure: Callable[[Meter], Result], meter: Meter | None, is_timed: bool = True
    ) -> tuple[Meter, Result]:
        attempts = 1
        while True:
            try:
                with self.reporter.attempt():
                    # A floor that moves twice is following the beam, as a noisy emitter's would.
                    meter = meter or self._find(checks_floor=attempts < _ATTEMPTS)
                    result = measure(meter)
                    if is_timed:
                        meter.require_on_time()
                    return meter, result
            except (DisturbedError, NoSignalError) as error:
                cause, meter = self._cause_of(error), None
                if isinstance(cause, AdaptedError):
                    continue
                if not isinstance(cause, DisturbedError) or attempts == _ATTEMPTS:
                    raise cause from None
                attempts += 1
                statement = "The measurement was started over."
                self.reporter.warn(Notice("started_over", statement, str(cause)))

    def _find(self, checks_floor: bool) -> Meter:
        self.rig.radio_check.require_known_delay()
        lock = self.finder.find(self._meter.frequency_hz if self._meter else None)
        self._meter = Meter(self.finder, lock, checks_floor)
        audit_lock(self._meter)
        return self._meter

    def _cause_of(self, error: Exception) -> Exception:
        """A source that comes and goes is no fault, and is from then on found as such. Before
        anything else is blamed, the radio is ruled out."""
        check, signal, stream = self.rig.radio_check, self.finder.signal, self.rig.device.stream
        if isinstance(error, AdaptedError | LateError) or (stream and stream.delay_s is None):
            return error
        if check.was_late():
            return LateError()
        is_first_gap = isinstance(error, IntermittentError) and not signal.is_intermittent
        if is_first_gap and not check.found.saturates:
            signal.expect_gaps()
            return AdaptedError()
        if check.adapts():
            return AdaptedError()
        if isinstance(error, MirroredError):
            self.receiver.settle_mirror(True)
            self.reporter.warn(INVERTED, lasting=True)
            return AdaptedError()
        # A failure has no warnings, so it must itself name what the radio was seen to do.
        if check.found.saturates or check.found.has_agc:
            return OverloadError(SATURATED if check.found.saturates else AGC)
        return error
