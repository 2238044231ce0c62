"""Measured response tables: a row for each angle, with every element's complex response."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from idbs_hw.arrays.models import MeasuredArray
from idbs_hw.errors import InputError
from idbs_hw.files.array_file import ARRAY_SUFFIXES, read_array
from idbs_hw.files.cells import cell_value, is_missing, is_number
from idbs_hw.files.element_columns import named_part, paired, read_elements
from idbs_hw.files.headings import ANGLES, DEGREES, FREQUENCIES, RADIANS, Heading, counted, listed
from idbs_hw.files.table import Table, read_table
from idbs_hw.limits import MAX_ELEMENTS, MAX_LABEL_COLUMNS, require_table_size
from idbs_hw.numeric import Complexes, Floats, wrap_deg

_LAYOUT = "Give the angle in degrees, then re and im for each element in turn."
_ELEMENT = frozenset({"element", "elem", "port", "channel", "ch", "antenna", "ant"})
_MOST_COLUMNS = 2 * MAX_ELEMENTS + MAX_LABEL_COLUMNS
# Wrapping may lengthen a full turn by a step or so. By more, it has cut the table in two.
_WRAP_SLACK_DEG = 30


@dataclass(frozen=True)
class _Responses:
    """`values[row, element]` at `angles_deg[row]`, with their form and notes for the summary."""

    angles_deg: Floats
    values: Complexes
    form: str
    notes: tuple[str, ...] = ()


def read_response_table(path: Path) -> MeasuredArray:
    return _read_once(path.absolute(), _modified_ns(path))[0]


def response_summary(path: Path) -> str:
    """One sentence that says what was read."""
    return _read_once(path.absolute(), _modified_ns(path))[1]


def read_responses(path: Path) -> tuple[Floats, Complexes]:
    """The angles, and [angle, element] responses with NaN where one is missing."""
    found = _read(path)
    return found.angles_deg, found.values


def _modified_ns(path: Path) -> int:
    files = [path, *_files_in(path)] if path.is_dir() else [path]
    return max((file.stat().st_mtime_ns for file in files if file.exists()), default=0)


@lru_cache(maxsize=4)
def _read_once(path: Path, modified_ns: int) -> tuple[MeasuredArray, str]:
    """A run asks for its table several times, so one that has not changed is read only once."""
    found = _read(path)
    rows, elements = found.values.shape
    start = (
        f"Read {elements} elements in {rows:,} rows from {path.name}, at "
        f"{found.angles_deg.min():g}° to {found.angles_deg.max():g}°, as {found.form}"
    )
    return MeasuredArray(found.angles_deg, found.values), "; ".join([start, *found.notes]) + "."


def _read(path: Path) -> _Responses:
    found = _read_folder(path) if path.is_dir() else _read_file(path)
    if found.values.shape[1] > MAX_ELEMENTS:
        raise InputError(f"{path} has over {MAX_ELEMENTS} elements. Give a part of it.")
    heard = np.nan_to_num(np.abs(found.values)).any(axis=1)
    angles_deg, values, notes = found.angles_deg[heard], found.values[heard], list(found.notes)
    if values.shape[1] < 2 or len(np.unique(angles_deg)) < 3 or np.ptp(angles_deg) < 7:
        raise InputError(
            f"{path} needs 2 elements and 3 angles that span over 7 degrees, at least. {_LAYOUT} "
            "For a file an element, as CST exports them, give their folder."
        )
    if (absent := np.flatnonzero(np.isnan(values).all(axis=0))).size:
        raise InputError(f"{path} has no value for element {absent[0] + 1}. Fill in its columns.")
    wrapped_deg = np.where(angles_deg > 180, wrap_deg(angles_deg), angles_deg)
    if angles_deg.max() > 180 and np.ptp(wrapped_deg) <= np.ptp(angles_deg) + _WRAP_SLACK_DEG:
        angles_deg = wrapped_deg
        notes.append("angles over 180° taken as negative")
    if missing := int(np.isnan(values).sum()):
        notes.append(f"{counted(missing, 'value')} missing")
    if not heard.all():
        notes.append(f"left out {counted(int((~heard).sum()), 'row')} with no signal")
    return _Responses(angles_deg, values, found.form, tuple(notes))


def _read_file(path: Path) -> _Responses:
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return _read_binary(path)
    table = read_table(path, _MOST_COLUMNS)
    headings = table.headings
    ports = [n for n, heading in enumerate(headings) if _names_element(heading)]
    columns = [n for n in range(table.width) if n not in ports and not table.is_text(n)]
    tunings = [n for n in columns if headings and _is_frequency(headings[n])]
    if varied := [n for n in tunings if _varies(table, n)]:
        raise InputError(
            f"{path} holds several frequencies in {table.names(varied)}. Keep the rows of one."
        )
    columns = [n for n in columns if n not in tunings]
    directions = [n for n in columns if headings and _is_direction(headings[n])]
    if not directions and (not columns or (headings and named_part(headings[columns[0]]))):
        raise InputError(f"{path} has no column of angles. Add one, headed angle_deg.")
    directions = directions or columns[:1]
    angles_deg, angle_columns = _angles_deg(table, directions)
    values, used, form = read_elements(table, [n for n in columns if n not in directions])
    if len(ports) != 1 or values.shape[1] != 1:
        if any(_varies(table, n) for n in ports):
            raise InputError(
                f"{path} names elements both in {table.names(ports)} and across its headings. "
                "Keep one way."
            )
        return _Responses(angles_deg, values, form, tuple(table.left_out(angle_columns + used)))
    notes = (
        f"elements in order of {table.names(ports)}",
        *table.left_out(angle_columns + used + ports),
    )
    names = [row[ports[0]] for row in table.rows]
    return _spread(path, _Responses(angles_deg, values, form, notes), names)


def _names_element(heading: Heading) -> bool:
    words = set(heading.words) - {"id", "index", "no", "number"}
    return len(words) == 1 and words <= _ELEMENT


def _is_frequency(heading: Heading) -> bool:
    return heading.is_label and heading.has(FREQUENCIES) and not named_part(heading)


def _is_direction(heading: Heading) -> bool:
    """`angle 3` and `angle C` are an element's phase."""
    if heading.numbers or named_part(heading) or heading.has({"label"}):
        return False
    if any(len(word) == 1 and word.isascii() for word in heading.words):
        return False
    return heading.has(ANGLES) or (not heading.words and heading.has(DEGREES | RADIANS))


