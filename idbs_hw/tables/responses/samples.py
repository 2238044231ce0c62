"""What a response table holds, in all its directions and polarisations."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_ELEMENTS, MAX_LABEL_COLUMNS, require_table_size
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.tables.array_file import ARRAY_SUFFIXES, read_array
from idbs_hw.tables.cells import cell_value, finite_or_nan, is_missing, is_number
from idbs_hw.tables.headings import ANGLES, DEGREES, FREQUENCIES, RADIANS, Heading, listed
from idbs_hw.tables.responses.element_columns import LAYOUT, named_part, paired, read_elements
from idbs_hw.tables.table import Table, read_table

_WANTED = f"A response table has a row for each angle, at one frequency. {LAYOUT}"
_ELEMENT = frozenset({"element", "elem", "port", "channel", "ch", "antenna", "ant"})
_MOST_COLUMNS = 2 * MAX_ELEMENTS + MAX_LABEL_COLUMNS


@dataclass(frozen=True)
class Samples:
    """`values[row, element, polarisation]` at `angles_deg[row, axis]`. NaN is missing.

    `axes` are the headings of the angles that vary. `form` and `notes` are for the summary.
    """

    angles_deg: Floats
    values: Complexes
    form: str
    axes: tuple[str, ...] = ("angle",)
    polarisations: tuple[str, ...] = ("",)
    notes: tuple[str, ...] = ()

    @property
    def scaled(self) -> Complexes:
        """The values with a largest of 1 and 0 where missing, so that products are safe."""
        known = np.nan_to_num(self.values)
        return known / max(np.abs(known).max(initial=0), 1e-300)


def read_samples(path: Path) -> Samples:
    found = _read_folder(path) if path.is_dir() else _read_file(path)
    if found.values.shape[1] > MAX_ELEMENTS:
        raise InputError(f"{path} has over {MAX_ELEMENTS} elements. Give a part of it.")
    return found


def _read_file(path: Path) -> Samples:
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return _read_binary(path)
    table = read_table(path, _MOST_COLUMNS, wanted=_WANTED)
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
    varied = [n for n in directions if _varies(table, n)] or directions[:1]
    angles_deg = _angles_deg(table, varied)
    elements = read_elements(table, [n for n in columns if n not in directions])
    used = varied + [n for own in elements.columns.values() for n in own]
    axes = tuple(table.header[n] if table.header else "angle" for n in varied)
    found = Samples(angles_deg, elements.values, elements.form, axes, tuple(elements.columns))
    if len(ports) != 1 or found.values.shape[1] != 1:
        if any(_varies(table, n) for n in ports):
            raise InputError(
                f"{path} names elements both in {table.names(ports)} and across its headings. "
                "Keep one way."
            )
        return replace(found, notes=tuple(table.left_out(used)))
    notes = (f"elements in order of {table.names(ports)}", *table.left_out(used + ports))
    return _spread(path, replace(found, notes=notes), [row[ports[0]] for row in table.rows])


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


def _angles_deg(table: Table, columns: list[int]) -> Floats:
    angles_deg = table.numbers(columns).real
    for place, column in enumerate(columns):
        if table.header and table.headings[column].has(RADIANS):
            angles_deg[:, place] = np.degrees(np.clip(angles_deg[:, place], -1e3, 1e3))
    if (wrong := np.flatnonzero(~(np.abs(angles_deg) <= 360.001).all(axis=1))).size:
        raise InputError(
            f"{table.path}, line {table.lines[wrong[0]]}: the angle is missing or beyond ±360. "
            f"{LAYOUT}"
        )
    return angles_deg


def _natural(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(9), name)


def _spread(path: Path, found: Samples, names: list[str]) -> Samples:
    """From a row for each direction and element, to a row for each direction."""
    element_of = {name: index for index, name in enumerate(sorted(set(names), key=_natural))}
    if len(element_of) > MAX_ELEMENTS or "" in element_of:
        raise InputError(f"{path} must name one of up to {MAX_ELEMENTS} elements in every row.")
    repeats: Counter[tuple[tuple[float, ...], str]] = Counter()
    row_of: dict[tuple[tuple[float, ...], int], int] = {}
    rows = []
    for direction, name in zip(map(tuple, found.angles_deg.tolist()), names, strict=True):
        rows.append(row_of.setdefault((direction, repeats[direction, name]), len(row_of)))
        repeats[direction, name] += 1
    require_table_size(path, 0, len(row_of) * len(element_of), MAX_ELEMENTS)
    if len(element_of) > 1 and len(names) < 1.5 * len(row_of):
        raise InputError(f"{path} gives its elements at different angles. Use the same for all.")
    values = np.full((len(row_of), len(element_of), len(found.polarisations)), np.nan, complex)
    values[rows, [element_of[name] for name in names]] = found.values[:, 0]
    return replace(found, angles_deg=np.array([angles for angles, _ in row_of]), values=values)


def files_in(folder: Path) -> list[Path]:
    try:
        files = [file for file in folder.iterdir() if file.suffix.lower() in (".txt", ".csv")]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the path.") from None
    return sorted((f for f in files if f.name[0] != "."), key=lambda file: _natural(file.name))


def _read_folder(folder: Path) -> Samples:
    """A file for each element, as CST exports far fields."""
    files = files_in(folder)
    if not 2 <= len(files) <= MAX_ELEMENTS:
        raise InputError(
            f"{folder} is not a file. Give a table, or a folder with a .txt or .csv file for each "
            f"of 2 to {MAX_ELEMENTS} elements."
        )
    read: list[Samples] = []
    for file in files:
        read.append(found := _read_file(file))
        if found.values.shape[1] != 1 or _layout(found) != _layout(read[0]):
            raise InputError(
                f"{file} is not one element in the same form as the others in its folder. Give "
                "the path of a table, or keep only the elements' files there."
            )
        require_table_size(folder, 0, len(found.values) * len(files), MAX_ELEMENTS)
    names = [file.name for file, one in zip(files, read, strict=True) for _ in one.angles_deg]
    note = f"a file for each element, from {listed([files[0].name])} to {listed([files[-1].name])}"
    stacked = replace(
        read[0],
        angles_deg=np.concatenate([one.angles_deg for one in read]),
        values=np.concatenate([one.values for one in read]),
        notes=(note, *read[0].notes),
    )
    return _spread(folder, stacked, names)


def _layout(found: Samples) -> tuple[object, ...]:
    axes = [Heading.of(axis).words for axis in found.axes] if len(found.axes) > 1 else []
    return found.form, found.polarisations, axes


def _read_binary(path: Path) -> Samples:
    array = read_array(path).astype(complex)
    if not array.size or not (np.abs(array[:, 0]) <= 360).all() or array[:, 0].imag.any():
        raise InputError(f"{path} does not start with a column of angles within ±360. {LAYOUT}")
    angles_deg, values = array[:, :1].real, finite_or_nan(array)[:, 1:]
    if values.imag.any():
        return Samples(angles_deg, values[..., None], "complex numbers")
    return Samples(angles_deg, paired(str(path), values)[..., None], "real and imaginary parts")
