"""One table of numbers from a NumPy or MATLAB file. Sizes are checked before anything expands."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_bytes
from idbs_hw.limits import MAX_TABLE_BYTES, MAX_TABLE_VALUES
from idbs_hw.parsing import quoted
from idbs_hw.tables.cells import is_no_reading
from idbs_hw.tables.headings import listed

ARRAY_SUFFIXES = (".npy", ".mat")
_HDF5_MARK = b"\x89HDF"


def read_array(path: Path, variable: str | None = None) -> np.ndarray[Any, Any]:
    """[row, column] in the file's own number type. Further dimensions of length 1 are dropped."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    try:
        if path.suffix.lower() == ".npy":
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        elif _HDF5_MARK in (data[:4], data[512:516]):
            array = _read_hdf5(path, io.BytesIO(data), variable)
        else:
            array = _read_matlab(path, io.BytesIO(data), variable)
        _require_modest(array.shape)
        if array.ndim > 2:
            array = array.squeeze()
        if array.ndim > 2 or array.dtype.kind not in "iufc":
            raise ValueError(f"an array of {array.dtype}, {array.shape}")
        array = np.atleast_2d(np.array(array))
        if array.dtype.kind in "fc" and array.dtype != np.float16:
            array[is_no_reading(array)] = np.nan
        return array
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a table of up to {MAX_TABLE_VALUES:,} numbers ({quoted(error)}). "
            "Save one two-dimensional numeric array."
        ) from None


def _require_modest(shape: tuple[int, ...]) -> None:
    if math.prod(map(int, shape)) > MAX_TABLE_VALUES:
        raise ValueError(f"its shape is {shape}")


def _is_numeric(matlab_class: str) -> bool:
    return matlab_class in ("double", "single") or "int" in matlab_class


def _choose(path: Path, shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    if not shapes:
        raise ValueError("it has no numeric variable outside a struct or cell")
    tables = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1]
    if variable is None and len(tables or shapes) == 1:
        (variable,) = tables or shapes
    if variable is None or variable not in shapes:
        raise InputError(
            f"{path} holds {listed(shapes)}. Save one by itself, or for sweeps name it with "
            "--variable."
        )
    _require_modest(shapes[variable])
    return variable


def _read_matlab(path: Path, data: io.BytesIO, variable: str | None) -> Any:
    import scipy.io

    shapes = {name: shape for name, shape, kind in scipy.io.whosmat(data) if _is_numeric(kind)}
    name = _choose(path, shapes, variable)
    return scipy.io.loadmat(data, variable_names=[name])[name]


def _read_hdf5(path: Path, data: io.BytesIO, variable: str | None) -> Any:
    """MAT v7.3."""
    import h5py

    with h5py.File(data, "r") as file:
        # Links and external storage would read other files.
        own = (file[name] for name in file if type(file.get(name, getlink=True)) is h5py.HardLink)
        shapes = {
            item.name[1:]: item.shape[::-1]
            for item in own
            if isinstance(item, h5py.Dataset)
            and not (item.external or item.is_virtual or item.attrs.get("MATLAB_empty"))
            and _is_numeric(np.bytes_(item.attrs.get("MATLAB_class", "")).decode())
        }
        dataset = file[_choose(path, shapes, variable)]
        _require_modest(dataset.chunks or ())
        if dataset.dtype.itemsize > np.dtype(complex).itemsize:
            raise ValueError(f"an array of {dataset.dtype}")
        # MATLAB stores columns first.
        array = dataset[()].T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
