"""Bounds on input, far above real use. They turn a typo into a message instead of a hang."""

from pathlib import Path

from idbs_hw.errors import InputError

MAX_ELEMENTS = 256
MAX_RECEIVERS = 8
MIN_SAMPLES = 256
MAX_SAMPLES = 1 << 20
MAX_SETTLING_S = 60
MAX_DISCARDED_READINGS = 1000
MAX_BUDGET = 100_000
MAX_NULLS = 16
MAX_BEAMS = 2048
MAX_TRIALS = 100_000_000
MAX_GRID_CELLS = 10_000
MAX_ANGLE_STEPS = 10_000
MAX_YAML_BYTES = 1 << 20
MAX_YAML_DEPTH = 16
MAX_YAML_ALIASES = 100
MAX_YAML_NODES = 20_000
MAX_PICKLE_BYTES = 1 << 16
MAX_TABLE_BYTES = 32 << 20
MAX_TABLE_VALUES = 4_000_000
MAX_TABLE_ROWS = MAX_TABLE_VALUES // 2
MAX_LABEL_COLUMNS = 64
MAX_WORKBOOK_BYTES = 128 << 20
MAX_JSON_BYTES = 512 << 20


def require_range(name: str, value: float, lowest: float, highest: float) -> None:
    """Refuse a value outside [lowest, highest]. NaN is outside every range."""
    if not lowest <= value <= highest:
        raise InputError(
            f"{name} is {value}, which is out of range. "
            f"Give a value from {lowest:.10g} to {highest:.10g}."
        )


def require_table_size(
    path: Path, columns: int, values: int, most_columns: int, rows: int = 0
) -> None:
    for noun, size, most in (
        ("columns", columns, most_columns),
        ("values", values, MAX_TABLE_VALUES),
        ("rows", rows, MAX_TABLE_ROWS),
    ):
        if size > most:
            raise InputError(f"{path} is over the limit of {most:,} {noun}. Give a part of it.")
