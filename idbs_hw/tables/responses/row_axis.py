"""Where an array's elements are, and the line on which they lie, found from their far fields."""

import numpy as np

from idbs_hw.numeric import Complexes, Floats

# Over a longer step, the phase between neighbours 1.4 wavelengths apart would wrap.
_LONGEST_STEP_RAD = np.radians(20.5)
# Half of what a panel of two rows shows. Coupling moves the elements' phase centres by less.
MOST_OFF_LINE_WAVELENGTHS = 0.125
_LEAST_SPREAD_WAVELENGTHS = 0.1
# A model is nearly always drawn along an axis, so a small tilt is the fit's own error.
_SNAP_RAD = np.radians(3)


def element_places(angles_deg: Floats, directions: Floats, fields: Complexes) -> Floats:
    """[element, coordinate], in wavelengths.

    `fields[sample, element, polarisation]` are at the unit vectors `directions[sample]`, which
    lie on a grid of `angles_deg[sample, axis]`.
    """
    orders = [np.lexsort(keys) for keys in (angles_deg.T, angles_deg.T[::-1])]
    here, there = np.concatenate([[order[:-1], order[1:]] for order in orders], axis=1)
    lengths = np.linalg.norm(directions[there] - directions[here], axis=1)
    # A grid that has no short steps must do with those it has.
    near = lengths < max(_LONGEST_STEP_RAD, 1.01 * lengths[lengths > 1e-6].min(initial=1))
    here, there = here[near], there[near]
    steps = directions[there] - directions[here]
    # Neighbours s apart differ by 2π s·direction. Their own and their shared phases cancel.
    between = (fields[:, 1:] * fields[:, :-1].conj()).sum(axis=2)
    places = [np.zeros(directions.shape[1])]
    for pair in between.T:
        change = pair[there] * pair[here].conj()
        weights = np.sqrt(np.abs(change))
        turns = np.angle(change) / (2 * np.pi)
        places.append(
            places[-1] + np.linalg.lstsq(steps * weights[:, None], turns * weights, 1e-6)[0]
        )
    return np.array(places)


def extents(places: Floats) -> tuple[Floats, Floats]:
    """Their rms spread along each of their main axes, from the longest, and those axes."""
    return np.linalg.svd((places - places.mean(axis=0)) / np.sqrt(len(places)))[1:]


def row_axis(angles_deg: Floats, directions: Floats, fields: Complexes) -> Floats | None:
    """A unit vector along the row, or None if the elements are not seen to lie in one."""
    spreads, axes = extents(element_places(angles_deg, directions, fields))
    if spreads[0] < _LEAST_SPREAD_WAVELENGTHS or spreads[1] > MOST_OFF_LINE_WAVELENGTHS:
        return None
    nearest = np.abs(axes[0]).argmax()
    return np.eye(len(axes))[nearest] if abs(axes[0, nearest]) > np.cos(_SNAP_RAD) else axes[0]
