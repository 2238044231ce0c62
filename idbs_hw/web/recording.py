"""A recording, to browse: each capture's beam and spectrum, and the result of its run."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from idbs_calibration import CalibrationReport, ResponseReport
from idbs_calibration.pattern import PatternPoint
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Outcome
from idbs_hw.errors import Check, InputError
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.compare import Comparison
from idbs_hw.procedures.scan import Scan
from idbs_hw.procedures.steer import Steered
from idbs_hw.procedures.track import TrackUpdate
from idbs_hw.recording.reader import Recording
from idbs_hw.recording.replay import COMMANDS
from idbs_hw.web import results
from idbs_hw.web.live.beams import Predictor
from idbs_hw.web.live.tap import spectrum
from idbs_hw.web.results import Result
from idbs_hw.web.state import State

# Each procedure's name on the page, and the type of its results.
_KINDS: dict[str, tuple[str, Any]] = {
    "align": ("align", Alignment),
    "steer": ("steer", Steered),
    "scan": ("scan", Scan),
    "compare": ("race", Comparison),
    "examine": ("doctor", Check),
    "calibrate": ("calibrate", CalibrationReport),
    "calibrate_over_angles": ("calibrate", ResponseReport),
    "measure_pattern": ("pattern", PatternPoint),
    "track": ("track", TrackUpdate),
}
_OF_A_RUN = ("latest", "reading", "paths", "trace", "strip", "result/pattern")


class RecordingBrowser:
    """Beams are drawn with the calibration that their run used, unless `bench` gives another."""

    def __init__(
        self, recording: Recording, state: State, bench: BenchSettings, arguments: str
    ) -> None:
        self._recording, self._state, self._arguments = recording, state, arguments
        self._given = bench
        self._runs = [
            each for each in recording.outcomes if each.first_capture < len(recording.segments)
        ]
        self._results_of = lru_cache(maxsize=4)(self._read_results)

    def show(self, capture: int) -> None:
        recording, state = self._recording, self._state
        capture = min(capture, len(recording.segments) - 1)
        segment, hardware = recording.segments[capture], recording.hardware
        run = sum(each.first_capture <= capture for each in self._runs) - 1
        state.put(
            "recording",
            {
                "capture": capture,
                "captures": len(recording.segments),
                "time": segment.time,
                "gain_db": segment.gain_db,
                "evidence": hardware.evidence,
                "run": run,
                "runs": self._listed_runs(),
            },
        )
        for section in (*_OF_A_RUN, "beam", "predicted", "spectrum"):
            state.put(section, None)
        results.notify(state, "warning", [])
        reading = self._show_run(run, capture) if run >= 0 else None
        state.put("reading", reading)

        if not len(segment.amplitudes) == len(segment.phases_deg) == hardware.spec.elements:
            raise InputError(
                f"The beam of capture {capture + 1} is damaged. Restore the recording."
            )
        predictor = Predictor(
            hardware.spec, self._bench_at(capture), segment.centre_hz or hardware.carrier_hz
        )
        weights = np.array(segment.amplitudes) * np.exp(1j * np.radians(segment.phases_deg))
        elevation_deg = (reading or {}).get("elevation_deg") or 0
        summed = np.array((reading or {}).get("receiver_weights") or [1] * hardware.spec.receivers)
        state.put("beam", partial(predictor.pattern, weights, summed))
        state.put("predicted", partial(predictor.cut, weights, summed, elevation_deg))
        iq, rate_hz = recording.iq(segment), hardware.sample_rate_hz
        state.put("spectrum", partial(spectrum, iq, segment.centre_hz, rate_hz, hardware.traits))

    def _listed_runs(self) -> list[dict[str, Any]]:
        """Each with its last capture, which is through the beam that it chose."""
        ends = [*(each.first_capture for each in self._runs[1:]), len(self._recording.segments)]
        return [
            {"command": COMMANDS.get(run.procedure, run.procedure), "last_capture": max(end - 1, 0)}
            for run, end in zip(self._runs, ends, strict=False)
        ]

    def _bench_at(self, capture: int) -> BenchSettings:
        latest_first = reversed(self._recording.segments[: capture + 1])
        noted = (
            values
            for each in latest_first
            for name, values in each.settings[::-1]
            if name == "bench"
        )
        bench = _parsed(BenchSettings, next(noted, {}))
        if self._given.calibration != "stored":
            bench = replace(bench, calibration=self._given.calibration)
        return replace(bench, response=self._given.response or bench.response)

    def _read_results(self, run: int) -> list[Any]:
        _, kind = _KINDS.get(self._runs[run].procedure, (None, None))
        return [_parsed(kind, each) for each in self._runs[run].results] if kind else []

    def _show_run(self, run: int, capture: int) -> dict[str, Any] | None:
        """Returns what the readouts should say."""
        outcome, found, state = self._runs[run], self._results_of(run), self._state
        if outcome.error:
            results.notify(
                state, "fault", [f"The recorded run ended with this: {outcome.error[1]}"]
            )
        if not found:
            return None
        name, _ = _KINDS[outcome.procedure]
        result = self._result(name, outcome, found)
        command = COMMANDS.get(outcome.procedure, outcome.procedure).split()[0]
        results.publish(state, name, result, f"idbs-hw {command} {self._arguments}")
        state.put("latest", name)
        if not outcome.error:
            # Its remedies were for the bench on that day.
            notices = state.downloads[name][0].get("notices", ())
            results.notify(state, "warning", [each["statement"] for each in notices])
        if name == "scan":
            state.put("paths", found[-1].emitters)
        elif name == "pattern":
            state.put("trace", results.columns(result.rows))
        elif name == "track":
            state.put("strip", partial(results.columns, result.rows))
            taken = capture - outcome.first_capture
            return vars(next((each for each in found if each.captures > taken), found[-1]))
        return result.reading if name in ("align", "steer") else None

    def _result(self, name: str, outcome: Outcome, found: list[Any]) -> Result:
        last, evidence = found[-1], self._recording.hardware.evidence
        match name:
            case "align" | "steer":
                return results.of_beam(last)
            case "scan":
                return results.of_scan(last)
            case "race":
                return results.of_race(last, evidence)
            case "doctor":
                return results.of_doctor(found, evidence)
            case "calibrate":
                return results.of_calibration(last.calibration, last.captures, last.warnings)
            case "pattern":
                return results.of_pattern(found, outcome.warnings, evidence)
        segments = self._recording.segments[outcome.first_capture :]

        def time_s(captures: int) -> float:
            times = segments[0].time, segments[min(captures, len(segments)) - 1].time
            start, now = (_parsed(datetime, each) for each in times)
            return float((now - start).total_seconds())

        strip = [results.strip_row(each, time_s(each.captures)) for each in found]
        return results.of_tracking(last, strip, [text for each in found for text in each.warnings])


_adapter = lru_cache(TypeAdapter)


def _parsed(kind: Any, data: Any) -> Any:
    try:
        return _adapter(kind).validate_python(data)
    except ValidationError:
        raise InputError("This part of the recording is damaged. Restore it from a copy.") from None
