"""Measured response tables: a row for each angle, with every element's complex response."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from idbs_hw.arrays.models import MeasuredArray
from idbs_hw.errors import InputError
from idbs_hw.files.table import Table, read_table
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.numeric import Complexes, Floats

_ANGLE_HEADING = re.compile(r"(angle|pan|az|azimuth|theta|phi)([ _(\[][^0-9]*)?")
_POLAR_HEADING = re.compile(r".*((?<!i)mag|phase|db).*")
_LAYOUT = "Give the angle in degrees, then re and im for each element in turn."


def read_response_table(path: Path) -> MeasuredArray:
    """A run asks for its table several times, so one that has not changed is read only once."""
    return _read_once(path.absolute(), path.stat().st_mtime_ns if path.is_file() else 0)


@lru_cache(maxsize=4)
def _read_once(path: Path, modified_ns: int) -> MeasuredArray:
    return MeasuredArray(*read_responses(path))


def read_responses(path: Path) -> tuple[Floats, Complexes]:
    """The angles, and [angle, element] responses with NaN where one is missing."""
    table = read_table(path)
    if len(table.rows[0]) > 8 + 2 * MAX_ELEMENTS:
        raise InputError(f"{path} has columns for over {MAX_ELEMENTS} elements. {_LAYOUT}")
    columns = sorted(set(range(len(table.rows[0]))).difference(table.text_columns()))
    angle_column = (table.columns_headed(_ANGLE_HEADING) or columns)[0]
    columns = _in_element_order(table, [column for column in columns if column != angle_column])
    values = table.numbers([angle_column, *columns])
    angles_deg, responses = values[:, 0].real, values[:, 1:]
    if not np.nan_to_num(responses.imag).any():
        if len(columns) % 2:
            raise InputError(f"{path} has a column missing, or one extra. {_LAYOUT}")
        responses = responses[:, ::2].real + 1j * responses[:, 1::2].real

    if (wrong := np.flatnonzero(~(np.abs(angles_deg) <= 360))).size:
        raise InputError(
            f"{path}, line {table.lines[wrong[0]]}: the angle is missing or beyond ±360. {_LAYOUT}"
        )
    heard = np.nan_to_num(np.abs(responses)).any(axis=1)
    angles_deg, responses = angles_deg[heard], responses[heard]
    if responses.shape[1] < 2 or len(np.unique(angles_deg)) < 3 or np.ptp(angles_deg) < 7:
        raise InputError(
            f"{path} needs 2 elements and 3 angles that span over 7 degrees, at least. {_LAYOUT}"
        )
    if (absent := np.flatnonzero(np.isnan(responses).all(axis=0))).size:
        raise InputError(f"{path} has no value for element {absent[0] + 1}. Fill in its columns.")
    return angles_deg, responses


def _in_element_order(table: Table, columns: list[int]) -> list[int]:
    """By the numbers in the headings, real part first, if they all have one."""
    if table.columns_headed(_POLAR_HEADING):
        raise InputError(f"{table.path} seems to hold magnitudes and phases. {_LAYOUT}")
    names = {column: table.header[column].lower() if table.header else "" for column in columns}
    numbers = {column: re.findall(r"[0-9]{1,9}", name) for column, name in names.items()}
    if not all(numbers.values()):
        return columns
    return sorted(columns, key=lambda n: (list(map(int, numbers[n])), "im" in names[n]))
