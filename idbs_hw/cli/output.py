"""Results go to standard output, as text or as one JSON object. All else goes to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from idbs_hw.notices import with_notices

_EVIDENCE = {
    "simulated": "simulated",
    "twin": "on the twin",
    "board": "on the board",
    "replay": "replayed",
    "custom": "on a custom device",
}


@dataclass
class _Run:
    as_json: bool = False
    has_result: bool = False


_run = _Run()


def begin(as_json: bool) -> None:
    _run.as_json, _run.has_result = as_json, False


def as_json() -> bool:
    return _run.as_json


def evidence(kind: str) -> str:
    """How a result came about, in words."""
    return _EVIDENCE.get(kind, kind)


def printable(text: str) -> str:
    """Text from a file or a device must not be able to drive the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def emit(data: Mapping[str, Any], text: str, warn: bool = True) -> None:
    """The command's result. With `warn`, its `warnings` go to standard error as well."""
    for warning in data.get("warnings", ()) if warn else ():
        note(f"Warning: {warning}")
    print(json.dumps(with_notices(data)) if _run.as_json else printable(text), flush=True)
    _run.has_result = True


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def fail(data: Mapping[str, Any]) -> None:
    note(f"idbs-hw: {data['message']}")
    if _run.as_json and not _run.has_result:
        emit(data, "")


def _cell(value: Any, heading: str, form: str) -> str:
    if value is None:
        return "-"
    # `z` drops the sign of a zero.
    text = format(value, form.replace(".", "z."))
    if heading.startswith("±") and not float(text):
        return f"<{text[:-1]}1"
    return text


def elevation_columns(rows: Sequence[Mapping[str, Any]]) -> list[tuple[str, str, str]]:
    """For `table`. A row of elements gets none."""
    if rows[0].get("elevation_deg") is None:
        return []
    columns = [
        ("elevation_deg", "Elevation (°)", "+.1f"),
        ("elevation_deviation_deg", "± (°)", ".1f"),
    ]
    return [column for column in columns if column[0] in rows[0]]


def table(rows: Iterable[Mapping[str, Any]], columns: Sequence[tuple[str, str, str]]) -> str:
    """`columns` are (key, heading, format). A column with no format is text, set to the left."""
    cells = [[heading for _, heading, _ in columns]]
    cells += [[_cell(row[key], heading, form) for key, heading, form in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if form else cell.ljust(width)
            for cell, width, (_, _, form) in zip(line, widths, columns, strict=True)
        ).rstrip()
        for line in cells
    )
