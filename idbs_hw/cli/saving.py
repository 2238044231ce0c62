"""Saving what a command has shown. A file that cannot be replaced gets another name."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from idbs_hw.cli import output
from idbs_hw.reports.presentations import Presentation, Rows


def save_file(path: Path | None, save: Callable[[Path], object]) -> Path | None:
    """Returns where it went."""
    if path is None:
        return None
    from idbs_hw.files.disk import save_somewhere

    saved, warning = save_somewhere(path, save)
    output.note(f"Warning: {warning}" if warning else f"Saved to {saved}")
    return saved


def save_rows(rows: Rows, csv: Path | None) -> None:
    """A pair of numbers, such as an interval, takes two columns."""

    def flattened(row: Mapping[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for key, value in row.items():
            pair = isinstance(value, list | tuple)
            flat |= {f"{key}_low": value[0], f"{key}_high": value[1]} if pair else {key: value}
        return flat

    if csv and rows:
        from idbs_hw.tables.table import write_table

        header, cells = list(flattened(rows[0])), [list(flattened(row).values()) for row in rows]
        save_file(csv, lambda path: write_table(path, header, cells))


def save_plot(plot: Path | None, shown: Presentation) -> None:
    if plot:
        from idbs_hw.reports import canvas

        save_file(plot, partial(canvas.save, shown.draw(canvas.off_screen)))


def emit_and_save(
    data: Mapping[str, Any], shown: Presentation, csv: Path | None = None, plot: Path | None = None
) -> None:
    output.emit(data, shown.text)
    save_rows(shown.rows, csv)
    save_plot(plot, shown)
