"""The levels that the user's function has given so far."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.habits import NO_WAIT, Habits, Wait
from idbs_hw.numeric import Floats, amplitude_from_db, chance_of_ranks
from idbs_hw.parsing import quoted
from idbs_hw.tables.cells import SCPI_INFINITY, is_no_reading

Measure = Callable[[int], float | None]
_HIGHEST_DB = 300
# Repeats that agree exactly were rounded. This is 0.2 dB, as a share of the amplitude.
_LEAST_SCATTER = 0.023
# The test is tried up to so many times, which leaves noise under 1% in all.
_SIGNIFICANCE, _MOST_TRIES = 0.0005, 12


class Readings:
    """`of[beam]` lists a beam's levels in dB, with NaN where nothing was heard.

    `in_order` lists the beams and levels as they came.
    `over_range` holds the beams for which an instrument gave plus infinity. `habits` are what the
    readings have been seen to do.
    """

    def __init__(self, measure: Measure, beams: int, stated: Wait = NO_WAIT) -> None:
        self._measure, self._stated, self.habits = measure, stated, Habits()
        self.of: list[list[float]] = [[] for _ in range(beams)]
        self.in_order: list[tuple[int, float]] = []
        self.over_range: set[int] = set()
        self.probes = 0
        self.last_beam: int | None = None

    def take(self, beam: int) -> float:
        for _ in range(self.habits.wait.captures * (beam != self.last_beam)):
            self.take_raw(beam)
        self.of[beam].append(level_db := self.take_raw(beam))
        self.in_order.append((beam, level_db))
        return level_db

    def take_raw(self, beam: int) -> float:
        """After the stated wait alone, and without keeping it."""
        if beam != self.last_beam and self._stated != NO_WAIT:
            # Only a reading sets the beam.
            self._read(beam)
            time.sleep(self._stated.seconds)
            for _ in range(self._stated.captures - 1):
                self._read(beam)
        return self._read(beam)

    def _read(self, beam: int) -> float:
        level_db = as_level_db(self._measure(beam), f"Beam {beam}")
        self.probes, self.last_beam = self.probes + 1, beam
        if math.isclose(level_db, SCPI_INFINITY, rel_tol=1e-4):
            self.over_range.add(beam)
        return math.nan if is_no_reading(level_db) or level_db == -math.inf else level_db

    def start_over(self, discard: int) -> None:
        self.habits = Habits(Wait(captures=discard))
        self.of, self.last_beam = [[] for _ in self.of], None

    def take_insisting(self, beam: int) -> float:
        """A reading may be lost by chance, so silence is believed only the second time."""
        level_db = self.take(beam)
        return self.take(beam) if math.isnan(level_db) else level_db

    def take_fresh(self, beam: int) -> float:
        """Minus infinity where nothing is heard."""
        level_db = self.take_insisting(beam)
        return -math.inf if math.isnan(level_db) else level_db

    def sweep(self) -> list[float]:
        """One level for every beam. What has been read already is not read again."""
        return [
            levels[0] if levels and not math.isnan(levels[0]) else self.take_insisting(beam)
            for beam, levels in enumerate(self.of)
        ]

    def heard(self, beam: int) -> list[float]:
        return [level_db for level_db in self.of[beam] if not math.isnan(level_db)]

    def scatter(self, beam: int) -> float:
        """Of its amplitudes so far, as a share of the first."""
        heard_db = np.array(self.heard(beam))
        if len(heard_db) < 2:
            return 1.0
        return max(float(amplitude_from_db(heard_db - heard_db[0]).std(ddof=1)), _LEAST_SCATTER)

    def stands_out(self, beam: int, sweep_db: Floats, fresh_db: list[float]) -> bool:
        """A rank test, which needs no floor or scatter.

        With only noise, fresh readings of the chosen beam rank anywhere among the sweep's, and
        among fresh ones of the weakest beam. With a source, they rank at the top.
        """
        others_db, weakest = list(sweep_db), int(sweep_db.argmin())
        for _ in range(_MOST_TRIES):
            if fresh_db and chance_of_ranks(fresh_db, others_db) < _SIGNIFICANCE:
                return True
            others_db.append(self.take_fresh(weakest))
            fresh_db = [*fresh_db, self.take_fresh(beam)]
        return chance_of_ranks(fresh_db, others_db) < _SIGNIFICANCE


def as_level_db(value: Any, reader: str) -> float:
    try:
        level_db = math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        level_db = math.inf
    if (level_db > _HIGHEST_DB and not is_no_reading(level_db)) or isinstance(value, bool):
        raise InputError(
            f"{reader} read {quoted(value)}, which is no level. "
            "Give a number in dB, or NaN where nothing was heard."
        )
    # Instruments also say "nothing" with -999 and the like.
    return -math.inf if level_db < -_HIGHEST_DB else level_db
