"""A twin's log of all that a real board would radiate, or would suffer."""

from collections import deque
from typing import Literal, NamedTuple

_MOST_ENTRIES = 1000


class Emission(NamedTuple):
    """`kind` is a client's `buffer`, the radio's own `tones`, or those of its `calibration`.

    `frequency_hz` is the tuning at the antenna, and `lines` the GPIO lines that were high.
    """

    kind: Literal["buffer", "tones", "calibration"]
    frequency_hz: float
    gain_db: float
    lines: tuple[str, ...]


class Hazards:
    """`radiated` gains an entry whenever something new leaves the board, and `unbiased` holds
    the labels of the chips that ever had a PA enabled at 0 V."""

    def __init__(self) -> None:
        self.radiated: deque[Emission] = deque(maxlen=_MOST_ENTRIES)
        self.unbiased: set[str] = set()
        self._present: Emission | None = None

    def note(self, emission: Emission | None) -> None:
        if emission and emission != self._present:
            self.radiated.append(emission)
        self._present = emission

    def describe(self) -> list[str]:
        lines = [
            f"Radiated its {kind} at {frequency_hz / 1e9:.4f} GHz, with a gain of {gain_db:g} dB."
            for kind, frequency_hz, gain_db, _ in self.radiated
        ]
        return lines + [f"{label} had a PA enabled at 0 V." for label in sorted(self.unbiased)]
