"""Telling the user where a turntable stopped, when that is not where it was sent."""

from idbs_hw.notices import Notice

# A table that reads whole degrees misses by this much through rounding alone.
_NOTABLE_MISS_DEG = 0.5


class Stops:
    """It warns once of a miss, and once of a repeat.

    Callers measure at a repeat all the same, since a recording keeps each move with a capture.
    """

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._asked_deg: dict[float, float] = {}
        self._warned: set[str] = set()

    def admit(self, asked_deg: float, reached_deg: float) -> bool:
        """False where another angle has already led to the same place."""
        first_deg = self._asked_deg.setdefault(reached_deg, asked_deg)
        if first_deg != asked_deg:
            self._warn(
                "turntable_repeat",
                f"The turntable stopped at {reached_deg:g}° for both {first_deg:g}° and "
                f"{asked_deg:g}°. Such repeats are left out, so there are fewer points than "
                "angles.",
                "Use a larger step.",
            )
        elif abs(reached_deg - asked_deg) > _NOTABLE_MISS_DEG:
            self._warn(
                "turntable_miss",
                f"The turntable stopped at {reached_deg:g}° when sent to {asked_deg:g}°. "
                "Every point is recorded at the angle that was reached.",
                "Lower tolerance= after its port, if it can do better.",
            )
        return first_deg == asked_deg

    def _warn(self, code: str, statement: str, remedy: str) -> None:
        if code not in self._warned:
            self._warned.add(code)
            self._warnings.append(Notice(code, statement, remedy))
