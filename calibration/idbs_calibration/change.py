"""How a new calibration differs from the one before it."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.models import PlanarArray
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.calibration import Calibration
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, power
from idbs_hw.wording import direction_text

# Phases that differ by under 3° rms lose less than this share of the power.
_SAME_LOSS = np.radians(3) ** 2
# A tilt is over 2°, and leaves under half of the difference and at most 2 dB of loss unexplained.
_LEAST_TILT_DEG, _LEFT_SHARE, _MOST_LEFT = 2.0, 0.5, 0.37
_DIRECTIONS = 1 << 16


def is_alike(old: Calibration, new: Calibration) -> bool:
    """Whether either would serve for the other."""
    if len(old.gain_db) != len(new.gain_db) or not old.holds_at(new.carrier_hz):
        return False
    turns = _turns(old, new)
    return old.if_hz == new.if_hz and bool(1 - power(turns.sum()) < _SAME_LOSS)


def about_tilt(old: Calibration, new: Calibration, spec: ArraySpec) -> list[Notice]:
    """A source that is not where it was said to be adds a slope of phase, and nothing else."""
    if not len(old.gain_db) == len(new.gain_db) == spec.elements:
        return []
    model = PlanarArray.at_places(spec.places_m, new.carrier_hz)
    said = Direction(*(new.source_deg or (0.0, 0.0))[: model.axes])
    turns, aperture = _turns(old, new), Aperture.ideal(model)
    # This is the source's wavefront, if the old calibration still holds.
    field = turns.conj() * model.response(said.position(model))
    positions = aperture.cells([round(_DIRECTIONS ** (1 / model.axes))] * model.axes).points
    losses = 1 - power(model.steer(positions) @ field)
    found, left = Direction.of(model, positions[losses.argmin()].item()), losses.min()
    # A cable that has moved turns one receiver as a whole, which looks somewhat like a slope.
    left_by_cables = 1 - np.abs(spec.feeds @ turns).sum() ** 2
    if found.apart_deg(said) < _LEAST_TILT_DEG or left > min(
        _LEFT_SHARE * left_by_cables, _MOST_LEFT
    ):
        return []
    statement = (
        "The new calibration is only the last one, tilted. By the last one the source is at "
        f"{direction_text(found, 0)}, and not at {direction_text(said, 0)}."
    )
    return [Notice("calibration_tilt", statement, "If so, run `idbs-hw calibrate` with --undo.")]


def _turns(old: Calibration, new: Calibration) -> Complexes:
    """Each element's change of phase, with sizes that add up to 1. A dead element has none."""
    turns = new.corrections() / old.corrections()
    turns[np.array([*old.dead_elements, *new.dead_elements], int) - 1] = 0
    return turns / max(np.abs(turns).sum(), 1)
