"""Saving a calibration, without ever putting a bad one in place of a good one."""

from pathlib import Path

import numpy as np

from idbs_calibration.change import is_alike
from idbs_hw.calibration import Calibration
from idbs_hw.errors import IdbsError, InputError
from idbs_hw.memory import Memory

_FINE_DEG = 2.0
_MUCH_WORSE = 3


def store(calibration: Calibration, *paths: Path, force: bool = False) -> None:
    """Save to every path, or to none if one of them holds something better. `force` overrides."""
    if not force:
        require_no_better(calibration, *paths)
    for path in paths:
        save(calibration, path)


def save(calibration: Calibration, path: Path) -> None:
    """A device's stored calibration is kept as its previous one, unless the new one is alike.

    So calibrating twice with the same mistake does not lose the good one.
    """
    memory = Memory(path.parent.name)
    if path == memory.calibration_path and (old := readable(path)):
        previous = memory.previous_calibration_path
        assert previous is not None
        if not (previous.exists() and is_alike(old, calibration)):
            old.save(previous)
    calibration.save(path)


def go_back(memory: Memory) -> Calibration:
    """Swap the stored calibration with the previous one, and return that."""
    path, previous = memory.calibration_path, memory.previous_calibration_path
    if not (path and previous and previous.is_file()):
        raise InputError("This device has no previous calibration to go back to. Calibrate it.")
    restored, replaced = Calibration.load(previous), readable(path)
    restored.save(path)
    if replaced:
        replaced.save(previous)
    return restored


def readable(path: Path | None) -> Calibration | None:
    """The calibration in this file, if there is one that this release reads."""
    try:
        return Calibration.load(path) if path else None
    except InputError:
        return None


def require_no_better(calibration: Calibration, *paths: Path) -> None:
    for path in paths:
        if path.is_file() and (reason := _reason_to_keep(path, calibration)):
            raise IdbsError(f"{path} was kept, because {reason}. Pass --force to replace it.")


def _reason_to_keep(path: Path, new: Calibration) -> str | None:
    if (old := readable(path)) is None:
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