def _varies(table: Table, column: int) -> bool:
    cells = {row[column] for row in table.rows if not is_missing(row[column])}
    # By value, since a solver writes both 0 and -0.
    return len({cell_value(cell) if is_number(cell) else cell for cell in cells}) > 1


def _angles_deg(table: Table, columns: list[int]) -> tuple[Floats, list[int]]:
    """Each row's angle, and the columns that gave it: of θ and φ, the one that varies."""
    varied = [n for n in columns if _varies(table, n)] or columns[:1]
    angles_deg = table.numbers(varied).real
    for place, column in enumerate(varied):
        if table.header and table.headings[column].has(RADIANS):
            angles_deg[:, place] = np.degrees(np.clip(angles_deg[:, place], -1e3, 1e3))
    if (wrong := np.flatnonzero(~(np.abs(angles_deg) <= 360.001).all(axis=1))).size:
        raise InputError(
            f"{table.path}, line {table.lines[wrong[0]]}: the angle is missing or beyond ±360. "
            f"{_LAYOUT}"
        )
    if len(varied) == 1:
        return angles_deg[:, 0], varied
    by_name = {table.headings[n].words: angles_deg[:, place] for place, n in enumerate(varied)}
    if by_name.keys() == {("theta",), ("phi",)}:
        # A solver writes one cut through boresight as two half planes, with θ from 0 in each.
        theta_deg, phi_deg = by_name["theta",], by_name["phi",] % 360
        halves = np.unique(phi_deg)
        if len(halves) == 2 and np.isclose(np.ptp(halves), 180) and theta_deg.min() >= 0:
            return np.where(phi_deg == halves[0], theta_deg, -theta_deg) + 0.0, varied
    raise InputError(
        f"{table.path} is ambiguous: {table.names(varied)} all vary. Keep the rows of one cut, or "
        "start the headings of the other angles with `label`."
    )


