"""Which columns of a sweep table are beams."""

import re
from collections import Counter

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.parsing import parse_number
from idbs_hw.tables.headings import Heading
from idbs_hw.tables.table import Table


def series_of(heading: Heading) -> tuple[str, ...] | None:
    """What `beam1` shares with `beam2`, or `beam A` with `beam B`. None for a lone name."""
    words = heading.words
    lettered = len(words) > 1 and len(words[-1]) == 1 and words[0] in ("beam", "sector")
    if heading.is_label or not (heading.numbers or lettered):
        return None
    names = tuple(word for word in words if not word.isdecimal())
    return tuple(word for word in names if len(word) > 1) or names


def beam_columns(table: Table, label_columns: int | None) -> list[int]:
    """In the beams' order. Beams are those headed as one series, or else all but the labels."""
    if label_columns is not None:
        return list(range(label_columns, table.width))
    headings = table.headings
    rest = [
        column
        for column in range(table.width)
        if not ((headings and headings[column].is_label) or table.is_text(column))
    ]
    series = [series_of(heading) for heading in headings]
    sizes = Counter(series[n] for n in rest if headings and series[n] is not None)
    if max(sizes.values(), default=0) < 2:
        if rest and counts_evenly([row[rest[0]] for row in table.rows]):
            raise InputError(
                f"{table.path}, column {rest[0] + 1} is ambiguous: it may be a beam, or the "
                f"positions. Pass --label-columns {rest[0]} or --label-columns {rest[0] + 1}."
            )
        return rest
    largest = sizes.most_common(1)[0][0]
    beams = [column for column, name in enumerate(series) if name == largest]
    if others := [n for n in rest if series[n] != largest and not table.is_empty(n)]:
        remedy = "start each heading with `label`"
        if others[-1] < beams[0]:
            remedy = f"pass --label-columns {beams[0]}"
        raise InputError(
            f"{table.path} is ambiguous: {table.names(others)} may be beams or not, beside "
            f"{table.names(beams[:2])}. If so, pass --label-columns {rest[0]}. If not, {remedy}."
        )
    # Sorting headings as text puts beam10 before beam2.
    numbers = sorted(headings[column].numbers for column in beams)
    signed = any(re.search(r"(?<![a-zA-Z])-[0-9]", (table.header or [])[n]) for n in beams)
    if not signed and numbers[0] and numbers == [(numbers[0][0] + n,) for n in range(len(beams))]:
        beams.sort(key=lambda column: headings[column].numbers)
    return beams


def counts_evenly(cells: list[str]) -> bool:
    try:
        steps = np.diff([parse_number(cell) for cell in cells])
    except InputError:
        return False
    return len(steps) >= 2 and steps[0] != 0 and bool(np.allclose(steps, steps[0], rtol=0.02))
