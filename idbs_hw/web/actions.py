"""What each button does: the public function of its command, and that command's JSON."""

import itertools
import shlex
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

import idbs_calibration as kit
import idbs_hw
from idbs_hw.bench.corrector import Corrector, array_model, measured_model
from idbs_hw.bench.progress import Probe, Progress
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.errors import IdbsError, InputError
from idbs_hw.notices import with_notices
from idbs_hw.numeric import Complexes, Floats, to_db
from idbs_hw.parsing import parse_directions, parse_frequency_hz
from idbs_hw.procedures.alignment import pattern_db, sky_db
from idbs_hw.procedures.compare import Contest, compare
from idbs_hw.procedures.track import TrackUpdate
from idbs_hw.reports import json_objects
from idbs_hw.web.messages import Request
from idbs_hw.web.state import State
from idbs_hw.web.tap import Tap

_MOST_STEPS = 160
_SKY_POINTS, _MOST_BELIEF_POINTS = 61, 1000
_SHOWN = (
    *("angle_deg", "interval_deg", "snr_db", "frequency_hz", "bandwidth_hz", "duty"),
    *("captures", "elapsed_s", "nulls", "elevation_deg", "elevation_interval_deg"),
)
_STRIP_POINTS, _STRIP_STEP_S = 600, 0.05


