"""The levels that the user's function has given so far."""

import math
from collections.abc import Callable

from idbs_hw.errors import InputError
from idbs_hw.parsing import quoted
from idbs_hw.tables.cells import SCPI_INFINITY, is_no_reading

Measure = Callable[[int], float | None]
_HIGHEST_DB = 300


class Readings:
    """`of[beam]` lists a beam's levels in dB, with NaN where nothing was heard.

    `over_range` holds the beams for which an instrument gave plus infinity.
    """

    def __init__(self, measure: Measure, beams: int) -> None:
        self._measure = measure
        self.of: list[list[float]] = [[] for _ in range(beams)]
        self.over_range: set[int] = set()
        self.probes = 0
        self.last_beam: int | None = None

    def take(self, beam: int) -> float:
        level_db = _as_level_db(self._measure(beam), beam)
        if math.isclose(level_db, SCPI_INFINITY, rel_tol=1e-4):
            self.over_range.add(beam)
        # Instruments also say "nothing" with -Inf, -999 and the like.
        if is_no_reading(level_db) or level_db < -_HIGHEST_DB:
            level_db = math.nan
        self.of[beam].append(level_db)
        self.probes, self.last_beam = self.probes + 1, beam
        return level_db

    def take_insisting(self, beam: int) -> float:
        """A reading may be lost by chance, so silence is believed only the second time."""
        level_db = self.take(beam)
        return self.take(beam) if math.isnan(level_db) else level_db

    def sweep(self) -> list[float]:
        """One level for every beam. What has been read already is not read again."""
        return [
            levels[0] if levels and not math.isnan(levels[0]) else self.take_insisting(beam)
            for beam, levels in enumerate(self.of)
        ]

    def heard(self, beam: int) -> list[float]:
        return [level_db for level_db in self.of[beam] if not math.isnan(level_db)]


def _as_level_db(value: float | None, beam: int) -> float:
    try:
        level_db = math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        level_db = math.inf
    if (level_db > _HIGHEST_DB and not is_no_reading(level_db)) or isinstance(value, bool):
        raise InputError(
            f"Beam {beam} read {quoted(value)}, which is no level. "
            "Give a number in dB, or NaN where nothing was heard."
        )
    return level_db
