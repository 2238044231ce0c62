"""Recognising an analyser's trace, which has a row for each frequency."""

import re
from collections.abc import Iterable

from idbs_hw.tables.headings import DEGREES, FREQUENCIES, RADIANS, Heading

_TOUCHSTONE_OPTIONS = re.compile(r"# ?[kmg]?hz +s +(db|ma|ri)\b.*", re.IGNORECASE)
_KEYSIGHT_BLOCK = re.compile(r"BEGIN( CH[0-9]+_DATA)?")
_S_PARAMETER = re.compile(r"(?<![a-z])s\(?[0-9],?[0-9](?![0-9])", re.IGNORECASE)
_COMPLEX_PARTS = DEGREES | RADIANS | {"phase", "ang", "im", "imag"}


def trace_kind(rows: Iterable[list[str]]) -> str | None:
    """What a file that starts with these rows looks like, if it is a trace."""
    for row in rows:
        cells = [cell for cell in row if cell]
        line = " ".join(cells[:8])
        if _TOUCHSTONE_OPTIONS.fullmatch(line):
            return "a network analyser's Touchstone file"
        if _KEYSIGHT_BLOCK.fullmatch(line):
            return "an analyser's trace"
        if len(cells) < 2 or not Heading.of(cells[0]).has(FREQUENCIES):
            continue
        first, *others = map(Heading.of, cells)
        # Levels alone, at several ports, may be the beams of a Butler matrix.
        is_trace = len(others) == 1 or any(other.has(_COMPLEX_PARTS) for other in others)
        if first.is_label and is_trace and all(map(_S_PARAMETER.search, cells[1:])):
            return "a network analyser's trace"
    return None
