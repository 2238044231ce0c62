"""Remembering that a table which forgets its position was not brought back to its start."""

import contextlib
import re

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text, write_atomically
from idbs_hw.memory import data_folder
from idbs_hw.parsing import parse_number


class AwayNote:
    """It is written before each move, so that a kill leaves it too. It is only a hint, and so
    a data folder that cannot be written stops nothing."""

    def __init__(self, port: str) -> None:
        self._path = data_folder() / "turntables" / re.sub(r"[^\w-]", "_", port)[-100:]

    def leave(self, angle_deg: float) -> None:
        with contextlib.suppress(InputError):
            write_atomically(self._path, f"{angle_deg:g}\n")

    def take(self) -> float | None:
        """The angle that was noted, if any. The note is then gone."""
        with contextlib.suppress(InputError, OSError):
            text = read_text(self._path, 100)
            self._path.unlink()
            return parse_number(text)
        return None
