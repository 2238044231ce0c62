"""Results as the JSON objects that both the commands and the live view give."""

import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from idbs_hw import __version__
from idbs_hw.errors import Check
from idbs_hw.wording import plural

if TYPE_CHECKING:
    from idbs_hw.calibration import Calibration
    from idbs_hw.procedures.compare import Comparison
    from idbs_hw.procedures.scan import Scan

Report = dict[str, Any]
Rows = Sequence[Mapping[str, Any]]


@cache
def _adapter(kind: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def plain_data(result: Any) -> Report:
    """A result of the Python API as JSON data."""
    data: Report = _adapter(result.__class__).dump_python(result, mode="json")
    return data


def of_alignment(result: Any) -> Report:
    """A link's also has the keys of one end's, which are the receiver's."""
    data = plain_data(result)
    keys = "angle_deg", "elevation_deg", "stop_reason", "phases_deg", "evidence"
    return {key: data["receiver"][key] for key in keys} | data if "receiver" in data else data


def rows_of(points: Iterable[Any]) -> list[Report]:
    """Their plain values. Any lists, such as of warnings, would not fit in a cell."""
    rows = [
        {key: value for key, value in vars(point).items() if not isinstance(value, tuple)}
        for point in points
    ]
    is_panel = any(row.get("elevation_deg") is not None for row in rows)
    return rows if is_panel else list(map(_stated, rows))


def verdict_on(checks: Rows) -> str:
    failed = [check["name"] for check in checks if check["status"] == "fail"]
    warned = sum(check["status"] == "warn" for check in checks)
    return f"Failed: {', '.join(failed)}." if failed else f"No faults, {plural(warned, 'warning')}."


def of_doctor(checks: Sequence[Check], evidence: str | None) -> Report:
    rows = rows_of(checks)
    return {
        "status": "error" if any(check.status == "fail" for check in checks) else "healthy",
        "message": verdict_on(rows),
        "evidence": evidence,
        "checks": rows,
        "software": {
            "idbs_hw": __version__,
            "python": platform.python_version(),
            "platform": platform.platform(),
        },
    }


def of_calibration(calibration: "Calibration", captures: int, warnings: Sequence[str]) -> Report:
    report = {"status": "calibrated", "captures": captures, "source_hz": calibration.carrier_hz}
    return report | calibration.model_dump(mode="json") | {"warnings": list(warnings)}


def element_rows(calibration: "Calibration") -> list[Report]:
    spreads = calibration.phase_uncertainty_deg
    return [
        {
            "element": index + 1,
            "phase_correction_deg": phase_deg,
            "phase_uncertainty_deg": spreads and spreads[index],
            "gain_db": calibration.gain_db[index],
        }
        for index, phase_deg in enumerate(calibration.phase_correction_deg)
    ]


def _stated(row: Report) -> Report:
    """A row of elements has no elevation, and its tables have no column for one."""
    return {key: value for key, value in row.items() if value is not None or "elevation" not in key}


def of_comparison(found: "Comparison", evidence: str) -> Report:
    return {
        "status": "compared",
        "evidence": evidence,
        "searches": rows_of(found.standings),
        "warnings": found.warnings,
    }


def path_rows(found: "Scan") -> list[Report]:
    return [
        {"emitter": number, "frequency_hz": each.frequency_hz, "snr_db": each.snr_db}
        | _stated(vars(path))
        | {"bandwidth_hz": each.bandwidth_hz, "duty": each.duty}
        for number, each in enumerate(found.emitters, 1)
        for path in each.paths
    ]


def latched_rows(phases_deg: Sequence[float], gains_db: Sequence[float] | None) -> list[Report]:
    return [
        {
            "element": index + 1,
            "phase_deg": phase_deg,
            "gain_db": gains_db[index] if gains_db else 0.0,
        }
        for index, phase_deg in enumerate(phases_deg)
    ]


def swept_key(rows: Rows) -> str:
    """Whichever of the angle and the elevation spans more."""
    values = {key: [row.get(key, 0) for row in rows] for key in ("angle_deg", "elevation_deg")}
    return max(values, key=lambda key: max(values[key]) - min(values[key]))


def lobes_of(points: Rows) -> tuple[Report, str]:
    """A pattern's peak, beamwidth and highest sidelobe, and those in words."""
    from idbs_calibration.lobes import lobes

    keys, floor_db = (swept_key(points), "measured_db"), points[0].get("floor_db")
    angles_deg, levels_db = ([point[key] for point in points] for key in keys)
    found = lobes(angles_deg, levels_db, floor_db, points[0].get("aim_deg"))
    width = (
        "beyond the angles measured"
        if found.beamwidth_deg is None
        else f"{found.beamwidth_deg:z.1f}°"
    )
    sidelobe = "none stands over the noise, among the angles measured"
    if found.sidelobe_db is not None:
        sidelobe = f"{found.sidelobe_db:z.1f} dB, at {found.sidelobe_deg:+z.1f}°"
    text = f"  Peak       {found.peak_deg:+z.1f}°\n  Beamwidth  {width}\n  Sidelobe   {sidelobe}"
    if floor_db is not None:
        text += f"\n  Noise      {floor_db:z.0f} dB"
    return found._asdict() | {"floor_db": floor_db}, text


def errors_of(points: Rows) -> tuple[Report, str]:
    """An evaluation's rms errors and mean cost, and those in words."""
    aligned = [point for point in points if point["status"] == "aligned"]
    found, text = {}, f"Aligned at {len(aligned)} of {len(points)} angles"
    if not aligned:
        return {}, text
    for error, words in (
        ("error", ": {:z.2f}° rms"),
        ("elevation_error", ", and {:z.2f}° in elevation"),
    ):
        if f"{error}_deg" in aligned[0]:
            rms_deg = math.sqrt(sum(each[f"{error}_deg"] ** 2 for each in aligned) / len(aligned))
            found[f"{error}_rms_deg"], text = round(rms_deg, 4), text + words.format(rms_deg)
    found["captures_mean"] = round(sum(each["captures"] for each in aligned) / len(aligned), 2)
    return found, f"{text}, in {found['captures_mean']:.1f} captures each"
