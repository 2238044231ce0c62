"""Opening whatever a command or the page has saved, for `show`."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.files.json_file import read_json
from idbs_hw.limits import MAX_BEAMS
from idbs_hw.procedures.align_link import LinkAlignment
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.scan import Scan
from idbs_hw.procedures.steer import Steered
from idbs_hw.reports import json_objects, studies
from idbs_hw.reports.presentations import Presentation, Rows, of_rows, present
from idbs_hw.selection.select import Selection
from idbs_hw.tables.cells import cell_value, is_missing
from idbs_hw.tables.responses.reader import response_summary
from idbs_hw.tables.sweeps.reader import read_levels
from idbs_hw.tables.table import read_table

Opened = tuple[dict[str, Any], Presentation]

_KIND_OF_STATUS = {"scanned": Scan, "steered": Steered, "selected": Selection}
_ROWS_KEYS = ("points", "searches", "checks", "cells", "comparisons")
_LATEST_VERSION = {"idbs-link": 1, "idbs-study": 2}


def open_saved(path: Path) -> Opened:
    """Its content as JSON data, and how to show it."""
    openers: dict[str, Callable[[Path], Opened]] = {
        **dict.fromkeys((".yaml", ".yml"), _calibration),
        **dict.fromkeys((".csv", ".tsv", ".xlsx"), _table),
    }
    try:
        return openers.get(path.suffix.lower(), _json)(path)
    except (ValidationError, LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path} is not as idbs-hw saves it: a value is missing, or of the wrong kind. Give a "
            "file that has not been edited."
        ) from None


def _calibration(path: Path) -> Opened:
    calibration = Calibration.load(path)
    return json_objects.of_calibration(calibration, 0, []), present(calibration)


def _json(path: Path) -> Opened:
    data = read_json(path)
    kind, status = data.get("format"), data.get("status")
    if kind in _LATEST_VERSION and data["version"] > _LATEST_VERSION[kind]:
        raise InputError(f"{path} is from a later release. Upgrade idbs-hw.")
    if kind == "idbs-link":
        link = TypeAdapter(LinkAlignment).validate_python(data)
        return json_objects.of_alignment(link), present(link)
    if status in _KIND_OF_STATUS:
        return data, present(TypeAdapter(_KIND_OF_STATUS[status]).validate_python(data))
    if status == "calibrated":
        own = {key: data[key] for key in Calibration.model_fields}
        return data, present(Calibration.model_validate(own))
    rows = next((data[key] for key in _ROWS_KEYS if data.get(key)), None)
    if rows and (shown := _of_any_rows(rows, data.get("evidence") or "")):
        return data, shown
    result = Alignment.from_json(data, path)
    return json_objects.of_alignment(result), present(result)


def _table(path: Path) -> Opened:
    table = read_table(path, MAX_BEAMS + 100)
    rows = [_row(table.header or [], cells) for cells in table.rows]
    if shown := _of_any_rows(rows, ""):
        return {"status": "table", "rows": rows}, shown
    is_response = "re1" in rows[0]
    summary = response_summary(path) if is_response else read_levels(path).summary
    return {"status": "table", "read": [summary]}, Presentation(summary)


def _of_any_rows(rows: Rows, evidence: str) -> Presentation | None:
    return of_rows(rows, evidence) or studies.of_study(rows)


def _row(header: list[str], cells: list[str]) -> dict[str, Any]:
    """The inverse of `save_rows`, which gives a pair of numbers two columns."""
    row = dict(zip(header, map(_value, cells), strict=False))
    for name in [key.removesuffix("_low") for key in row if key.endswith("_low")]:
        row[name] = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
    return row


def _value(cell: str) -> Any:
    if is_missing(cell) and not cell.isalpha():
        return None
    with suppress(ValueError):
        return int(cell)
    return cell if (number := cell_value(cell)) is None else number.real
