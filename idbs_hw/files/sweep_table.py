"""Reading other people's sweeps: a row for each position, a column for each beam."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import scipy

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_bytes
from idbs_hw.files.table import Table, read_table
from idbs_hw.limits import MAX_BEAMS, MAX_TABLE_BYTES, MAX_TABLE_VALUES
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_hw.parsing import parse_number, quoted

_LABEL_HEADING = re.compile(
    r"|unnamed.*|([xyz#]|pos|position|angle|az|azimuth|el|elevation|pan|tilt|theta|phi|row|index|"
    r"idx|id|time|timestamp|location|point)([ _(\[][^0-9]*)?"
)


@dataclass(frozen=True)
class SweepFormat:
    """What a file cannot say for itself. None means: work it out, or ask."""

    unit: Literal["db", "linear"] | None = None
    missing: str | None = None
    header: bool | None = None
    label_columns: int | None = None
    variable: str | None = None


@dataclass(frozen=True)
class Sweeps:
    """`amplitudes[position, beam]`, each row scaled to a best beam of 1. Missing readings are 0."""

    amplitudes: Complexes
    has_phase: bool
    missing: int
    summary: str = ""


@dataclass(frozen=True)
class Levels:
    """`levels_db[position, beam]` as the table has them. NaN is missing, or nothing heard."""

    levels_db: Floats
    summary: str


def read_levels(path: Path, layout: SweepFormat = SweepFormat()) -> Levels:  # noqa: B008
    levels_db, _, summary = _read(path, layout)
    return Levels(levels_db, summary)


def read_sweeps(path: Path, layout: SweepFormat) -> Sweeps:
    levels_db, phasors, summary = _read(path, layout)
    amplitudes = np.nan_to_num(amplitude_from_db(levels_db - np.nanmax(levels_db, 1)[:, None]))
    turned = amplitudes if phasors is None else amplitudes * phasors
    missing = int(np.isnan(levels_db).sum())
    return Sweeps(turned.astype(np.complex64), phasors is not None, missing, summary)


def _read(path: Path, layout: SweepFormat) -> tuple[Floats, Complexes | None, str]:
    unit = layout.unit
    if path.suffix.lower() in (".npy", ".mat"):
        values = _read_binary(path, layout)
    else:
        table = read_table(path)
        values = _read_text(table, layout)
        if table.columns_headed(re.compile(r".*_dbm?")):
            unit = unit or "db"
    if not 2 <= values.shape[1] <= MAX_BEAMS:
        raise InputError(
            f"{path} has {values.shape[1]} beam column(s). Give 2 to {MAX_BEAMS}, with a row for "
            "each position."
        )
    values = np.where(np.isfinite(values), values, np.nan)
    has_phase, negative = bool(values.imag.any()), bool((values.real < 0).any())
    if not has_phase and unit is None and not negative:
        raise InputError(
            f"{path} is ambiguous: its values could be dB or linear power. "
            "Pass --unit db or --unit linear."
        )
    if not has_phase and unit == "linear" and negative:
        raise InputError(
            f"{path} has negative powers. Pass --unit db, or name the marker with --missing."
        )
    levels_db = values.real
    if has_phase or unit == "linear":
        levels_db = (20 if has_phase else 10) * np.log10(np.where(values, np.abs(values), np.nan))
    heard = ~np.isnan(levels_db).all(axis=1)
    if not heard.any():
        raise InputError(f"{path} holds no reading above zero. Check --unit and --missing.")
    phasors = np.exp(1j * np.nan_to_num(np.angle(values[heard]))) if has_phase else None
    return levels_db[heard], phasors, f"Read {heard.sum()} rows of {values.shape[1]} beams."


def _read_text(table: Table, layout: SweepFormat) -> Complexes:
    header, rows, lines = table.header, table.rows, table.lines
    if header is None and layout.header is None and _counts_evenly(rows[0][1:]):
        raise InputError(
            f"{table.path}, line {lines[0]} is ambiguous: it may be readings, or the beams' "
            "numbers. Pass --header or --no-header."
        )
    if header is None and layout.header:
        header, rows, lines = rows[0], rows[1:], lines[1:]
    if not rows:
        raise InputError(f"{table.path} has only a header. Add a row for each position.")
    body = Table(table.path, header, rows, lines)
    labels = _label_columns(body) if layout.label_columns is None else range(layout.label_columns)
    return body.numbers([n for n in range(len(rows[0])) if n not in labels], layout.missing)


def _label_columns(table: Table) -> list[int]:
    labels = table.columns_headed(_LABEL_HEADING) + table.text_columns()
    first = min(set(range(len(table.rows[0]))).difference(labels), default=0)
    if first not in labels and _counts_evenly([row[first] for row in table.rows]):
        raise InputError(
            f"{table.path}, column {first + 1} is ambiguous: it may be a beam, or the positions. "
            f"Pass --label-columns {first} or --label-columns {first + 1}."
        )
    return labels


def _counts_evenly(cells: list[str]) -> bool:
    try:
        steps = np.diff([parse_number(cell) for cell in cells])
    except InputError:
        return False
    return len(steps) >= 2 and steps[0] != 0 and bool(np.allclose(steps, steps[0], rtol=0.02))


def _read_binary(path: Path, layout: SweepFormat) -> Complexes:
    data = io.BytesIO(read_bytes(path, MAX_TABLE_BYTES))
    try:
        if path.suffix.lower() == ".mat":
            array = _read_matlab(path, data, layout.variable)
        else:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        if array.ndim > 2 or array.dtype.kind not in "iufc" or array.size > MAX_TABLE_VALUES:
            raise ValueError(f"an array of {array.dtype}, {array.shape}")
        values = np.atleast_2d(array).astype(complex)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB v7.3 file. Save it again with -v7.") from None
    except Exception as error:
        raise InputError(
            f"{path} is not a table of up to {MAX_TABLE_VALUES:,} numbers ({quoted(error)}). "
            "Save one two-dimensional numeric array."
        ) from None
    if layout.missing is not None and layout.missing.lower() != "nan":
        values[values == array.dtype.type(parse_number(layout.missing))] = np.nan
    return values[int(bool(layout.header)) :, max(layout.label_columns or 0, 0) :]


def _read_matlab(path: Path, data: io.BytesIO, variable: str | None) -> Complexes:
    shapes = {
        name: shape
        for name, shape, kind in scipy.io.whosmat(data)
        if kind in ("double", "single") or "int" in kind
    }
    tables = [name for name, shape in shapes.items() if min(shape) > 1] or list(shapes)
    if variable is None and len(tables) == 1:
        variable = tables[0]
    if variable not in shapes:
        raise InputError(f"{path} holds {quoted(', '.join(shapes))}. Name one with --variable.")
    # The size is known from the header, before a compressed variable is expanded.
    if np.prod(shapes[variable], dtype=float) > MAX_TABLE_VALUES:
        raise ValueError(f"its shape is {shapes[variable]}")
    return scipy.io.loadmat(data, variable_names=[variable])[variable]
