"""A mount whose elevation axis rides on its azimuth axis, with the source level with it.

Turned by A and tilted by E, the array sees the source along (sin A, cos A sin E, cos A cos E).
That is (sin a cos e, sin e, cos a cos e), at its own azimuth a and elevation e.
"""

import numpy as np


def seen_from(turn_deg: float, tilt_deg: float) -> tuple[float, float]:
    """The azimuth and elevation of the source."""
    if not tilt_deg:
        return turn_deg, 0.0
    turn, tilt = np.radians([turn_deg, tilt_deg])
    x, y, z = np.sin(turn), np.cos(turn) * np.sin(tilt), np.cos(turn) * np.cos(tilt)
    angle_deg, elevation_deg = np.degrees([np.arctan2(x, z), np.arcsin(y)]).round(2).tolist()
    return angle_deg + 360 * round((turn_deg - angle_deg) / 360), elevation_deg


def turns_for(angle_deg: float, elevation_deg: float) -> tuple[float, float]:
    """The inverse, which swaps x and y. For a source behind it, the array turns round."""
    if not elevation_deg:
        return angle_deg, 0.0
    behind = round(angle_deg / 180)
    tilt_deg, turn_deg = seen_from(elevation_deg, angle_deg - 180 * behind)
    return turn_deg + 180 * behind, -tilt_deg if behind % 2 else tilt_deg
