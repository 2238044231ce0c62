"""Each procedure's result as the page shows it, whether it is fresh or from a recording."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from idbs_calibration.pattern import PatternPoint
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.errors import Check
from idbs_hw.notices import with_notices
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.compare import Comparison
from idbs_hw.procedures.scan import Scan
from idbs_hw.procedures.steer import Steered
from idbs_hw.procedures.track import TrackUpdate
from idbs_hw.reports import json_objects
from idbs_hw.web.state import State
from idbs_hw.web.unserved import unserved
from idbs_hw.web.wording import for_page

Row = dict[str, Any]
# These are only for downloads, and so are not sent with each change.
_BULKY = "points", "probes", "pattern_db", "sky_db"


class Result(NamedTuple):
    """`report` is the JSON that the command gives, and `rows` are its CSV."""

    report: Row
    rows: Sequence[Row]

    @property
    def reading(self) -> Row:
        """For the readouts, of a result that latches a beam."""
        return {"state": self.report["status"]} | _shown(self.report)


def _shown(report: Row) -> Row:
    return {key: value for key, value in report.items() if key not in _BULKY}


def publish(state: State, name: str, result: Result, command: str) -> None:
    report = with_notices(result.report)
    state.downloads[name] = report, result.rows
    shown = _shown(report)
    if "checks" in shown:
        shown["checks"] = [each | {"remedy": for_page(each["remedy"])} for each in shown["checks"]]
    state.put(f"result/{name}", {"report": shown, "command": command})


def notify(state: State, kind: str, texts: Iterable[str]) -> None:
    state.put("notices", [{"kind": kind, "text": for_page(text)} for text in texts])


def of_device(device: Device) -> Row:
    spec = device.array.spec
    return {
        "evidence": device.evidence,
        "board": device.board,
        "elements": spec.elements,
        "is_panel": spec.axes > 1,
        "unserved": unserved(device),
    }


def of_doctor(checks: Sequence[Check], evidence: str) -> Result:
    report = json_objects.of_doctor(checks, evidence)
    return Result(report, report["checks"])


def of_calibration(calibration: Calibration, captures: int, warnings: Sequence[str]) -> Result:
    report = json_objects.of_calibration(calibration, captures, warnings)
    return Result(report, json_objects.element_rows(calibration))


def of_beam(found: Alignment | Steered) -> Result:
    report = {"status": "steered", **json_objects.plain_data(found)}
    return Result(report, json_objects.latched_rows(found.phases_deg, found.gains_db))


def of_scan(found: Scan) -> Result:
    report = {"status": "scanned", **json_objects.plain_data(found)}
    return Result(report, json_objects.path_rows(found))


def of_race(found: Comparison, evidence: str) -> Result:
    report = json_objects.of_comparison(found, evidence)
    return Result(report, report["searches"])


def of_pattern(points: Sequence[PatternPoint], warnings: Sequence[str], evidence: str) -> Result:
    rows = list(map(asdict, points))
    report = {
        "status": "measured",
        "points": rows,
        "warnings": list(warnings),
        "evidence": evidence,
    }
    return Result(report | json_objects.lobes_of(rows)[0], rows)


def of_tracking(latest: TrackUpdate, strip: Sequence[Row], warnings: Sequence[str]) -> Result:
    report = {"status": "tracked", "updates": latest.update + 1, "warnings": list(warnings[-8:])}
    kept = {key: getattr(latest, key) for key in ("angle_deg", "elevation_deg", "captures")}
    return Result(report | kept, strip)


def strip_row(update: TrackUpdate, time_s: float) -> Row:
    keys = "state", "angle_deg", "snr_db", *["elevation_deg"] * (update.elevation_deg is not None)
    return {"time_s": round(time_s, 3)} | {key: getattr(update, key) for key in keys}


def columns(rows: Sequence[Row]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]}
