"""Switching between two beams, and watching how the readings follow. It needs no lock.

Time is counted in *slots*: captures or readings that follow one another.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from itertools import islice
from math import ceil
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from idbs_hw.dsp.change import Levels, clearest_change, logs_at

Beam = TypeVar("Beam")

# So many slots show a level with its scatter.
SLOTS = 5
# Six switches, each further from the last, meet many phases of a reading that is held.
_SWITCHES = 6
# A running average never quite arrives. This share of a step of 30 dB is under 1 dB.
_LEFT_SHARE = 0.03
# Summed over the switches, this is four times what chance gives. One edge alone is not enough.
_LATE_DEVIATIONS, _MOST_DEVIATIONS = 10, 6
# A delay varies from one switch to the next, so the wait is this many times the longest.
_MARGIN = 1.5


class Edge(NamedTuple):
    """How one switch showed. `slots` passed before it had, and `settled` are those that came last.

    `place` is the level that changed most clearly, by `step`. `slots` may count one by chance, so
    `lateness` says by how many deviations the first slot fell short.
    """

    slots: int
    lateness: float
    step: float
    place: int
    settled: list[Levels]

    @property
    def is_fall(self) -> bool:
        return self.step < 0

    @classmethod
    def of(cls, place: int, before: list[Levels], since: list[Levels]) -> "Edge | None":
        """None while the level is still on its way."""
        logs, settled = logs_at(place, since), since[-SLOTS:]
        end = logs[-SLOTS:].mean()
        step = end - logs_at(place, before).mean()
        # From one slot to the next, so that a slow approach does not pass for scatter.
        scatter = np.sqrt(max(np.diff(logs[-SLOTS:]).var(ddof=1) / 2, since[0].variances[place]))
        close = max(3 * scatter, _LEFT_SHARE * abs(step))
        if abs(logs[-1] - logs[-SLOTS]) > 1.5 * close:
            return None
        to_go = (end - logs) * np.sign(step)
        slots = 1 + int(np.flatnonzero(to_go[:-SLOTS] > abs(step) / 2).max(initial=-1))
        while to_go[slots] > close:
            slots += 1
        return cls(slots, float(3 * to_go[0] / close), float(step), place, settled)


class Switcher(Generic[Beam]):
    """`listen()` yields slots from now on. A switch must show within `most_slots`."""

    def __init__(
        self,
        load: Callable[[Beam], object],
        listen: Callable[[], Generator[Levels, None, None]],
        most_slots: int,
    ) -> None:
        self._load, self._listen, self._most_slots = load, listen, most_slots

    def hold(self, beam: Beam, slots: int) -> list[Levels]:
        """The levels through this beam, after so many slots."""
        self._load(beam)
        with closing(self._listen()) as heard:
            return list(islice(heard, slots, slots + SLOTS))

    def switch(self, beam: Beam, before: list[Levels]) -> Edge | None:
        self._load(beam)
        since: list[Levels] = []
        with closing(self._listen()) as heard:
            # One that has begun to show gets longer to finish.
            place = None
            while len(since) <= self._most_slots * (1 if place is None else 3) + SLOTS:
                since.append(next(heard))
                if len(since) <= SLOTS:
                    continue
                start, place = before, clearest_change(before, since[-SLOTS:])
                # An earlier switch may have shown during `before`, and blurred it.
                if place is None and len(since) > 2 * SLOTS:
                    start = since[-2 * SLOTS - 1 : -SLOTS - 1]
                    place = clearest_change(start, since[-SLOTS:])
                if place is not None and (edge := Edge.of(place, start, since)):
                    return edge
        return None

    def back_and_forth(self, first: Beam, second: Beam) -> list[Edge]:
        """The edges to the second beam and to the first in turn. None, if the two sound alike."""
        edges, before = [], self.hold(first, self._most_slots)
        for count in range(_SWITCHES):
            beam = (second, first)[count % 2]
            if (edge := self.switch(beam, before)) is None:
                break
            edges.append(edge)
            before = self.hold(beam, 3 * count // 2)
        return edges if len(edges) > 1 else []


def slots_to_wait(edges: list[Edge]) -> int:
    """A source that fades can make a rise seem late, but not a fall."""
    lateness = np.minimum([edge.lateness for edge in edges], _MOST_DEVIATIONS)
    of_falls = lateness[[edge.is_fall for edge in edges]]
    is_late = lateness.sum() > _LATE_DEVIATIONS and of_falls.sum() > _LATE_DEVIATIONS / 2
    return with_margin(max(edge.slots for edge in edges)) if is_late else 0


def with_margin(slots: int) -> int:
    return ceil(_MARGIN * slots)
