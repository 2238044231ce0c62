"""Directions in degrees, as users give them and results report them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from idbs_hw.arrays.models import ArrayModel
from idbs_hw.arrays.positions import Position, unit_steps
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.numeric import Floats

# An angle, or an angle and an elevation.
Bearing: TypeAlias = float | tuple[float, float]


def as_bearing(given: Any) -> Bearing:
    """From a number, or from any sequence of two."""
    if np.shape(given) not in ((), (2,)):
        raise InputError(
            "A direction is an angle, or an angle and an elevation. Give one of those."
        )
    return (float(given[0]), float(given[1])) if np.shape(given) else float(given)


class Direction(NamedTuple):
    """A row has no elevation."""

    angle_deg: float
    elevation_deg: float | None = None

    @classmethod
    def of(cls, model: ArrayModel, position: Position, digits: int = 4) -> "Direction":
        both_deg = model.angle_deg(position), model.elevation_deg(position)
        return cls(*(round(float(each), digits) for each in both_deg[: model.axes]))

    @classmethod
    def checked(cls, model: ArrayModel, bearing: Bearing, name: str) -> "Direction":
        """`name` starts the message for one that this array cannot point at."""
        angle_deg, elevation_deg = bearing if isinstance(bearing, tuple) else (bearing, 0.0)
        require_range(f"{name} angle", angle_deg, *model.field_deg)
        if model.axes > 1:
            require_range(f"{name} elevation", elevation_deg, *model.elevation_field_deg)
        elif elevation_deg:
            raise InputError(
                "This array is a row, which cannot steer in elevation. Leave the elevation out, "
                "or give the --board of a panel."
            )
        return cls(angle_deg, elevation_deg if model.axes > 1 else None)

    def position(self, model: ArrayModel) -> Position:
        position: Position = model.position(self.angle_deg, self.elevation_deg or 0.0).item()
        return position

    def apart_deg(self, other: "Direction") -> float:
        """The larger of the differences in angle and in elevation."""
        return max(
            abs((mine or 0) - (theirs or 0)) for mine, theirs in zip(self, other, strict=True)
        )


def intervals_deg(model: ArrayModel, position: Position, reach: Floats) -> Floats:
    """[angle or elevation, low or high], for a position that may be off by `reach[axis]`.

    Away from the horizon, an error along either axis moves the azimuth.
    """
    edges = position + np.outer(unit_steps(model.axes) * reach, [-1, 1])
    found = []
    for degrees in (model.angle_deg, model.elevation_deg)[: model.axes]:
        below, above = np.linalg.norm(np.sort(degrees(edges)) - degrees(position), axis=0)
        found.append(degrees(position) + np.array([-below, above]))
    return np.array(found)
