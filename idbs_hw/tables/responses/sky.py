"""Taking the half of a sphere that a panel faces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Floats, power, to_db
from idbs_hw.tables.responses.cuts import unit_vectors
from idbs_hw.tables.responses.row_axis import MOST_OFF_LINE_WAVELENGTHS, element_places, extents
from idbs_hw.tables.responses.samples import Samples

# By the axis that a panel faces along: the two in which angle and elevation are positive.
_ACROSS_AND_UP = {0: [1, 2], 1: [0, 2], 2: [0, 1]}
_MOST_TILT_RAD = np.radians(10)
_EQUAL_DB = 1


class Sky(NamedTuple):
    """`sines` are [axis, row] for the rows of `samples`. `places` are [axis, element]."""

    samples: Samples
    sines: Floats
    places_wavelengths: Floats


def sky_of(found: Samples) -> Sky | None:
    """None unless the phases show elements that spread over a plane square to x, y or z."""
    if (directions := unit_vectors(found)) is None:
        return None
    places = element_places(found.angles_deg, directions, found.scaled)
    spreads, axes = extents(places)
    if len(spreads) < 3 or not spreads[2] < MOST_OFF_LINE_WAVELENGTHS < spreads[1]:
        return None
    facing = int(np.abs(axes[2]).argmax())
    if abs(axes[2, facing]) < np.cos(_MOST_TILT_RAD):
        return None
    ahead, powers = directions[:, facing], power(found.scaled).sum(axis=(1, 2))
    behind_db, ahead_db = to_db(np.maximum([-ahead, ahead], 0) @ powers)
    side = -1 if behind_db > ahead_db + _EQUAL_DB else 1
    front, plane = side * ahead > -1e-6, _ACROSS_AND_UP[facing]
    across, up = ("xyz"[axis] for axis in plane)
    note = f"a panel that faces {'+-'[side < 0]}{'xyz'[facing]}"
    if "theta" in " ".join(found.axes).lower().replace("θ", "theta"):
        note += f", with angles positive towards +{across} and elevations towards +{up}"
    taken = replace(
        found,
        angles_deg=found.angles_deg[front],
        values=found.values[front],
        notes=(note, *found.notes),
    )
    # A phase that grows towards a side is, in our model, a place on the other side.
    return Sky(taken, directions[front][:, plane].T, -places[:, plane].T)
