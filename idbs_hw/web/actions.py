"""What each button does: the public function of its command, and that command's JSON."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

import idbs_calibration as kit
import idbs_hw
from idbs_calibration.change import about_tilt
from idbs_calibration.store import go_back, readable
from idbs_hw.bench.progress import Progress
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.errors import IdbsError, InputError, NoSignalError
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.parsing import parse_directions, parse_frequency_hz
from idbs_hw.procedures.compare import Contest, compare
from idbs_hw.procedures.runner import Runner
from idbs_hw.procedures.track import TrackUpdate
from idbs_hw.reports import json_objects
from idbs_hw.web import results
from idbs_hw.web.commands import Commands
from idbs_hw.web.live.beams import Latched, SearchSteps
from idbs_hw.web.live.instrument import Instrument
from idbs_hw.web.messages import Request
from idbs_hw.web.orders import Orders
from idbs_hw.web.results import Result

_STRIP_POINTS, _STRIP_STEP_S, _LATCH_STEP_S = 600, 0.05, 0.5


@dataclass
class Choices:
    """What the user has chosen on the page, which outlasts a connection to the device.

    `aim` is the action that last chose the beam. `before_calibrating` holds what Go back returns
    to, where that is not the device's previous calibration. It is a tuple, since that may be None.
    """

    bench: BenchSettings
    aim: Literal["align", "null", "steer"] = "align"
    before_calibrating: tuple[Calibration | Literal["stored"] | None] | None = None


class Actions:
    """One public method for each action of a Request, all called by the one worker.

    `pause()` waits between tracking updates, and raises if the action is cancelled meanwhile.
    """

    def __init__(
        self,
        instrument: Instrument,
        orders: Orders,
        choices: Choices,
        commands: Commands,
        pause: Callable[[], None],
    ) -> None:
        self._instrument, self._orders, self._choices = instrument, orders, choices
        self._commands, self._pause = commands, pause
        self._tap, self._state = instrument.tap, instrument.state
        self._device = instrument.tap.device
        self._was_pattern_asked = False
        self._adopt(choices.bench)

    def doctor(self, request: Request) -> None:
        checks = list(kit.examine(self._device, self._choices.bench, self._observe))
        self._publish("doctor", results.of_doctor(checks, self._device.evidence))

    def calibrate(self, request: Request) -> None:
        controls, choices, device = self._orders.controls, self._choices, self._device
        source_deg = controls.calibration_deg, controls.calibration_elevation_deg
        command, last = self._command("calibrate"), self._instrument.predictor.calibration
        found = kit.calibrate(device, choices.bench, source_deg[0], self._observe, source_deg[1])
        if found.problems:
            raise IdbsError(" ".join(["Nothing was saved.", *found.problems, *found.warnings]))
        self._orders.see_through()
        new, path = found.calibration, device.memory.calibration_path
        if path:
            kit.store(new, path)
        is_in_store = path and choices.bench.calibration == "stored"
        choices.before_calibrating = None if is_in_store else (choices.bench.calibration,)
        self._recalibrated("stored" if path else new, new.carrier_hz, source_deg)
        warnings = [*found.warnings, *(about_tilt(last, new, device.array.spec) if last else ())]
        self._publish("calibrate", results.of_calibration(new, found.captures, warnings), command)

    def undo(self, request: Request) -> None:
        choices = self._choices
        self._orders.see_through()
        if choices.before_calibrating:
            [calibration] = choices.before_calibrating
            choices.before_calibrating = (choices.bench.calibration,)
            self._recalibrated(calibration)
        else:
            go_back(self._device.memory)
            self._recalibrated("stored")
        if restored := self._instrument.predictor.calibration:
            self._publish("undo", results.of_calibration(restored, 0, ()))
        else:
            self._state.put("latest", None)

    def align(self, request: Request) -> None:
        self._align("align")

    def null(self, request: Request) -> None:
        self._align("null")

    def follow(self, request: Request) -> None:
        if self._choices.aim == "steer":
            self.steer(request)
        else:
            self._align(self._choices.aim, is_played=request.action != "follow")

    def pick(self, request: Request) -> None:
        """Only a frequency where there is an emitter is pinned. An empty one removes the pin."""
        pin_hz = parse_frequency_hz(request.frequency) if request.frequency.strip() else None
        bench, heard_hz = replace(self._choices.bench, frequency_hz=pin_hz), None
        if pin_hz:
            try:
                with self._tap.aside():
                    heard_hz = Runner(self._tap.unrecorded, bench).acquire().frequency_hz
            except NoSignalError:
                raise InputError(
                    f"Nothing was heard near {pin_hz / 1e9:.4f} GHz, so it was not pinned. "
                    "Switch the source on, or press Scan to list the emitters."
                ) from None
        self._adopt(bench, heard_hz)
        self.follow(request)

    def track(self, request: Request) -> None:
        """The controls and the pattern's chart follow slowly, since drawing them slows tracking."""
        locked, latched_s = None, -math.inf
        try:
            for update in self._tracked():
                if update.state == "locked":
                    locked = update, self._tap.weights
                    self._instrument.monitor.source_hz = update.frequency_hz
                    if time.monotonic() > latched_s + _LATCH_STEP_S:
                        self._latch_found(*locked)
                        latched_s = time.monotonic()
                self._pause()
        finally:
            if locked:
                self._latch_found(*locked)

    def scan(self, request: Request) -> None:
        command = self._command("scan")
        found = idbs_hw.scan(self._device, self._choices.bench, self._observe)
        self._state.put("paths", found.emitters)
        self._publish("scan", results.of_scan(found), command)

    def race(self, request: Request) -> None:
        """It is only a measurement, and the latched beam comes back afterwards."""
        command = self._command("race")
        contest = Contest((self._orders.controls.algorithm, "sweep"))
        found = compare(self._device, contest, self._choices.bench, self._observe)
        self._publish("race", results.of_race(found, self._device.evidence), command)

    def steer(self, request: Request) -> None:
        self._orders.see_through()
        self._publish("steer", self._steer())
        self._state.put("paths", None)
        # A slider may leave no idle time, and that is when the level matters most.
        self._instrument.measure(sweeps=False)

    def pattern(self, request: Request) -> None:
        self._state.put("sweeping", True)
        self._was_pattern_asked = True

    def stop(self, request: Request) -> None:
        self._state.put("sweeping", False)

    def idle(self) -> bool:
        """Show the level, or sweep on. Returns whether there is more to do at once."""
        instrument, is_sweeping = self._instrument, bool(self._state.get("sweeping"))
        if measured := instrument.measure(is_sweeping):
            result = results.of_pattern(*measured, self._device.evidence)
            results.publish(self._state, "pattern", result, self._command("pattern"))
            if self._was_pattern_asked:
                self._was_pattern_asked = False
                self._show("pattern")
        return is_sweeping and instrument.monitor.meter is not None

    def _tracked(self) -> Iterator[TrackUpdate]:
        """The tracker's updates, each once it is on the page."""
        rejects = self._orders.controls.rejects
        bench = replace(self._choices.bench, nulls="auto" if rejects else ())
        strip: deque[dict[str, Any]] = deque(maxlen=_STRIP_POINTS)
        warnings: list[str] = []
        started_s, noted_s = time.monotonic(), -_STRIP_STEP_S
        for update in idbs_hw.track(self._device, bench):
            now_s = time.monotonic() - started_s
            if not update.update:
                self._choices.aim = "null" if rejects else "align"
                self._adopt(self._choices.bench, update.frequency_hz)
            self._state.put("reading", partial(_tracking_reading, update, now_s))
            is_news = not strip or update.state != strip[-1]["state"] or update.warnings
            if is_news or now_s - noted_s >= _STRIP_STEP_S:
                noted_s = now_s
                warnings += update.warnings
                strip.append(results.strip_row(update, now_s))
                self._state.put("strip", partial(results.columns, tuple(strip)))
                self._publish("track", results.of_tracking(update, tuple(strip), warnings))
            yield update

    def _steer(self) -> Result:
        beam = self._orders.controls
        computed_for = beam.computed_for.strip()
        found = idbs_hw.steer(
            self._device,
            beam.angle_deg,
            replace(self._choices.bench, nulls=parse_directions(beam.nulls)),
            beam.taper,
            beam.off,
            beam.elevation_deg,
            element_gains_db=beam.element_gains_db,
            element_phases_deg=beam.element_phases_deg,
            phase_bits=beam.phase_bits,
            computed_for_hz=parse_frequency_hz(computed_for) if computed_for else None,
            difference=beam.difference,
        )
        self._choices.aim, result = "steer", results.of_beam(found)
        self._instrument.latch(Latched(self._tap.weights, np.ones(self._tap.spec.receivers), beam))
        self._state.put("reading", result.reading)
        return result

    def _align(self, name: Literal["align", "null"], is_played: bool = True) -> None:
        bench = replace(self._choices.bench, nulls="auto" if name == "null" else ())
        search = idbs_hw.SearchSettings(self._orders.controls.algorithm)
        command, steps = self._command(name), SearchSteps()

        def observe(progress: Progress) -> None:
            self._observe(progress)
            steps.note(progress, self._tap.weights)

        found = idbs_hw.align(self._device, bench, search, observe)
        self._choices.aim, result = name, results.of_beam(found)
        self._adopt(self._choices.bench, found.frequency_hz, found.duty or 1)
        self._latch_found(found, self._tap.weights, np.array(found.receiver_weights))
        run = {"algorithm": found.algorithm, "captures": found.search_captures, "plays": is_played}
        predictor = self._instrument.predictor
        self._state.put("search", lambda: run | {"steps": steps.drawn(predictor)})
        self._state.put("reading", result.reading)
        self._publish(name, result, command)

    def _latch_found(
        self,
        found: idbs_hw.Alignment | TrackUpdate,
        weights: Complexes,
        receiver_weights: Floats | None = None,
    ) -> None:
        beam = self._instrument.predictor.found_beam(found, weights, receiver_weights)
        self._instrument.latch(beam)
        self._orders.show_beam(beam.controls)

    def _recalibrated(
        self,
        calibration: Calibration | Literal["stored"] | None,
        heard_hz: float | None = None,
        source_deg: tuple[float, float] | None = None,
    ) -> None:
        """A beam that was made by hand is made again. One that a search found belongs to the old
        calibration, and gives way to a pencil beam."""
        self._adopt(replace(self._choices.bench, calibration=calibration), heard_hz)
        instrument = self._instrument
        if self._choices.aim == "steer":
            self._steer()
            return
        before = instrument.latched.controls
        direction_deg = source_deg or (before.angle_deg, before.elevation_deg)
        instrument.latch(instrument.predictor.pencil(*direction_deg))
        self._state.put("reading", None)

    def _adopt(self, bench: BenchSettings, heard_hz: float | None = None, duty: float = 1) -> None:
        self._choices.bench, device = bench, self._device
        self._instrument.use(bench, heard_hz, duty)
        calibration = self._instrument.predictor.calibration
        previous = readable(device.memory.previous_calibration_path)
        self._state.put(
            "device",
            results.of_device(device)
            | {
                "calibrated": calibration and calibration.date,
                "can_go_back": bool(self._choices.before_calibrating or (previous and calibration)),
                "frequency_hz": bench.frequency_hz,
            },
        )

    def _command(self, name: str) -> str:
        beam = self._instrument.latched.controls
        return self._commands.line(name, self._orders.controls, beam, self._choices.bench)

    def _observe(self, progress: Progress) -> None:
        self._state.put("progress", {"stage": progress.stage, "captures": progress.captures})

    def _publish(self, name: str, result: Result, command: str | None = None) -> None:
        """A `command` is given where the controls may have changed since the run began."""
        results.publish(self._state, name, result, command or self._command(name))
        self._show(name)

    def _show(self, name: str) -> None:
        report, _ = self._state.downloads[name]
        # The pin has settled which source is meant, and the spectrum marks the others.
        settled = ["other_sources"] if self._choices.bench.frequency_hz else []
        notices = [Notice(**each) for each in report.get("notices", ())]
        shown = [each for each in notices if each.code not in settled]
        results.notify(self._state, "warning", shown)
        self._state.put("latest", name)


def _tracking_reading(update: TrackUpdate, elapsed_s: float) -> dict[str, Any]:
    return json_objects.plain_data(update) | {"elapsed_s": elapsed_s}
