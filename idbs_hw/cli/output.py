"""Results go to standard output, as text or as one JSON object. All else goes to standard error."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from idbs_hw.notices import with_notices


@dataclass
class _Run:
    as_json: bool = False
    has_result: bool = False


_run = _Run()


def begin(as_json: bool) -> None:
    _run.as_json, _run.has_result = as_json, False


def as_json() -> bool:
    return _run.as_json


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
