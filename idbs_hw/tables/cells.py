"""What one cell of a table means."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

from idbs_hw.errors import InputError
from idbs_hw.numeric import Bools, Complexes
from idbs_hw.parsing import parse_number

_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--"})
# Excel's #DIV/0! and #VALUE! in any language, and LibreOffice's Err:502.
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d][\w/¡¿]{1,15}[!?]|#[¡¿][\w/]{2,15}[!?]|err:[0-9]{3}")
_MINUS_INFINITY = re.compile(r"[-−–](inf|infinity|∞|1\.#inf0*)")
_COMPLEX = re.compile(
    r"\(?([+-]?[0-9.,]+(?:e[+-]?[0-9]+)?)?([+-]?[0-9.,]+(?:e[+-]?[0-9]+)?)[ij]\)?"
)
_PLAIN = re.compile(r"[-+0-9.eE]*")
# SCPI writes not-a-number as 9.91e37, and the infinities as ±9.9e37.
SCPI_INFINITY = 9.9e37


def is_no_reading(values: ArrayLike) -> Bools:
    """Where an instrument has said that it has none, in single precision or double."""
    size = np.abs(np.real(values))
    return (size > 0.998 * SCPI_INFINITY) & (size < 1.002 * SCPI_INFINITY)


def finite_or_nan(values: Complexes) -> Complexes:
    return np.where(np.isfinite(values), values, np.nan)


def is_missing(cell: str) -> bool:
    text = cell.lower()
    return text in _MISSING or _SPREADSHEET_ERROR.fullmatch(text) is not None


def is_number(cell: str) -> bool:
    return not is_missing(cell) and cell_value(cell) is not None


def cell_value(cell: str) -> complex | None:
    """NaN if it is missing, and None if it is words."""
    text = cell.lower()
    if is_missing(text):
        return math.nan
    if _MINUS_INFINITY.fullmatch(text):
        return -math.inf
    try:
        if len(text) < 140 and (parts := _COMPLEX.fullmatch(text.replace(" ", ""))):
            if parts[1] and parts[2][0] not in "+-":
                return complex(0, parse_number(parts[1] + parts[2]))
            return complex(parse_number(parts[1] or "0"), parse_number(parts[2]))
        return parse_number(text)
    except InputError:
        return None


def plain_numbers(cells: list[str]) -> list[complex] | None:
    """The usual row, ten times faster than cell by cell. None if any cell needs a closer look."""
    if not _PLAIN.fullmatch("".join(cells)):
        return None
    try:
        values: list[complex] = [float(cell or "nan") for cell in cells]
    except ValueError:
        return None
    return None if math.inf in values or -math.inf in values else values
