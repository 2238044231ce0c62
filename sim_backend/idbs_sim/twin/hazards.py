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


class Gate(NamedTuple):
    """A bias output's DAC code now, and its on and off codes. Code 0 is 0 V."""

    code: float
    held: tuple[float, float]


class Hazards:
    """`radiated` gains an entry whenever something new leaves the board.

    `unbiased` names the bias outputs that a client put at 0 V. `cut` names those that another
    program had biased, as in `gates`, and that a client then changed or disconnected.
    """

    def __init__(self, gates: dict[str, Gate]) -> None:
        self.radiated: deque[Emission] = deque(maxlen=_MOST_ENTRIES)
        self.unbiased: set[str] = set()
        self.cut: set[str] = set()
        self._present: Emission | None = None
        self._found = self._gates = gates

    def note_gates(self, gates: dict[str, Gate]) -> None:
        for name, gate in gates.items():
            if not gate.code and (name not in self._gates or self._gates[name].code):
                self.unbiased.add(name)
        for name, found in self._found.items():
            held = gates[name].held if name in gates else (None, None)
            if any(was and was != now for was, now in zip(found.held, held, strict=True)):
                self.cut.add(name)
        self._gates = gates

    def note(self, emission: Emission | None) -> None:
        if emission and emission != self._present:
            self.radiated.append(emission)
        self._present = emission

    def describe(self) -> list[str]:
        lines = [
            f"Radiated its {kind} at {frequency_hz / 1e9:.4f} GHz, with a gain of {gain_db:g} dB."
            for kind, frequency_hz, gain_db, _ in self.radiated
        ]
        lines += [f"{name} was enabled at 0 V." for name in sorted(self.unbiased)]
        return lines + [f"{name} lost the bias that it was left with." for name in sorted(self.cut)]
