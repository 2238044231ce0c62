"""Sending a turntable to each stop, and telling the user when it stopped somewhere else."""

from idbs_hw.arrays.directions import Direction
from idbs_hw.device import Positioner, as_mount
from idbs_hw.notices import Notice

# A table that reads whole degrees misses by this much through rounding alone.
_NOTABLE_MISS_DEG = 0.5


def go_to(positioner: Positioner, stop: Direction) -> Direction:
    """Return the direction reached. A stop with no elevation needs only one axis."""
    if stop.elevation_deg is None:
        return Direction(float(positioner.move_to(stop.angle_deg)))
    return Direction(*map(float, as_mount(positioner).face(stop.angle_deg, stop.elevation_deg)))


def stop_text(stop: Direction) -> str:
    elevation = "" if stop.elevation_deg is None else f" (elevation {stop.elevation_deg:g}°)"
    return f"{stop.angle_deg:g}°{elevation}"


class Stops:
    """It warns once of a miss, and once of a repeat.

    Callers measure at a repeat all the same, since a recording keeps each move with a capture.
    """

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._asked: dict[Direction, Direction] = {}
        self._warned: set[str] = set()

    def admit(self, asked: Direction, reached: Direction) -> bool:
        """False where another angle has already led to the same place."""
        first = self._asked.setdefault(reached, asked)
        if first != asked:
            self._warn(
                "turntable_repeat",
                f"The turntable stopped at {stop_text(reached)} for both {stop_text(first)} and "
                f"{stop_text(asked)}. Such repeats are left out, so there are fewer points than "
                "angles.",
                "Use a larger step.",
            )
        elif reached.apart_deg(asked) > _NOTABLE_MISS_DEG:
            self._warn(
                "turntable_miss",
                f"The turntable stopped at {stop_text(reached)} when sent to {stop_text(asked)}. "
                "Every point is recorded at the angle that was reached.",
                "Lower tolerance= after its port, if it can do better.",
            )
        return first == asked

    def _warn(self, code: str, statement: str, remedy: str) -> None:
        if code not in self._warned:
            self._warned.add(code)
            self._warnings.append(Notice(code, statement, remedy))