def _natural(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(9), name)


def _spread(path: Path, found: _Responses, names: list[str]) -> _Responses:
    """From a row for each angle and element, to a row for each angle."""
    element_of = {name: index for index, name in enumerate(sorted(set(names), key=_natural))}
    if len(element_of) > MAX_ELEMENTS or "" in element_of:
        raise InputError(f"{path} must name one of up to {MAX_ELEMENTS} elements in every row.")
    repeats: Counter[tuple[float, str]] = Counter()
    row_of: dict[tuple[float, int], int] = {}
    rows = []
    for angle_deg, name in zip(found.angles_deg.tolist(), names, strict=True):
        rows.append(row_of.setdefault((angle_deg, repeats[angle_deg, name]), len(row_of)))
        repeats[angle_deg, name] += 1
    require_table_size(path, 0, len(row_of) * len(element_of), MAX_ELEMENTS)
    if len(element_of) > 1 and len(names) < 1.5 * len(row_of):
        raise InputError(f"{path} gives its elements at different angles. Use the same for all.")
    values = np.full((len(row_of), len(element_of)), np.nan, complex)
    values[rows, [element_of[name] for name in names]] = found.values[:, 0]
    return replace(found, angles_deg=np.array([angle for angle, _ in row_of]), values=values)


def _files_in(folder: Path) -> list[Path]:
    try:
        files = [file for file in folder.iterdir() if file.suffix.lower() in (".txt", ".csv")]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the path.") from None
    return sorted((f for f in files if f.name[0] != "."), key=lambda file: _natural(file.name))


def _read_folder(folder: Path) -> _Responses:
    """A file for each element, as CST exports far fields."""
    files = _files_in(folder)
    if not 2 <= len(files) <= MAX_ELEMENTS:
        raise InputError(
            f"{folder} is not a file. Give a table, or a folder with a .txt or .csv file for each "
            f"of 2 to {MAX_ELEMENTS} elements."
        )
    read: list[_Responses] = []
    for file in files:
        read.append(found := _read_file(file))
        if found.values.shape[1] != 1 or found.form != read[0].form:
            raise InputError(
                f"{file} is not one element in the same form as the others in its folder. Give "
                "the path of a table, or keep only the elements' files there."
            )
        require_table_size(folder, 0, len(found.values) * len(files), MAX_ELEMENTS)
    names = [file.name for file, one in zip(files, read, strict=True) for _ in one.angles_deg]
    note = f"a file for each element, from {listed([files[0].name])} to {listed([files[-1].name])}"
    stacked = _Responses(
        np.concatenate([one.angles_deg for one in read]),
        np.concatenate([one.values for one in read]),
        read[0].form,
        (note, *read[0].notes),
    )
    return _spread(folder, stacked, names)


def _read_binary(path: Path) -> _Responses:
    array = read_array(path).astype(complex)
    if not array.size or not (np.abs(array[:, 0]) <= 360).all() or array[:, 0].imag.any():
        raise InputError(f"{path} does not start with a column of angles within ±360. {_LAYOUT}")
    angles_deg, values = array[:, 0].real, np.where(np.isfinite(array), array, np.nan)[:, 1:]
    if values.imag.any():
        return _Responses(angles_deg, values, "complex numbers")
    return _Responses(angles_deg, paired(str(path), values), "real and imaginary parts")
