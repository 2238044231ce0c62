"""Splitting a text table into cells, whatever its delimiter."""

import csv
import re
from itertools import islice
from pathlib import Path

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text
from idbs_hw.limits import MAX_TABLE_BYTES, require_table_size
from idbs_hw.tables.cells import is_number

# A semicolon or a tab wins over a comma, which may be a decimal one.
_DELIMITERS = "\t;|, "
_BLANK = _DELIMITERS + '"'
_RULE = re.compile(r"[-=]{4}[-= ]*|```\w*")
# CST pads its units with spaces, as in `Phi   [deg.]  Abs(Phi  )[dBi   ]`.
_HEADING_WITH_UNIT = re.compile(r"(?:\([^()]{0,20}\)|\s{0,20}\[[^\]]{0,20}\]|\S)+")
_SAMPLE_LINES = 20
_HEAD_CHARACTERS = 200_000


def read_delimited(
    path: Path, most_columns: int, head: bool
) -> tuple[list[tuple[int, list[str]]], str]:
    """Each line that holds anything, with its number; and the delimiter."""
    text = read_text(path, MAX_TABLE_BYTES)
    if head:
        text = text[:_HEAD_CHARACTERS].rpartition("\n")[0]
    require_table_size(path, 0, 0, most_columns, rows=text.count("\n"))
    lines = text.split("\n")
    sample = _sample(lines)
    delimiter = _delimiter_of(sample)
    # Count before splitting, so that a table over a limit costs no time or memory.
    width = _width(sample[0], delimiter) if sample else 0
    rows = len(lines) - lines.count("")
    values = min(width * rows, text.count(delimiter) + rows)
    require_table_size(path, width, values, most_columns)
    split, values = [], 0
    for number, line in enumerate(lines, 1):
        if _has_content(line):
            if len(line) > most_columns and not line.startswith("#"):
                require_table_size(path, _width(line, delimiter), values, most_columns)
            split.append((number, _split(path, number, line, delimiter)))
            values += len(split[-1][1])
    require_table_size(path, 0, values, most_columns)
    return split, delimiter


def _has_content(line: str) -> bool:
    bare = line.strip(_BLANK)
    return bool(bare) and bare[:4].lower() != "sep=" and not _RULE.fullmatch(bare)


def _sample(lines: list[str]) -> list[str]:
    """Lines from the middle, which are past any title. Those with # may be all that there is."""
    spread = lines[:: len(lines) // 10_000 + 1]
    filled = list(filter(_has_content, spread)) or list(islice(filter(_has_content, lines), 100))
    data = [line for line in filled if not re.match(r"\s*#(?![0-9]|\S*[!?]|N/A)", line)] or filled
    return data[len(data) // 2 :][:_SAMPLE_LINES]


def _width(line: str, delimiter: str) -> int:
    if delimiter == " ":
        return len(line.split(maxsplit=100_000))
    if '"' in line[:1000]:
        line = "".join(line.split('"', 200_000)[::2])
    return line.rstrip(delimiter).count(delimiter) + 1


def _delimiter_of(sample: list[str]) -> str:
    for delimiter in _DELIMITERS:
        if sample and 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            # "1,5 2,5" has commas too, but only inside cells that spaces separate.
            start = sample[0][:100_000]
            spaced = delimiter == "," and re.search(r"[0-9] +[-+0-9]", start)
            return " " if spaced and all(map(is_number, start.split())) else delimiter
    return ","


def _split(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        if delimiter == " ":
            padded = "]" in line and not line.lstrip().startswith("[")
            return _HEADING_WITH_UNIT.findall(line) if padded else line.split()
        return list(map(str.strip, line.split(delimiter)))
    try:
        text = line.strip() if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Check the quoting.") from None
    return [cell.strip() for cell in cells] or [""]
