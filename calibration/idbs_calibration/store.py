"""Saving a calibration, without ever putting a bad one in place of a good one."""

from pathlib import Path

import numpy as np

from idbs_hw.calibration import Calibration
from idbs_hw.errors import IdbsError, InputError

_FINE_DEG = 2.0
_MUCH_WORSE = 3


def store(calibration: Calibration, *paths: Path, force: bool = False) -> None:
    """Save to every path, or to none if one of them holds something better. `force` overrides."""
    if not force:
        require_no_better(calibration, *paths)
    for path in paths:
        calibration.save(path)


def require_no_better(calibration: Calibration, *paths: Path) -> None:
    for path in paths:
        if path.is_file() and (reason := _reason_to_keep(path, calibration)):
            raise IdbsError(f"{path} was kept, because {reason}. Pass --force to replace it.")


def _reason_to_keep(path: Path, new: Calibration) -> str | None:
    try:
        old = Calibration.load(path)
    except InputError:
        return "it is not a calibration that this release reads" if path.stat().st_size else None
    if newly_dead := sorted(set(new.dead_elements) - set(old.dead_elements)):
        return f"element {', '.join(map(str, newly_dead))} worked then and is dead now"
    if old.phase_uncertainty_deg and new.phase_uncertainty_deg:
        old_deg, new_deg = (
            np.median(old.phase_uncertainty_deg),
            np.median(new.phase_uncertainty_deg),
        )
        if new_deg > max(_FINE_DEG, _MUCH_WORSE * old_deg):
            return f"it is good to {old_deg:.1f}° and the new one only to {new_deg:.1f}°"
    return None
