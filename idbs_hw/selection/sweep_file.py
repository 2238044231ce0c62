"""Growing a sweep table, a sweep at a time."""

import math
from collections.abc import Sequence
from pathlib import Path

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text, require_writable, write_atomically
from idbs_hw.limits import MAX_TABLE_BYTES, MAX_TABLE_VALUES

_LONGEST_CELL = len("-100.123,")


def read_own_sweeps(path: Path, beams: int) -> str:
    """The text to append to. A table in another layout or unit is refused, and left as it is."""
    require_writable(path)
    header = ",".join(f"beam{beam}_db" for beam in range(beams))
    text = read_text(path, MAX_TABLE_BYTES).strip("\n") if path.exists() else ""
    if text and text.partition("\n")[0].strip() != header:
        raise InputError(
            f"{path} is not a comma-separated table headed beam0_db to beam{beams - 1}_db, so a "
            "sweep cannot be added to it. Give a new file, or correct the number of beams."
        )
    is_full = (text.count("\n") + 2) * beams > MAX_TABLE_VALUES
    if is_full or len(text) + beams * _LONGEST_CELL > MAX_TABLE_BYTES:
        raise InputError(f"{path} is as large as a table may be. Give a new file.")
    return f"{text or header}\n"


def append_sweep(path: Path, levels_db: Sequence[float]) -> None:
    row = ",".join("" if math.isnan(level_db) else f"{level_db:.3f}" for level_db in levels_db)
    write_atomically(path, f"{read_own_sweeps(path, len(levels_db))}{row}\n")
