"""Reads a pickle of plain numbers. Nothing that a file names is ever imported or called."""

import io
import math
import pickle
import pickletools
import struct
from pathlib import Path
from typing import Any

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_bytes
from idbs_hw.limits import MAX_PICKLE_BYTES
from idbs_hw.parsing import quoted
from idbs_hw.wording import plural

_SCALAR_MODULES = ("numpy.core.multiarray", "numpy._core.multiarray")
_STRUCT_CODES = {"f8": "d", "f4": "f", "i8": "q", "i4": "i"}


class _ForbiddenError(Exception):
    pass


class _Dtype:
    """Stands in for `numpy.dtype`."""

    __slots__ = ("code", "order")

    def __init__(self, name: str) -> None:
        self.code, self.order = _STRUCT_CODES[name], "<"

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = ">" if state[1] == ">" else "<"


class _NumbersOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        # Fresh functions each time: a pickle can set attributes on whatever it is handed.
        if (module, name) == ("numpy", "dtype"):
            return lambda kind, *_: _Dtype(kind)
        if module in _SCALAR_MODULES and name == "scalar":
            return lambda dtype, data: struct.unpack(dtype.order + dtype.code, data)[0]
        raise _ForbiddenError(f"{module}.{name}")


def read_numbers(path: Path, count: int) -> list[float]:
    """Exactly `count` finite numbers, from a list of them or from a lone one."""
    data = read_bytes(path, MAX_PICKLE_BYTES)
    try:
        # A dry run finds lengths and memo slots that would have the real one allocate gigabytes.
        for opcode, argument, _ in pickletools.genops(data):
            if opcode.name.endswith(("PUT", "FRAME")) and int(argument or 0) > MAX_PICKLE_BYTES:
                raise ValueError
        content = _NumbersOnly(io.BytesIO(data)).load()
    except _ForbiddenError as name:
        raise InputError(
            f"{path} is refused: it names {quoted(name)}, and a calibration holds only numbers. "
            "Use a file that ADI's script wrote."
        ) from None
    except Exception:
        raise InputError(f"{path} is not a pickle of numbers. Copy it again.") from None
    values = list(content) if isinstance(content, list | tuple) else [content]
    plain = all(type(value) in (int, float) and abs(value) < math.ldexp(1, 60) for value in values)
    if len(values) != count or not plain:
        raise InputError(
            f"{path} should hold {plural(count, 'finite number')}. Run ADI's script again."
        )
    return [float(value) for value in values]
