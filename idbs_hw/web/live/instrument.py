"""The bench between actions: it holds a beam, and measures through it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from idbs_calibration.pattern import PatternPoint
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.errors import InputError
from idbs_hw.finding.advice import about_calibration
from idbs_hw.web.live.beams import Latched, Predictor
from idbs_hw.web.live.monitor import SETBACKS, Monitor
from idbs_hw.web.live.sweep import Sweep
from idbs_hw.web.live.tap import CancelledError, Tap
from idbs_hw.web.state import State
from idbs_hw.web.wording import NULL_LOST


class Instrument:
    """Whatever else is loaded for a while, the array returns to the `latched` beam."""

    def __init__(self, tap: Tap, state: State, bench: BenchSettings) -> None:
        self.tap, self.state = tap, state
        self.monitor, self._sweep = Monitor(tap, state), Sweep(state)
        self.use(bench)
        self.latched = self.predictor.pencil()
        self.latch(self.latched)
        self._restore()

    def use(self, bench: BenchSettings, heard_hz: float | None = None, duty: float = 1) -> None:
        """Take up new settings, or a source that has just been heard."""
        device = self.tap.device
        self.monitor.listen_for(bench, heard_hz, duty)
        with suppress(InputError):
            bench = replace(bench, calibration=bench.calibration_from(device.memory))
        frequency_hz = self.monitor.source_hz or bench.frequency_hz or device.carrier_hz
        self.predictor = Predictor(device.array.spec, bench, frequency_hz)
        self.tap.pattern_of = self.predictor.pattern

    def latch(self, beam: Latched) -> None:
        """What was measured of the last beam no longer holds."""
        if self.latched.has_measured_nulls and not beam.has_measured_nulls:
            self.state.put("note", NULL_LOST)
        self.latched = beam
        self._sweep.forget()
        self.state.put("search", None)
        weights, receiver_weights, controls, _ = beam
        cut = partial(self.predictor.cut, weights, receiver_weights, controls.elevation_deg)
        self.state.put("predicted", cut)

    @contextmanager
    def lent(self) -> Iterator[None]:
        """For a run, which sets the array and the radio as it likes."""
        self.monitor.step_aside()
        try:
            yield
        finally:
            self._restore()

    def measure(self, sweeps: bool) -> tuple[list[PatternPoint], list[str]] | None:
        """Show the level, and perhaps sweep one pass. Returns a whole pattern, and its warnings."""
        monitor, show_level = self.monitor, partial(self.monitor.show_level, self.latched)
        with self.tap.aside():
            try:
                monitor.get_ready()
                show_level()
                if sweeps and (meter := monitor.meter):
                    points = self._sweep.run_pass(meter, self.latched, show_level)
                    warnings = about_calibration(meter.rig, meter.frequency_hz)
                    return (points, list(warnings)) if points else None
            except SETBACKS as setback:
                monitor.start_over(setback)
            except CancelledError:
                return None
            finally:
                self.tap.load(self.latched.weights)
        if sweeps:
            self._sweep.forget()
        return None

    def _restore(self) -> None:
        weights, receiver_weights, *_ = self.latched
        with self.tap.aside():
            self.tap.load(weights)
        self.state.put("beam", partial(self.predictor.pattern, weights, receiver_weights))
