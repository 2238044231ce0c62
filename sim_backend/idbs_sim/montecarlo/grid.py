"""Grid files: any key of a cell may hold a list, and every combination is run."""

import itertools
import math
from pathlib import Path
from typing import Any

from idbs_hw.errors import InputError
from idbs_hw.files.schema import validate
from idbs_hw.files.yaml_file import read_document
from idbs_hw.limits import MAX_GRID_CELLS
from idbs_sim.montecarlo.cell import Cell

FORMAT, VERSION = "idbs-grid", 2


def read_grid(path: Path, overrides: dict[str, Any]) -> list[Cell]:
    """`overrides` replace the file's values."""
    data, where = read_document(path, FORMAT, VERSION)
    axes = {key: value if isinstance(value, list) else [value] for key, value in data.items()}
    axes |= {key: [value] for key, value in overrides.items()}
    for key, values in axes.items():
        if not values:
            raise InputError(f"{where((key,))}: the list is empty. Give at least one value.")
    if math.prod(map(len, axes.values())) > MAX_GRID_CELLS:
        raise InputError(
            f"{path} makes over {MAX_GRID_CELLS:,} cells. Split it into several files."
        )
    return [
        validate(Cell, dict(zip(axes, values, strict=True)), where)
        for values in itertools.product(*axes.values())
    ]
