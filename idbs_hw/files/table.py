"""Tables of numbers as spreadsheets and people save them, and as we write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text, write_atomically
from idbs_hw.limits import MAX_BEAMS, MAX_TABLE_BYTES, MAX_TABLE_VALUES
from idbs_hw.numeric import Complexes
from idbs_hw.parsing import parse_number, quoted

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})
# A semicolon or a tab wins over a comma, which may be a decimal one.
_DELIMITERS = "\t;|, "
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMPLEX = re.compile(
    r"\(?([+-]?[0-9.,]+(?:e[+-]?[0-9]+)?)?([+-]?[0-9.,]+(?:e[+-]?[0-9]+)?)[ij]\)?"
)


@dataclass(frozen=True)
class Table:
    """Cells as text. `header` is None when the first full row is already numbers."""

    path: Path
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]

    def columns_headed(self, pattern: re.Pattern[str]) -> list[int]:
        return [n for n, name in enumerate(self.header or []) if pattern.fullmatch(name.lower())]

    def text_columns(self) -> list[int]:
        """Those with words and no number at all, such as names or remarks."""
        return [
            index
            for index, cells in enumerate(zip(*self.rows, strict=True))
            if not any(map(is_number, cells))
            and any(cell.lower() not in _MISSING for cell in cells)
        ]

    def numbers(self, columns: Sequence[int], missing: str | None = None) -> Complexes:
        """[row, column] as complex numbers, with NaN where a cell is empty or says `missing`."""
        self._refuse_mixed_separators(columns)
        marker = None if missing is None else _cell_value(missing)
        values = np.empty((len(self.rows), len(columns)), complex)
        for index, row in enumerate(self.rows):
            for place, column in enumerate(columns):
                value = _cell_value(row[column])
                if row[column] == missing or (value is not None and value == marker):
                    value = complex("nan")
                if value is None:
                    raise InputError(
                        f"{self.path}, line {self.lines[index]}, column {column + 1}: "
                        f"{quoted(row[column])} is not a number. Correct it, or leave it empty."
                    )
                values[index, place] = value
        return values

    def _refuse_mixed_separators(self, columns: Sequence[int]) -> None:
        """`1,234` may be one and a bit, or over a thousand. Only the other cells can tell."""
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


def _cell_value(cell: str) -> complex | None:
    text = cell.lower()
    if text in _MISSING:
        return complex("nan")
    try:
        if len(text) < 140 and (parts := _COMPLEX.fullmatch(text.replace(" ", ""))):
            if parts[1] and parts[2][0] not in "+-":
                return complex(0, parse_number(parts[1] + parts[2]))
            return complex(parse_number(parts[1] or "0"), parse_number(parts[2]))
        return complex(parse_number(text))
    except InputError:
        return None


def is_number(cell: str) -> bool:
    return cell.lower() not in _MISSING and _cell_value(cell) is not None


def read_table(path: Path) -> Table:
    """Skips titles, comments and empty rows, and finds the delimiter and the header."""
    lines = read_text(path, MAX_TABLE_BYTES).split("\n")
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(_DELIMITERS + '"') and not line.lower().lstrip('"').startswith("sep=")
    ]
    data = [line for _, line in numbered if not line.lstrip().startswith("#")]
    delimiter = _delimiter_of(data[len(data) // 2 :][:20])
    width = len(_split(path, 1, data[len(data) // 2], delimiter)) if data else 0
    if width > 2 * MAX_BEAMS or width * len(data) > MAX_TABLE_VALUES:
        raise InputError(
            f"{path} is over the limit of {2 * MAX_BEAMS} columns or {MAX_TABLE_VALUES:,} values. "
            "Give a part of it."
        )
    rows = [(number, _split(path, number, line, delimiter)) for number, line in numbered]

    full = max((_used_width(cells) for _, cells in rows[-20:]), default=0)
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells, full)), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    body = [(number, cells) for number, cells in rows[first:] if not _is_comment(cells)]
    width = max(_used_width(cells) for _, cells in body)
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) < min(width, usual) or _used_width(cells) > usual:
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells, where the other rows have {usual}. "
                "Look for a cut or extra cell, or a decimal comma in a comma-separated file."
            )
    # A row of units may stand between the headings and the numbers.
    if (
        first > 1
        and _used_width(rows[first - 2][1]) >= max(3, width)
        and not _is_comment(rows[first - 2][1])
    ):
        first -= 1
    above = rows[first - 1][1] if first else []
    header = None
    if _used_width(above) >= max(2, width - 1):
        header = [above[0].lstrip("# "), *above[1 : _used_width(above)]]
        width = max(width, len(header))
    elif _used_width(above) > 2 and delimiter != " " and not _is_comment(above):
        raise InputError(
            f"{path}, line {rows[first - 1][0]}: {_used_width(above)} headings over {width} "
            "columns. Look for decimal commas in a comma-separated file."
        )
    if header is not None:
        header = [""] * (width - len(header)) + header
    cells_by_row = [(cells + [""] * width)[:width] for _, cells in body]
    return Table(path, header, cells_by_row, [number for number, _ in body])


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and cells[0].lower() not in _MISSING


def _is_data(cells: list[str], full_width: int) -> bool:
    """Mostly numbers, after a first cell that may be a label. A title may hold a number too."""
    if not is_number(cells[0]) and 2 * _used_width(cells) <= full_width + 1:
        return False
    rest = [cell for cell in cells[1:] if cell.lower() not in _MISSING]
    numbers = sum(map(is_number, rest))
    return not _is_comment(cells) and numbers > 0 and 2 * numbers >= len(rest)


def _used_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _delimiter_of(sample: list[str]) -> str:
    for delimiter in _DELIMITERS:
        if sample and 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            # "1,5 2,5" has commas too, but only inside cells that spaces separate.
            spaced = delimiter == "," and re.search(r"[0-9] +[-+0-9]", sample[0])
            return " " if spaced and all(map(is_number, sample[0].split())) else delimiter
    return ","


def _split(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    try:
        text = line.strip() if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Check the quoting.") from None
    return [cell.strip() for cell in cells] or [""]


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
