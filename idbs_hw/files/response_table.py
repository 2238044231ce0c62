"""Measured response tables: a row for each angle, with every element's complex response."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from idbs_hw.arrays.models import MeasuredArray
from idbs_hw.errors import InputError
from idbs_hw.files.table import Table, read_table
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.numeric import Complexes, Floats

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
    width = len(table.rows[0])
    if width > 1 + 2 * MAX_ELEMENTS:
        raise InputError(f"{path} has {width} columns, for over {MAX_ELEMENTS} elements. {_LAYOUT}")
    values = table.numbers(range(width))
    angles_deg, responses = values[:, 0].real, values[:, 1:]
    if not np.nan_to_num(responses.imag).any():
        real, imaginary = _part_columns(table, width)
        responses = values[:, real].real + 1j * values[:, imaginary].real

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


def _part_columns(table: Table, width: int) -> tuple[list[int], list[int]]:
    """Which columns hold real and imaginary parts: as the headings say, or else in pairs."""
    if width % 2 == 0:
        raise InputError(f"{table.path} has {width} columns, so one is missing or extra. {_LAYOUT}")
    names = [name.lower() for name in table.header or []]
    if any(
        word in name for name in names[1:] for word in ("mag", "phase", "db") if "imag" not in name
    ):
        raise InputError(f"{table.path} seems to hold magnitudes and phases. {_LAYOUT}")
    imaginary = [index for index, name in enumerate(names) if index and "im" in name]
    if len(imaginary) != width // 2:
        imaginary = list(range(2, width, 2))
    return [index for index in range(1, width) if index not in imaginary], imaginary
