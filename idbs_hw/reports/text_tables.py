"""Rows as a table of text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# A key, its heading and its format. A column with no format is text, set to the left.
Column = tuple[str, str, str]


def table(rows: Iterable[Mapping[str, Any]], columns: Sequence[Column]) -> str:
    """A column that the rows do not have is left out."""
    rows = list(rows)
    columns = [column for column in columns if column[0] in rows[0]]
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


def _cell(value: Any, heading: str, form: str) -> str:
    if value is None:
        return "-"
    # `z` drops the sign of a zero.
    text = format(value, form.replace(".", "z."))
    if heading.startswith("±") and not float(text):
        return f"<{text[:-1]}1"
    return text
