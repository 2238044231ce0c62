"""What is kept about a device between runs, in the user's data folder."""

import json
import re
from dataclasses import astuple, dataclass
from pathlib import Path

from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.files.disk import data_folder, read_text, write_atomically
from idbs_hw.habits import Habits, Wait
from idbs_hw.limits import MAX_DISCARDED_READINGS, MAX_SAMPLES, MAX_SETTLING_S, MAX_YAML_BYTES

_SOURCE_VERSION, _RADIO_VERSION = 2, 1


@dataclass(frozen=True)
class LastSource:
    """Where the source was last heard, and the receiver gain that suited it.

    `if_hz` is the IF that a comparison chose, and `others_hz` are the other sources then heard.
    """

    frequency_hz: float | None = None
    gain_db: float | None = None
    if_hz: float | None = None
    others_hz: tuple[float, ...] = ()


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

    @property
    def previous_calibration_path(self) -> Path | None:
        return self.folder / "calibration-previous.yaml" if self.folder else None

    def calibration(self) -> Calibration | None:
        path = self.calibration_path
        return Calibration.load(path) if path and path.exists() else None

    def last_source(self) -> LastSource:
        """Only a hint, so a missing or damaged file just means a longer search."""
        if self.folder is None:
            return LastSource()
        try:
            stored = json.loads(read_text(self.folder / "source.json", MAX_YAML_BYTES))
            frequency_hz, gain_db = float(stored["frequency_hz"]), float(stored["gain_db"])
            if_hz = float(stored["if_hz"]) if stored.get("if_hz") else None
            others_hz = tuple(map(float, stored.get("others_hz", ())))
        except (InputError, ValueError, KeyError, TypeError, RecursionError):
            return LastSource()
        sane = all(0 < hz < 1e12 for hz in (frequency_hz, if_hz or 1, *others_hz))
        if not (sane and abs(gain_db) < 200):
            return LastSource()
        return LastSource(frequency_hz, gain_db, if_hz, others_hz)

    def remember(self, source: LastSource) -> None:
        if self.folder is not None:
            content = {"version": _SOURCE_VERSION, **vars(source)}
            write_atomically(self.folder / "source.json", json.dumps(content))

    def habits(self) -> Habits | None:
        """Likewise only a hint. None means that the radio has to be checked."""
        if self.folder is None:
            return None
        try:
            stored = json.loads(read_text(self.folder / "radio.json", MAX_YAML_BYTES))
            wait = Wait(float(stored["seconds"]), int(stored["captures"]), int(stored["samples"]))
            is_known = stored["version"] == _RADIO_VERSION and isinstance(stored["has_agc"], bool)
        except (InputError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
            return None
        limits = MAX_SETTLING_S, MAX_DISCARDED_READINGS, MAX_SAMPLES
        sane = all(0 <= each <= most for each, most in zip(astuple(wait), limits, strict=True))
        return Habits(wait, stored["has_agc"]) if is_known and sane else None

    def remember_habits(self, habits: Habits) -> None:
        if self.folder is not None:
            content = {"version": _RADIO_VERSION, **vars(habits.wait), "has_agc": habits.has_agc}
            write_atomically(self.folder / "radio.json", json.dumps(content))
