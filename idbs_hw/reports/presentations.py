"""Each result in words, as rows and as a figure. The commands and Python both show these."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from idbs_hw.errors import InputError
from idbs_hw.reports import json_objects
from idbs_hw.reports.text_tables import table
from idbs_hw.wording import describe_signal, direction_text, evidence_text, plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from idbs_hw.api.shown import Series
    from idbs_hw.beamforming.nulling import Null
    from idbs_hw.calibration import Calibration
    from idbs_hw.procedures.align_link import LinkAlignment
    from idbs_hw.procedures.alignment import Alignment
    from idbs_hw.procedures.scan import Scan
    from idbs_hw.procedures.steer import Steered
    from idbs_hw.reports.canvas import Panels
    from idbs_hw.selection.select import Selection

Rows = Sequence[Mapping[str, Any]]

_STOP_WORDS = {
    "one_beam": "stopped when one beam was clearly the strongest",
    "adjacent_pair": "stopped with the source between two neighbouring beams",
    "budget": "stopped when its budget ran out",
    "tie": "stopped with several beams equally strong",
    "complete": "took all of its measurements",
    "tolerance": "stopped when more captures could gain little",
    "stalled": "stopped when more captures could not help",
}
_ANGLE, _ELEVATION = ("angle_deg", "Angle (°)", "+.1f"), ("elevation_deg", "Elevation (°)", "+.1f")
_SNR = "snr_db", "SNR (dB)", ".1f"


class Presentation(NamedTuple):
    """`figure` is the name of a function in `figures`, and then its arguments. That module is slow
    to load, and so waits until something is drawn."""

    text: str
    rows: Rows = ()
    figure: tuple[Any, ...] = ()

    def draw(self, new: "Panels") -> "Axes":
        from idbs_hw.reports import figures

        if not self.figure:
            raise InputError("There is nothing in this to plot. Print it instead.")
        main: Axes = getattr(figures, self.figure[0])(new, *self.figure[1:])
        return main


def present(result: Any) -> Presentation:
    """By the name of its class, so that showing one result loads the code of no other."""
    kinds: dict[str, Callable[[Any], Presentation]] = {
        "Alignment": of_alignment,
        "LinkAlignment": of_link,
        "Scan": of_scan,
        "Steered": of_steered,
        "Selection": of_selection,
        "Calibration": of_calibration,
        "CalibrationReport": _of_calibration_report,
        "Comparison": lambda found: of_comparison(
            json_objects.rows_of(found.standings), found.evidence
        ),
        "Series": _of_series,
    }
    return next(kinds[each.__name__] for each in type(result).mro() if each.__name__ in kinds)(
        result
    )


def of_alignment(result: "Alignment") -> Presentation:
    intervals = [
        "{:+z.2f}° to {:+z.2f}°".format(*ends)
        for ends in (result.interval_deg, result.elevation_interval_deg)
        if ends
    ]
    noun = "intervals" if len(intervals) > 1 else "interval"
    interval = f" (95% {noun} {', '.join(intervals)})" if intervals else ""
    source = describe_signal(result.frequency_hz, result.bandwidth_hz, result.duty)
    lines = [
        f"Aligned at {direction_text(result)}{interval}, {evidence_text(result.evidence)}.",
        f"  Source     {source}, SNR {result.snr_db:z.1f} dB after beamforming",
        f"  Cost       {result.captures} captures ({result.search_captures} in the search), "
        f"{result.elapsed_s:.2f} s",
        f"  Search     {result.algorithm}, which {_STOP_WORDS.get(result.stop_reason, 'stopped')}",
    ]
    levels_db = [20 * math.log10(max(weight, 1e-4)) for weight in result.receiver_weights]
    if min(levels_db) < -0.5:
        terms = (f"RX{number} {db:z.1f} dB" for number, db in enumerate(levels_db, 1))
        lines.append(f"  Receivers  combining weights for the best SNR: {', '.join(terms)}")
    lines += map(_null_text, result.nulls or ())
    rows = json_objects.rows_of(result.probes)
    return Presentation("\n".join(lines), rows, ("alignment", result))


def _null_text(null: "Null") -> str:
    if null.depth_db is None or null.frequency_hz is None:
        return f"  Null       {direction_text(null)}, computed, not measured"
    return (
        f"  Null       {direction_text(null)}, {null.frequency_hz / 1e9:.6f} GHz: "
        f"measured depth {null.depth_db:z.0f} dB"
    )


def of_link(link: "LinkAlignment") -> Presentation:
    ends, found = {"receiver": link.receiver, "sender": link.sender}, link.receiver
    title = f"Aligned both ends in {link.captures} captures, {evidence_text(found.evidence)}"
    source = describe_signal(found.frequency_hz, found.bandwidth_hz, found.duty)
    lines = [f"  {name.capitalize():<11}{direction_text(end)}" for name, end in ends.items()]
    lines.append(f"  Source     {source}, SNR {link.snr_db:z.1f} dB through both beams")
    keys = "angle_deg", "elevation_deg", "captures"
    rows = [{"end": name} | {key: getattr(end, key) for key in keys} for name, end in ends.items()]
    return Presentation("\n".join([f"{title}.", *lines]), rows, ("link", *ends.values(), title))


def of_scan(found: "Scan") -> Presentation:
    title = f"{plural(len(found.emitters), 'emitter')} in {found.captures} captures"
    title += f", {evidence_text(found.evidence)}"
    rows = json_objects.path_rows(found)
    return Presentation(f"{title}\n{of_paths(rows).text}", rows, ("scan", found, title))


def of_paths(rows: Rows, evidence: str = "") -> Presentation:
    columns = (
        *(("emitter", "Emitter", "d"), ("ghz", "Frequency (GHz)", ".6f")),
        *[("mhz", "Width (MHz)", ".2f")] * any(row["bandwidth_hz"] for row in rows),
        *[("duty", "Duty", ".0%")] * any(row["duty"] < 1 for row in rows),
        *(_SNR, _ANGLE, ("deviation_deg", "± (°)", ".1f")),
        *(_ELEVATION, ("elevation_deviation_deg", "± (°)", ".1f")),
        ("level_db", "Relative level (dB)", ".1f"),
    )
    scaled = (
        {**row, "ghz": row["frequency_hz"] / 1e9, "mhz": row["bandwidth_hz"] / 1e6} for row in rows
    )
    return Presentation(table(scaled, columns), rows)


def of_steered(result: "Steered") -> Presentation:
    rows = json_objects.latched_rows(result.phases_deg, result.gains_db)
    title = (
        f"Steered to {direction_text(result)} at {result.frequency_hz / 1e9:.4f} GHz with a "
        f"{result.taper} taper, {evidence_text(result.evidence)}"
    )
    lines = [f"{title}.", *map(_null_text, result.nulls), of_elements(rows).text]
    return Presentation("\n".join(lines), rows, ("steered", result, title))


def of_elements(rows: Rows, evidence: str = "") -> Presentation:
    """A beam's, or a calibration's."""
    columns = (
        *(("element", "Element", "d"), ("phase_deg", "Phase (°)", ".1f")),
        *(
            ("phase_correction_deg", "Correction (°)", "+.1f"),
            ("phase_uncertainty_deg", "± (°)", ".1f"),
        ),
        ("gain_db", "Gain (dB)", ".1f" if "phase_deg" in rows[0] else "+.1f"),
    )
    return Presentation(table(rows, columns), rows)


def of_selection(found: "Selection") -> Presentation:
    how = "from past sweeps" if found.stop_reason == "learned" else "by measuring every beam"
    text = f"Beam {found.beam} at {found.level_db:z.1f} dB, in {found.probes} probes, {how}."
    rows = [{"beam": beam, "level_db": level_db} for beam, level_db in enumerate(found.levels_db)]
    return Presentation(text, rows, ("selection", rows, found.beam))


def of_calibration(calibration: "Calibration", captures: int = 0) -> Presentation:
    how = f"in {captures} captures" if captures else f"on {calibration.date}"
    at_if = f" (IF {calibration.if_hz / 1e9:g} GHz)" if calibration.if_hz else ""
    title = f"Calibrated at {calibration.carrier_hz / 1e9:.6f} GHz{at_if} {how}"
    receivers = ", ".join(
        f"RX{number} {gain_db:+z.1f} dB"
        for number, gain_db in enumerate(calibration.receiver_gain_db, 1)
    )
    rows = json_objects.element_rows(calibration)
    text = f"{title}.\n{of_elements(rows).text}\nReceiver gains: {receivers}."
    return Presentation(text, rows, ("calibration", rows, title))


def _of_calibration_report(report: Any) -> Presentation:
    shown = of_calibration(report.calibration, report.captures)
    problems = [f"Not to be trusted: {problem}" for problem in report.problems]
    return shown._replace(text="\n".join([*problems, shown.text]))


def _title(noun: str, evidence: str) -> str:
    """A table that was read from a file has no evidence."""
    return f"{noun}, {evidence_text(evidence)}" if evidence else noun


def of_comparison(rows: Rows, evidence: str = "") -> Presentation:
    title = _title("Searches compared", evidence)
    columns = (
        *(("search", "Search", ""), ("captures", "Captures", ".1f")),
        *(("requests", "Requests", ".0f"), ("elapsed_s", "Time (s)", ".3f")),
        *(_ANGLE, _ELEVATION, ("level_db", "SNR (dB)", ".2f")),
    )
    return Presentation(f"{title}\n{table(rows, columns)}", rows, ("comparison", rows, title))


def points_table(points: Rows) -> str:
    columns = (
        *(_ANGLE, _ELEVATION, ("status", "Status", "")),
        *(("found_deg", "Found (°)", "+.2f"), ("error_deg", "Error (°)", "+.2f")),
        *(("elevation_error_deg", "Elevation error (°)", "+.2f"), ("captures", "Captures", "d")),
        *(("measured_db", "Measured (dB)", ".1f"), ("predicted_db", "Predicted (dB)", ".1f"), _SNR),
    )
    return table(points, columns)


def of_pattern(points: Rows, evidence: str = "") -> Presentation:
    text = f"{_title(plural(len(points), 'point'), evidence)}.\n{json_objects.lobes_of(points)[1]}"
    return Presentation(text, points, ("pattern", points, _title("Pattern", evidence)))


def of_evaluation(points: Rows, evidence: str = "") -> Presentation:
    text = f"{points_table(points)}\n{json_objects.errors_of(points)[1]}."
    return Presentation(text, points, ("evaluation", points, _title("Evaluation", evidence)))


def of_track(updates: Rows, evidence: str = "") -> Presentation:
    blocked = sum(update["state"] == "blocked" for update in updates)
    text = track_text(len(updates), blocked, updates[-1])
    return Presentation(text, updates, ("track", updates, _title("Tracking", evidence)))


def track_text(updates: int, blocked: int, last: Mapping[str, Any]) -> str:
    from idbs_hw.arrays.directions import Direction

    cost = f" in {plural(last['captures'], 'capture')}" if "captures" in last else ""
    where = direction_text(Direction(last["angle_deg"], last.get("elevation_deg")))
    return f"{plural(updates, 'update')} ({blocked} blocked){cost}. The source was last at {where}."


def of_checks(checks: Rows, evidence: str = "") -> Presentation:
    lines = []
    for status, name, detail, remedy in (
        [check[key] for key in ("status", "name", "detail", "remedy")] for check in checks
    ):
        lines.append(
            f"{status.upper() if status in ('warn', 'fail') else status:<5}{name:<25}{detail}"
        )
        lines += [f"{'':<30}{remedy}"] * bool(remedy)
    return Presentation("\n".join([*lines, json_objects.verdict_on(checks)]), checks)


def of_rows(rows: Rows, evidence: str = "") -> Presentation | None:
    """Any table of ours, known by a column that only it has."""
    kinds = {
        "measured_db": of_pattern,
        "found_deg": of_evaluation,
        "state": of_track,
        "remedy": of_checks,
        "search": of_comparison,
        "emitter": of_paths,
        "element": of_elements,
    }
    return next((kinds[key](rows, evidence) for key in kinds if key in rows[0]), None)


def _of_series(series: "Series[Any]") -> Presentation:
    rows = json_objects.rows_of(series.points)
    return (rows and of_rows(rows, series.evidence)) or Presentation("Nothing was measured.")