class Actions:
    """One public method for each action of a Request, all called by the one worker.

    `pause()` waits between tracking updates, and raises if the action is cancelled meanwhile.
    """

    def __init__(
        self,
        tap: Tap,
        state: State,
        bench: BenchSettings,
        arguments: str,
        pause: Callable[[], None],
    ) -> None:
        self.bench = bench
        self._tap, self._device, self._state = tap, tap.device, state
        self._arguments, self._pause = arguments, pause
        self._steps: list[Callable[[], dict[str, Any]]] = []
        self._runs = itertools.count(time.time_ns() // 1_000_000)
        self._frequency_hz = bench.frequency_hz or tap.device.carrier_hz
        self.describe_device()

    def describe_device(self) -> None:
        """Also makes the patterns follow the present calibration and frequency."""
        device, spec = self._device, self._device.array.spec
        try:
            calibration = self.bench.calibration_from(device.memory)
            corrector = Corrector(spec, calibration, self.bench.equalise)
        except InputError:
            # The next action says what is wrong with it.
            calibration, corrector = None, Corrector(spec, None, False)
        model = array_model(spec, self._frequency_hz, measured_model(spec, self.bench.response))

        def pattern_of(loaded: Complexes) -> dict[str, Any]:
            acting = spec.realise(loaded) / corrector.trim * corrector.gains / corrector.gains.sum()
            if sky := sky_db(model, acting, _SKY_POINTS):
                return {"sky_db": np.rint(sky).astype(int).tolist()}
            return {"field_deg": model.field_deg, "pattern_db": pattern_db(model, acting)}

        self._tap.pattern_of = pattern_of
        self._tap.show_beam()
        self._state.put(
            "device",
            {
                "evidence": device.evidence,
                "board": device.board,
                "elements": spec.elements,
                "is_panel": spec.axes > 1,
                "calibrated": calibration and calibration.date,
                "frequency_hz": self.bench.frequency_hz,
            },
        )

    def command_line(self, request: Request) -> str:
        """The command that does the same."""
        shaping = ["--taper", request.taper] * (request.taper != "uniform")
        shaping += ["--null", request.nulls] * bool(request.nulls.strip())
        direction, auto = ["--angle", f"{request.angle_deg:g}"], ["--null", "auto"]
        direction += ["--elevation", f"{request.elevation_deg:g}"] * bool(request.elevation_deg)
        words = {
            "calibrate": ["calibrate", *direction],
            "align": ["align", "--algorithm", request.algorithm],
            "null": ["align", *auto],
            "track": ["track", *auto * request.rejects],
            "pattern": ["pattern", *shaping],
            "race": ["compare", "--algorithms", f"{request.algorithm},sweep"],
            "steer": ["steer", *direction, *shaping],
        }.get(request.action, [request.action])
        words += ["--off", ",".join(map(str, request.off))] * (
            bool(request.off) and words[0] == "steer"
        )
        if self.bench.frequency_hz:
            words += ["--frequency", f"{self.bench.frequency_hz / 1e9:.10g}GHz"]
        if self.bench.bandwidth_hz:
            words += ["--bandwidth", f"{self.bench.bandwidth_hz / 1e6:.10g}MHz"]
        return f"idbs-hw {words[0]} {self._arguments} {shlex.join(words[1:])}".strip()

    def choose_frequency(self, text: str) -> None:
        """An empty text leaves the choice to the search again."""
        self.bench = replace(
            self.bench, frequency_hz=parse_frequency_hz(text) if text.strip() else None
        )
        self.describe_device()

    def doctor(self, request: Request) -> None:
        checks = list(kit.examine(self._device, self.bench, self._observe))
        report = json_objects.of_doctor(checks, self._device.evidence)
        self._state.put("reading", None)
        self._publish(request, report, report["checks"])

    def calibrate(self, request: Request) -> None:
        found = kit.calibrate(
            self._device, self.bench, request.angle_deg, self._observe, request.elevation_deg
        )
        self._state.put("reading", None)
        if found.problems:
            raise IdbsError(" ".join(["Nothing was saved.", *found.problems, *found.warnings]))
        if path := self._device.memory.calibration_path:
            kit.store(found.calibration, path)
        if path is None or self.bench.calibration != "stored":
            self.bench = replace(self.bench, calibration=found.calibration)
        self._heard_at(found.calibration.carrier_hz)
        report = json_objects.of_calibration(found.calibration, found.captures, found.warnings)
        self._publish(request, report, json_objects.element_rows(found.calibration))

    def align(self, request: Request) -> None:
        bench = replace(self.bench, nulls="auto" if request.action == "null" else ())
        run, self._steps = next(self._runs), []

        def observe(progress: Progress) -> None:
            self._observe(progress)
            self._note_step(progress)

        found = idbs_hw.align(
            self._device, bench, idbs_hw.SearchSettings(request.algorithm), observe
        )
        self._heard_at(found.frequency_hz)
        steps = self._steps
        self._state.put(
            "search",
            lambda: {"run": run, "algorithm": found.algorithm, "steps": [step() for step in steps]},
        )
        report = found.model_dump(mode="json")
        self._state.put("reading", {"state": "aligned"} | {key: report.get(key) for key in _SHOWN})
        self._publish(request, report, json_objects.latched_rows(found.phases_deg, found.gains_db))

    null = align

    def track(self, request: Request) -> None:
        bench = replace(self.bench, nulls="auto" if request.rejects else ())
        strip: deque[dict[str, Any]] = deque(maxlen=_STRIP_POINTS)
        warnings: list[str] = []
        started_s, noted_s, state = time.monotonic(), -_STRIP_STEP_S, None
        self._state.put("search", None)
        for update in idbs_hw.track(self._device, bench):
            now_s = time.monotonic() - started_s
            self._state.put("reading", partial(_tracking_reading, update, now_s))
            if not update.update:
                self._heard_at(update.frequency_hz)
            if now_s - noted_s >= _STRIP_STEP_S or update.state != state or update.warnings:
                noted_s, state = now_s, update.state
                warnings += update.warnings
                row = {key: getattr(update, key) for key in ("state", "angle_deg", "snr_db")}
                if update.elevation_deg is not None:
                    row["elevation_deg"] = update.elevation_deg
                strip.append({"time_s": round(now_s, 2), **row})
                self._state.put("strip", partial(_columns, tuple(strip)))
                report = {
                    "status": "tracked",
                    "updates": update.update + 1,
                    "warnings": warnings[-8:],
                }
                report |= {
                    "angle_deg": update.angle_deg,
                    "elevation_deg": update.elevation_deg,
                    "captures": update.captures,
                }
                self._publish(request, report, tuple(strip))
            self._pause()

    def scan(self, request: Request) -> None:
        found = idbs_hw.scan(self._device, self.bench, self._observe)
        self._state.put("reading", None)
        self._state.put("paths", found.emitters)
        self._publish(
            request,
            {"status": "scanned", **json_objects.plain_data(found)},
            json_objects.path_rows(found),
        )

    def pattern(self, request: Request) -> None:
        bench, warnings = replace(self.bench, nulls=parse_directions(request.nulls)), list[str]()
        survey, before = kit.Survey(taper=request.taper), self._tap.weights
        points = list(kit.measure_pattern(self._device, survey, bench, self._observe, warnings))
        self._tap.load(before)
        rows = list(map(asdict, points))
        report = {"status": "measured", "points": rows, "warnings": warnings}
        report |= {"evidence": self._device.evidence, **json_objects.pattern_summary(points)[0]}
        self._publish(request, report, rows)

    def race(self, request: Request) -> None:
        found = compare(
            self._device, Contest((request.algorithm, "sweep")), self.bench, self._observe
        )
        report = json_objects.of_comparison(found, self._device.evidence)
        best = max(found.standings, key=lambda standing: standing.level_db)
        shown = {
            "angle_deg": best.angle_deg,
            "elevation_deg": best.elevation_deg,
            "snr_db": best.level_db,
            "captures": best.captures,
        }
        shown |= {"elapsed_s": best.elapsed_s, "frequency_hz": self._frequency_hz}
        self._state.put("reading", {"state": "aligned", **shown})
        self._publish(request, report, report["searches"])

    def steer(self, request: Request) -> None:
        bench = replace(self.bench, nulls=parse_directions(request.nulls))
        found = idbs_hw.steer(
            self._device,
            request.angle_deg,
            bench,
            request.taper,
            request.off,
            request.elevation_deg,
        )
        report = {"status": "steered", **json_objects.plain_data(found)}
        self._state.put("search", None)
        shown = {
            key: report[key] for key in ("angle_deg", "elevation_deg", "frequency_hz", "nulls")
        }
        self._state.put("reading", {"state": "steered", **shown})
        self._publish(request, report, json_objects.latched_rows(found.phases_deg, found.gains_db))

    def _heard_at(self, frequency_hz: float) -> None:
        self._frequency_hz, self._tap.home_hz = frequency_hz, self._tap.centre_hz
        self.describe_device()

    def _observe(self, progress: Progress) -> None:
        self._state.put("progress", {"stage": progress.stage, "captures": progress.captures})

    def _note_step(self, progress: Progress) -> None:
        """Keep a step for each probe. What a probe led to is known only at the next report."""
        count = len(progress.probes)
        del self._steps[count:]
        # A step is labelled with the beam that was loaded when its probe came in.
        if 0 < count <= _MOST_STEPS:
            if count > len(self._steps):
                self._steps.append(partial(self._step, progress.probes[-1], self._tap.weights))
            outcome: dict[str, Any] = {
                "dropped": sorted(progress.dropped),
                "belief": progress.belief,
            }
            outcome |= {"elevations_deg": progress.belief_elevations_deg}
            self._steps[-1] = partial(self._steps[-1], **outcome)

    def _step(
        self,
        probe: Probe,
        weights: Complexes,
        dropped: list[int],
        belief: Any,
        elevations_deg: Floats | None,
    ) -> dict[str, Any]:
        if belief and elevations_deg is not None:
            # A panel's grid is too large to send, and most of it is empty.
            likeliest = np.argsort(belief[1])[-_MOST_BELIEF_POINTS:]
            belief = [
                part[likeliest] for part in (belief[0], belief[1] / belief[1].max(), elevations_deg)
            ]
        return {
            "beam": probe.beam,
            "angle_deg": probe.angle_deg,
            "elevation_deg": probe.elevation_deg,
            "snr_db": round(float(to_db(max(probe.snr, 1))), 1),
            "dropped": dropped,
            "belief": belief and [part.round(4).tolist() for part in belief],
            **self._tap.pattern_of(weights),
        }

    def _publish(
        self, request: Request, report: dict[str, Any], rows: Sequence[dict[str, Any]]
    ) -> None:
        """Rows are only for downloads, and so are not sent with each change."""
        name, report = request.action, with_notices(report)
        self._state.downloads[name] = report, rows
        self._state.put(f"result/{name}", {"report": report, "command": self.command_line(request)})
        self._state.put("latest", name)
        self._state.put(
            "notices", [{"kind": "warning", "text": text} for text in report.get("warnings", ())]
        )


def _tracking_reading(update: TrackUpdate, elapsed_s: float) -> dict[str, Any]:
    return json_objects.plain_data(update) | {"elapsed_s": elapsed_s}


def _columns(rows: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]}
