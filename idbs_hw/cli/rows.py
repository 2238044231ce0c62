"""Saving a command's rows as CSV and as a plot."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

Rows = Sequence[Mapping[str, Any]]


def save_rows(rows: Rows, csv: Path | None) -> None:
    """A pair of numbers, such as an interval, takes two columns."""
    from idbs_hw.files.table import write_table

    def flattened(row: Mapping[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for key, value in row.items():
            pair = isinstance(value, list | tuple)
            flat |= {f"{key}_low": value[0], f"{key}_high": value[1]} if pair else {key: value}
        return flat

    if csv and rows:
        write_table(csv, list(flattened(rows[0])), (list(flattened(row).values()) for row in rows))


def save_plot(plot: Path | None, draw: Callable[[Any], Any]) -> None:
    """`draw` gets the module of figures, whose import is slow and so is left until needed."""
    if plot:
        from idbs_hw.plots import canvas, figures

        canvas.save(draw(figures), plot)
