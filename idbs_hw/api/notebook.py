"""A line of progress under a notebook's cell. Anywhere else it shows nothing."""

import sys
import time
from typing import Any, Self

_REDRAW_S = 0.2


class ProgressLine:
    """Leaving its `with` block clears it."""

    def __init__(self) -> None:
        # In a notebook IPython is already loaded, and has a kernel.
        self._ipython: Any = sys.modules.get("IPython")
        self._is_seen = hasattr(self._ipython and self._ipython.get_ipython(), "kernel")
        self._handle: Any = None
        self._due_s = 0.0

    def show(self, text: str) -> None:
        if self._is_seen and time.monotonic() > self._due_s:
            self._due_s = time.monotonic() + _REDRAW_S
            if self._handle:
                self._handle.update({"text/plain": text}, raw=True)
            else:
                display = self._ipython.display.display
                self._handle = display({"text/plain": text}, raw=True, display_id=True)

    def observe(self, progress: Any) -> None:
        self.show(f"{progress.stage.capitalize()}: {progress.captures} captures")

    def clear(self) -> None:
        if self._handle:
            self._handle.update({"text/plain": ""}, raw=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
