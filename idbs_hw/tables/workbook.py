"""The cells of an Excel workbook, as text."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_bytes
from idbs_hw.limits import MAX_TABLE_BYTES, MAX_WORKBOOK_BYTES, require_table_size
from idbs_hw.parsing import quoted
from idbs_hw.tables.headings import listed


def read_workbook(path: Path, most_columns: int, sheet: str | None) -> list[tuple[int, list[str]]]:
    """Each row that holds anything, with its number. Formulas give their saved results."""
    data = io.BytesIO(read_bytes(path, MAX_TABLE_BYTES))
    try:
        _require_modest(path, data, most_columns)
        import openpyxl

        with warnings.catch_warnings():
            # It warns of styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
            return _rows(path, _choose(path, book.worksheets, sheet), most_columns)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a readable workbook ({quoted(error)}). Save it again as .xlsx or CSV."
        ) from None


def _require_modest(path: Path, data: io.BytesIO, most_columns: int) -> None:
    """Size it up from the archive, since parsing a large sheet takes many seconds."""
    with zipfile.ZipFile(data) as archive:
        # zipfile never expands a member beyond the size that it declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path} expands to over the limit of {MAX_WORKBOOK_BYTES:,} bytes. "
                "Give a part of it, or save the sheet as CSV."
            )
        for member in archive.infolist():
            if "worksheets/" in member.filename:
                with archive.open(member) as file:
                    xml = file.read(member.file_size)
                start = xml[: 1 << 20].split(b"</row>")[:-1]
                columns = max((row.count(b"</c>") for row in start), default=0)
                require_table_size(path, columns, xml.count(b"</c>"), most_columns)


def _choose(path: Path, sheets: list[Any], name: str | None) -> Any:
    for sheet in sheets:
        # Some programs write a wrong size, which would cut the table short.
        sheet.reset_dimensions()
    used = {
        sheet.title: sheet
        for sheet in sheets
        if any(any(row) for row in sheet.iter_rows(max_row=1000, values_only=True))
    }
    if name is None and len(used) <= 1:
        return next(iter(used.values()), sheets[0])
    if name not in used:
        raise InputError(
            f"{path} holds the sheets {listed(used)}. Save one by itself, or for sweeps name it "
            "with --variable."
        )
    return used[name]


def _rows(path: Path, sheet: Any, most_columns: int) -> list[tuple[int, list[str]]]:
    rows, width, visited = [], 0, 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value).strip() for value in values]
        visited += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
            width = max(width, len(cells))
        require_table_size(path, width, max(visited, width * len(rows)), most_columns, number)
    # A table may start anywhere on its sheet.
    margin = min((next(n for n, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, (cells + [""] * width)[margin:width]) for number, cells in rows]
