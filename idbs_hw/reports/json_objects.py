"""Results as the JSON objects that both the commands and the live view give."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from typing import TYPE_CHECKING, Any

from idbs_hw import __version__
from idbs_hw.errors import Check
from idbs_hw.wording import plural

if TYPE_CHECKING:
    from idbs_calibration.pattern import PatternPoint
    from idbs_hw.calibration import Calibration
    from idbs_hw.procedures.compare import Comparison
    from idbs_hw.procedures.scan import Scan

Report = dict[str, Any]


@cache
def _adapter(kind: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def plain_data(result: Any) -> Report:
    """A result of the Python API as JSON data."""
    data: Report = _adapter(result.__class__).dump_python(result, mode="json")
    return data


def of_doctor(checks: Sequence[Check], evidence: str | None) -> Report:
    failed = [check.name for check in checks if check.status == "fail"]
    warned = sum(check.status == "warn" for check in checks)
    return {
        "status": "error" if failed else "healthy",
        "message": f"Failed: {', '.join(failed)}."
        if failed
        else f"No faults, {plural(warned, 'warning')}.",
        "evidence": evidence,
        "checks": [asdict(check) for check in checks],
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
    rows = [_stated(asdict(standing)) for standing in found.standings]
    return {
        "status": "compared",
        "evidence": evidence,
        "searches": rows,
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


def swept_key(rows: Sequence[Mapping[str, Any]]) -> str:
    """Whichever of the angle and the elevation spans more."""
    values = {key: [row.get(key, 0) for row in rows] for key in ("angle_deg", "elevation_deg")}
    return max(values, key=lambda key: max(values[key]) - min(values[key]))


def pattern_summary(points: Sequence["PatternPoint"]) -> tuple[Report, str]:
    """Its peak, beamwidth and highest sidelobe, and those in words."""
    from idbs_calibration.lobes import lobes

    rows = [vars(point) for point in points]
    angles_deg, levels_db = ([row[key] for row in rows] for key in (swept_key(rows), "measured_db"))
    floor_db = points[0].floor_db
    found = lobes(angles_deg, levels_db, floor_db, points[0].aim_deg)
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
