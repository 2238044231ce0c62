"""What is kept about a device between runs, in the user's data folder."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text, write_atomically
from idbs_hw.limits import MAX_YAML_BYTES

_SOURCE_VERSION = 1


def data_folder() -> Path:
    return platformdirs.user_data_path("idbs-hw", appauthor=False)


@dataclass(frozen=True)
class LastSource:
    """Where the source was last heard, and the receiver gain that suited it."""

    frequency_hz: float | None = None
    gain_db: float | None = None


@dataclass(frozen=True)
class Memory:
    """The stored state of the device called `name`. With no name, nothing is kept."""

    name: str | None = None

    @property
    def folder(self) -> Path | None:
        if self.name is None:
            return None
        return data_folder() / "devices" / re.sub(r"[^\w.-]", "_", self.name.lower())

    @property
    def calibration_path(self) -> Path | None:
        return self.folder / "calibration.yaml" if self.folder else None

    def calibration(self) -> Calibration | None:
        path = self.calibration_path
        return Calibration.load(path) if path and path.exists() else None

    def last_source(self) -> LastSource:
        """Only a hint, so a missing or damaged file just means a longer search."""
        if self.folder is None:
            return LastSource()
        try:
            stored = json.loads(read_text(self.folder / "source.json", MAX_YAML_BYTES))
            found = float(stored["frequency_hz"]), float(stored["gain_db"])
        except (InputError, ValueError, KeyError, TypeError, RecursionError):
            return LastSource()
        return LastSource(*found) if 0 < found[0] < 1e12 and abs(found[1]) < 200 else LastSource()

    def remember(self, source: LastSource) -> None:
        if self.folder is not None:
            content = {"version": _SOURCE_VERSION, **vars(source)}
            write_atomically(self.folder / "source.json", json.dumps(content))
