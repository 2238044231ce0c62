"""Finished batches of a study, kept in the data folder until the whole study is done."""

import contextlib
import hashlib
import json
from typing import Any

from idbs_hw import __version__
from idbs_hw.memory import data_folder


class Checkpoint:
    """One JSON line per batch. It only saves time, so any fault in it is passed over."""

    def __init__(self, description: str) -> None:
        digest = hashlib.sha256(f"{__version__} {description}".encode()).hexdigest()
        self._path = data_folder() / "checkpoints" / f"{digest[:24]}.jsonl"
        self.done: dict[str, Any] = {}
        with contextlib.suppress(OSError), self._path.open("rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, TypeError):
                    key, result = json.loads(line)
                    self.done[key] = result

    def add(self, key: str, result: Any) -> None:
        self.done[key] = result
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                # The line end comes first, to close a line that a kill has torn.
                file.write("\n" + json.dumps([key, result]))

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()
