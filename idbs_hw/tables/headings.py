"""A column's heading, taken apart into words, numbers and units."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from idbs_hw.parsing import quoted

DECIBELS = frozenset({"db", "dbm", "dbi", "dbv", "dbw", "dbfs", "dbc"})
DEGREES = frozenset({"deg", "degs", "degree", "degrees", "°"})
RADIANS = frozenset({"rad", "rads", "radian", "radians"})
LINEAR = frozenset({"lin", "linear"})
WATTS = frozenset({"w", "mw"})
VOLTS = {"kv": 1e3, "v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
ANGLES = frozenset(
    {"angle", "pan", "az", "azimuth", "el", "elevation", "tilt", "theta", "phi", "aoa", "aod"}
    | {"θ", "φ", "bearing", "azim", "elev"}
)
FREQUENCIES = frozenset({"freq", "frequency", "hz", "khz", "mhz", "ghz"})
PLACES = ANGLES | {"pos", "position", "location", "loc", "point", "site", "distance", "dist"}
PLACES |= {"height", "sweep", "scan", "run", "trial", "room", "scenario"}
_LABELS = PLACES | FREQUENCIES | {"unnamed", "row", "index", "idx", "id", "label", "name", "note"}
_LABELS |= {"time", "timestamp", "date", "temp", "temperature", "range", "speed", "best", "seq"}
_LABELS |= {"lat", "latitude", "lon", "longitude", "alt", "altitude", "sample", "frame", "comment"}

_UNIT_WORDS = DECIBELS | DEGREES | RADIANS | LINEAR | {"mw", "mv", "uv"}
# A lone V or W is a unit only in brackets: elsewhere it may name an element.
_BRACKETED_UNIT = re.compile(
    r"[\[(]\s*(db\(?)?([kmun]?v|m?w|[mu]?a(?=/m))(?:/m\^?[2²]?|/sr)?(?(1)\)?)\s*[\])]",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]+|[0-9]{1,9}|°")
_LONGEST_HEADING = 300


@dataclass(frozen=True)
class Heading:
    """`Phase2 [deg]` has the words ("phase", "2") and the unit "deg"."""

    words: tuple[str, ...]
    units: frozenset[str]

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = text[:_LONGEST_HEADING].replace("dB", " db")
        units = {"db" if db else unit.lower() for db, unit in _BRACKETED_UNIT.findall(text)}
        text = re.sub(r"db(FS|[VW])", lambda unit: unit[0].lower(), _BRACKETED_UNIT.sub(" ", text))
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", text)
        words = _WORD.findall(spaced.lower())
        units |= _UNIT_WORDS.intersection(words)
        return cls(tuple(word for word in words if word not in _UNIT_WORDS), frozenset(units))

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(int(word) for word in self.words if word.isdecimal())

    def has(self, words: Iterable[str]) -> bool:
        return not {*self.words, *self.units}.isdisjoint(words)

    @property
    def is_coordinate(self) -> bool:
        return self.words[:1] in (("x",), ("y",), ("z",)) and not self.numbers

    @property
    def is_label(self) -> bool:
        """It says where, when or how a row was measured."""
        if self.words[:1] in (("unnamed",), ("label",)) or self.is_coordinate:
            return True
        return not self.numbers and (self.has(_LABELS) or not (self.words or self.units))


def listed(names: Iterable[str], most: int = 6) -> str:
    shown = list(names)
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(map(quoted, shown[:most])) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
