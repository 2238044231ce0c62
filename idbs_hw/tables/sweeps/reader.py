"""Reading other people's sweeps: a row for each position, a column for each beam."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_BEAMS, MAX_LABEL_COLUMNS
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_hw.parsing import parse_number
from idbs_hw.tables.array_file import ARRAY_SUFFIXES, read_array
from idbs_hw.tables.cells import finite_or_nan
from idbs_hw.tables.headings import DECIBELS, LINEAR, WATTS, Heading, counted
from idbs_hw.tables.sweeps.beam_columns import beam_columns, counts_evenly
from idbs_hw.tables.sweeps.log import find_log, gather, require_few_beams
from idbs_hw.tables.table import Table, read_head, read_table
from idbs_hw.wording import plural

_UNIT_NAMES = {"db": "in dB", "linear": "as linear power", "complex": "as complex amplitudes"}
_WANTED = (
    "Give a sweep table: the levels at one frequency, with a row for each position and a column "
    "for each beam, headed beam0_db, beam1_db and so on. `select --sweep-to` writes one."
)


@dataclass(frozen=True)
class SweepFormat:
    """What a file cannot say for itself. None means: work it out, or ask.

    `variable` names a MAT file's variable, a workbook's sheet, or a log's column of levels.
    """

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


@dataclass(frozen=True)
class _Readings:
    """`values[position, beam]`, the unit that their headings state, and notes for the summary."""

    values: Complexes
    unit: str | None
    notes: list[str]


def read_levels(path: Path, layout: SweepFormat = SweepFormat()) -> Levels:
    levels_db, _, summary = _read(path, layout)
    return Levels(finite_or_nan(levels_db), summary)


def read_sweeps(path: Path, layout: SweepFormat) -> Sweeps:
    levels_db, phases_rad, summary = _read(path, layout)
    best_db = np.nanmax(levels_db, axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        amplitudes = np.nan_to_num(amplitude_from_db(levels_db - best_db))
    fields = amplitudes if phases_rad is None else amplitudes * np.exp(1j * phases_rad)
    missing = int(np.isnan(levels_db).sum())
    return Sweeps(fields.astype(np.complex64), phases_rad is not None, missing, summary)


def _read(path: Path, layout: SweepFormat) -> tuple[Floats, Floats | None, str]:
    """Levels in dB (NaN is missing, -inf is no signal), phases if there are any, and a summary."""
    read = _read_binary if path.suffix.lower() in ARRAY_SUFFIXES else _read_cells
    readings = read(path, layout)
    silent = np.isneginf(readings.values.real)
    values = finite_or_nan(readings.values)
    unit = "complex" if values.imag.any() else _unit(path, readings, layout.unit)
    with np.errstate(divide="ignore", over="ignore"):
        decades = np.log10(np.abs(values))
    levels_db = values.real if unit == "db" else decades * (10 if unit == "linear" else 20)
    levels_db = np.where(silent, -np.inf, np.minimum(levels_db, np.finfo(float).max))
    heard = np.isfinite(levels_db).any(axis=1)
    if not heard.any():
        raise InputError(f"{path} holds no reading above zero. Check --unit and --missing.")
    levels_db, notes = levels_db[heard], list(readings.notes)
    if missing := int(np.isnan(levels_db).sum()):
        notes.append(f"{counted(missing, 'reading')} missing")
    if not heard.all():
        notes.append(f"left out {counted(int((~heard).sum()), 'row')} with no signal")
    shape = f"{counted(len(levels_db), 'sweep')} of {levels_db.shape[1]} beams"
    summary = "; ".join([f"Read {shape} from {path.name}, {_UNIT_NAMES[unit]}", *notes]) + "."
    phases_rad = np.nan_to_num(np.angle(values[heard])) if unit == "complex" else None
    return levels_db, phases_rad, summary


def _unit(path: Path, readings: _Readings, given: str | None) -> str:
    if given and readings.unit and given != readings.unit:
        raise InputError(
            f"{path} is headed {_UNIT_NAMES[readings.unit]}. Leave out --unit, or correct the "
            "headings."
        )
    unit, negative = given or readings.unit, bool((readings.values.real < 0).any())
    if unit is None and not negative:
        raise InputError(
            f"{path} is ambiguous: its values could be dB or linear power. "
            "Pass --unit db or --unit linear."
        )
    if unit == "linear" and (readings.values.real[np.isfinite(readings.values)] < 0).any():
        raise InputError(
            f"{path} has negative powers. Pass --unit db, or name the marker with --missing."
        )
    return unit or "db"


def _require_beams(path: Path, beams: int) -> None:
    if not 2 <= beams <= MAX_BEAMS:
        raise InputError(
            f"{path} has {plural(beams, 'beam column')}. Give 2 to {MAX_BEAMS}, with a row for "
            "each position."
        )


def _read_cells(path: Path, layout: SweepFormat) -> _Readings:
    most_columns = MAX_BEAMS + MAX_LABEL_COLUMNS
    head = read_head(path, most_columns) if layout.label_columns is None else None
    if head and (log := find_log(head, layout.variable)):
        require_few_beams(head, log)
    table = _with_header(read_table(path, most_columns, layout.variable, _WANTED), layout)
    if layout.label_columns is None and (log := find_log(table, layout.variable)):
        values, note = gather(table, log, layout.missing)
        _require_beams(path, values.shape[1])
        notes = [note, *table.left_out([*log.beams, log.level, *log.places])]
        return _Readings(values, _stated_unit(table, [log.level]), notes)
    beams = beam_columns(table, layout.label_columns)
    _require_beams(path, len(beams))
    notes = ["beams put in the order of their numbers"] * (beams != sorted(beams))
    values = table.numbers(beams, layout.missing)
    return _Readings(values, _stated_unit(table, beams), notes + table.left_out(beams))


def _with_header(table: Table, layout: SweepFormat) -> Table:
    """Settle whether a first row of numbers names the beams."""
    if table.header is not None or layout.header is False:
        return table
    first = table.rows[0]
    corner = Heading.of(first[0])
    named = len(table.rows) > 1 and bool(corner.words) and corner.is_label
    if layout.header is None and (named or counts_evenly(first[1:])):
        raise InputError(
            f"{table.path}, line {table.lines[0]} is ambiguous: it may be readings, or the beams' "
            "numbers. Pass --header or --no-header."
        )
    if not layout.header:
        return table
    if len(table.rows) < 2:
        raise InputError(f"{table.path} has only a header. Add a row for each position.")
    # Such numbers may be angles, so they do not reorder the beams.
    header = [cell if Heading.of(cell).is_label else f"beam {n}" for n, cell in enumerate(first)]
    header[0] = header[0] if corner.numbers else first[0]
    return replace(table, header=header, rows=table.rows[1:], lines=table.lines[1:])


def _stated_unit(table: Table, columns: list[int]) -> str | None:
    headings = [table.headings[n] for n in columns] if table.header else []
    in_db = any(heading.units & DECIBELS for heading in headings)
    linear = any(heading.units & (LINEAR | WATTS) for heading in headings)
    if in_db and linear:
        raise InputError(f"{table.path} heads some beams as dB and some as linear. Use one unit.")
    return "db" if in_db else "linear" if linear else None


def _read_binary(path: Path, layout: SweepFormat) -> _Readings:
    labels = max(layout.label_columns or 0, 0)
    array = read_array(path, layout.variable)[int(bool(layout.header)) :, labels:]
    _require_beams(path, array.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        values = array.astype(complex)
        if layout.missing is not None and layout.missing.lower() not in ("nan", "-inf"):
            # A marker such as -99.9 was rounded to the file's own precision.
            marker = parse_number(layout.missing)
            rounded = array.dtype.type(marker) if array.dtype.kind in "fc" else marker
            values[values == rounded] = np.nan
    return _Readings(
        values, None, [f"left out the first {counted(labels, 'column')}"] * (labels > 0)
    )
