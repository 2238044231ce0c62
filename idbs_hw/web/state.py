"""What every tab shows, in named sections. The worker writes them, and the server reads."""

import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any

from pydantic_core import to_jsonable_python


class State:
    """Only the latest of each section is kept, so a slow tab skips ahead and holds nothing up.

    A section may be a function, which is called only if a tab wants it. That keeps the cost of
    drawing off the worker. No lock is needed: each write replaces one entry. `downloads` holds
    each action's latest report and its rows.
    """

    def __init__(self) -> None:
        self._sections: dict[str, tuple[int, Any]] = {}
        self._encoded: dict[str, tuple[int, str]] = {}
        self.downloads: dict[str, tuple[dict[str, Any], Sequence[dict[str, Any]]]] = {}
        self._versions = itertools.count(1)

    def put(self, name: str, value: Any | Callable[[], Any]) -> None:
        self._sections[name] = next(self._versions), value

    def get(self, name: str) -> Any:
        _, value = self._sections.get(name, (0, None))
        return value() if callable(value) else value

    def news(self, seen: dict[str, int], own: dict[str, Any]) -> str | None:
        """A JSON object of the sections that are newer than `seen`, which is brought up to date.

        It also takes whatever is in `own`, which is for one tab alone.
        """
        parts = [f"{json.dumps(name)}:{json.dumps(own.pop(name))}" for name in list(own)]
        for name, (version, value) in self._sections.copy().items():
            if seen.get(name) == version:
                continue
            if self._encoded.get(name, (0, ""))[0] != version:
                data = to_jsonable_python(
                    value() if callable(value) else value, inf_nan_mode="null"
                )
                self._encoded[name] = version, json.dumps(data, separators=(",", ":"))
            seen[name] = version
            parts.append(f"{json.dumps(name)}:{self._encoded[name][1]}")
        return f"{{{','.join(parts)}}}" if parts else None
