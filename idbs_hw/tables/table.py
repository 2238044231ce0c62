"""Tables of numbers as spreadsheets and people save them, and as we write them."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_hw.numeric import Complexes
from idbs_hw.parsing import quoted
from idbs_hw.tables.cells import cell_value, is_missing, is_no_reading, is_number, plain_numbers
from idbs_hw.tables.delimited import read_delimited
from idbs_hw.tables.headings import Heading, counted, listed
from idbs_hw.tables.traces import trace_kind
from idbs_hw.tables.workbook import read_workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBERED_LABEL = re.compile(r"# ?[0-9]+")
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average|avg|median", re.IGNORECASE)
# An accountant's negatives are numbers to be corrected, and no labels.
_BOOKKEEPING = re.compile(r"\([0-9.,]+\)|[0-9.,]+-")
_LONG_BYTES = 2 << 20
_PREAMBLE_ROWS = 100
_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    """Cells as text. `header` is None when the first full row is already numbers.

    `skipped` counts the comments among the rows, and the totals under them.
    """

    path: Path
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    skipped: int = 0

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @cached_property
    def headings(self) -> list[Heading]:
        return [Heading.of(text) for text in self.header or []]

    def names(self, columns: Iterable[int]) -> str:
        return listed((self.header and self.header[n]) or f"column {n + 1}" for n in columns)

    def left_out(self, used: Iterable[int]) -> list[str]:
        """For a summary: what a reader that `used` these columns has passed over."""
        unused = sorted(set(range(self.width)).difference(used))
        notes = [f"left out {self.names(unused)}"] if unused else []
        if self.skipped:
            notes.append(f"skipped {counted(self.skipped, 'line')} of comments or totals")
        return notes

    def is_text(self, column: int) -> bool:
        """Words and no number at all, such as names or remarks."""
        cells = (row[column] for row in self.rows)
        has_number = any(is_number(cell) or _BOOKKEEPING.fullmatch(cell) for cell in cells)
        return not has_number and not self.is_empty(column)

    def is_empty(self, column: int) -> bool:
        return all(is_missing(row[column]) for row in self.rows)

    def numbers(self, columns: Sequence[int], missing: str | None = None) -> Complexes:
        """[row, column] as complex numbers, with NaN where a cell has no reading, or `missing`."""
        self._refuse_mixed_separators(columns)
        values = np.empty((len(self.rows), len(columns)), complex)
        for index, row in enumerate(self.rows):
            values[index] = plain_numbers([row[n] for n in columns]) or [
                np.nan if row[n] == missing else self._number(index, n) for n in columns
            ]
        if missing is not None and (marker := cell_value(missing)) is not None:
            values[values == marker] = np.nan
        values[is_no_reading(values)] = np.nan
        return values

    def _number(self, index: int, column: int) -> complex:
        if (value := cell_value(self.rows[index][column])) is None:
            raise InputError(
                f"{self.path}, line {self.lines[index]}, column {column + 1}: "
                f"{quoted(self.rows[index][column])} is not a number. Correct it, or leave it "
                "empty."
            )
        return value

    def _refuse_mixed_separators(self, columns: Sequence[int]) -> None:
        """`1,234` may be one and a bit, or over a thousand. Only the other cells can tell."""
        if not any("," in "".join(row) for row in self.rows):
            return
        cells = [
            (line, row[column])
            for line, row in zip(self.lines, self.rows, strict=True)
            for column in columns
        ]
        commas = [found for found in cells if "," in found[1]]
        points = [found for found in cells if "." in found[1]]
        for marked, other in ((commas, points), (points, commas)):
            doubtful = marked and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked)
            if doubtful and (other or marked is commas):
                line, cell = marked[0]
                raise InputError(
                    f"{self.path}, line {line}: {quoted(cell)} is ambiguous, a decimal or a number "
                    "in the thousands. Save the table with decimal points and no digit grouping."
                )


def read_head(path: Path, most_columns: int) -> Table | None:
    """The start of a long text table, which may show that it passes a limit. Otherwise None."""
    with contextlib.suppress(InputError, OSError, ValueError):
        if path.suffix.lower() not in WORKBOOK_SUFFIXES and path.stat().st_size > _LONG_BYTES:
            return _table(path, *read_delimited(path, most_columns, head=True))
    return None


def read_table(
    path: Path, most_columns: int, sheet: str | None = None, wanted: str = "Give a table."
) -> Table:
    """Skips titles, comments and empty rows, and finds the header.

    `wanted` is the remedy for a file of another kind.
    """
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        rows, delimiter = read_workbook(path, most_columns, sheet), ""
    else:
        rows, delimiter = read_delimited(path, most_columns, head=False)
    if kind := trace_kind(cells for _, cells in rows[:_PREAMBLE_ROWS]):
        raise InputError(f"{path} looks like {kind}, with a row for each frequency. {wanted}")
    return _table(path, rows, delimiter)


def _table(path: Path, rows: _Rows, delimiter: str) -> Table:
    # Among rows that start with numbers, #10 is a row put out of use. Otherwise it is a label.
    if not any(is_number(cells[0]) for _, cells in rows[-1000:]):
        for _, cells in rows:
            if _NUMBERED_LABEL.fullmatch(cells[0]):
                cells[0] = f"No. {cells[0][1:]}"
    first = _first_data_row(path, rows)
    body = [row for row in rows[first:] if not _is_comment(row[1])]
    while len(body) > 1 and _TOTAL.fullmatch(body[-1][1][0]):
        body.pop()
    width = max(_used_width(cells) for _, cells in body)
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) < min(width, usual) or (len(cells) > usual and _used_width(cells) > usual):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells, where the other rows have {usual}. "
                "Look for a cut or extra cell, or a decimal comma in a comma-separated file."
            )
    header = _header(path, rows[:first], width, spaced=delimiter == " ")
    width = len(header) if header else width
    even = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    return Table(path, header, even, [number for number, _ in body], len(rows) - first - len(body))


def _first_data_row(path: Path, rows: _Rows) -> int:
    full = max((_used_width(cells) for _, cells in rows[-20:] if not _is_comment(cells)), default=0)
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells, full)), len(rows))
    # Rows with few readings look like titles, but they stand under the headings.
    for index in reversed(range(first)):
        cells = rows[index][1]
        if len(cells) < full or _is_comment(cells):
            break
        # Dashes alone are a row of units.
        if not any(map(is_number, cells)) and ("-" in cells or not all(map(is_missing, cells))):
            first = index + 1 if _used_width(cells) >= max(2, full) else first
            break
    if first == len(rows):
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    return first


def _header(path: Path, above: _Rows, width: int, spaced: bool) -> list[str] | None:
    # Comments may stand between the headings and the numbers, or be the headings.
    plain = [row for row in above if not _is_comment(row[1])]
    if plain and _used_width(plain[-1][1]) >= max(2, width):
        above = plain
    if not above:
        return None
    number, cells = above[-1]
    is_comment = _is_comment(cells)
    cells = cells[1:] if spaced and cells[0] == "#" and len(cells) > width else cells
    if len(above) > 1 and not is_comment and _continues(above[-2][1], cells, width):
        # A name over several columns, as a merged cell leaves it, holds for each of them.
        upper = (above[-2][1] + [""] * width)[:width]
        for column in range(1, width):
            upper[column] = upper[column] or upper[column - 1]
        pairs = zip(upper, cells + [""] * width, strict=False)
        joined = [f"{name} [{unit}]" if name and unit else name or unit for name, unit in pairs]
        cells = joined + above[-2][1][width:]
    used = _used_width(cells)
    if used >= max(2, width - 1) and not (spaced and is_comment and used != width):
        header = [cells[0].lstrip('#% "'), *cells[1:used]]
        # A heading short: R leaves out the first cell, and a spreadsheet leaves one empty.
        gap = [""] * (width - used)
        return header + gap if len(cells) >= width else gap + header
    if used > 2 and not spaced and not is_comment:
        raise InputError(
            f"{path}, line {number}: {used} headings over {width} columns. Head every column, and "
            "look for decimal commas in a comma-separated file."
        )
    return None


def _continues(upper: list[str], lower: list[str], width: int) -> bool:
    """Whether `lower` holds the units or parts of the headings in `upper`, and not its own."""
    if _is_comment(upper) or _used_width(upper) < max(3, width - 1):
        return False
    return len(set(lower[:width])) < width or sum(not Heading.of(c).words for c in lower[:9]) > 1


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_missing(cells[0])


def _is_data(cells: list[str], full_width: int) -> bool:
    """Mostly numbers, after a first cell that may be a label. A title may hold a number too."""
    if not is_number(cells[0]) and 2 * _used_width(cells) <= full_width + 1:
        return False
    rest = [cell for cell in cells[1:] if not is_missing(cell)]
    numbers = sum(map(is_number, rest))
    return not _is_comment(cells) and numbers > 0 and 2 * numbers >= len(rest)


def _used_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_atomically(path, table_text(header, rows))


def table_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
            for cell in row
        )
    return text.getvalue()
