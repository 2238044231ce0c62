"""Taking one cut from responses that were sampled over two angles."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.numeric import Bools, Floats, Ints, power, to_db, wrap_deg
from idbs_hw.parsing import parse_number, quoted
from idbs_hw.tables.headings import ANGLES, Heading, listed
from idbs_hw.tables.responses.row_axis import row_axis
from idbs_hw.tables.responses.samples import Samples

_ENDING = re.compile(r"(.+)@\s*(\w+)\s*=([^@/\\]*)", re.DOTALL)
_SPELLINGS = {"θ": "theta", "φ": "phi", "azimuth": "az", "azim": "az", "elevation": "el"}
_SPELLINGS |= {"elev": "el", "pan": "az", "tilt": "el"}
_SAME_DEG = 0.01
# In a plane this far from the row, an angle of 60° reads 0.4° off.
_MOST_TILT_DEG = 5
_BROADSIDE_SINE = np.sin(np.radians(15))
# A plane that is further under the strongest misses the elements' main lobe.
_MOST_DOWN_DB = 3
_EQUAL_DB = 1
# A measured row is seldom square to its turntable, and that is no reason to trim its table.
_OVERRUN_DEG = 15


@dataclass(frozen=True)
class Cut:
    """The angle that is held, and where."""

    axis: str
    angle_deg: float

    def __str__(self) -> str:
        return f"{self.axis}={self.angle_deg:g}"


def split_cut(path: Path) -> tuple[Path, Cut | None]:
    """The file and the cut in `farfields@phi=90`, unless a file has that very name."""
    if not (parts := _ENDING.fullmatch(str(path))) or path.exists():
        return path, None
    try:
        return Path(parts[1]), Cut(_axis_name(parts[2]), parse_number(parts[3].rstrip("° ")))
    except InputError:
        raise InputError(
            f"{quoted(parts[3])} is not the angle of a cut. End the path like @phi=90."
        ) from None


def take_cut(path: Path, found: Samples, cut: Cut | None) -> Samples:
    """The samples along one angle. Without `cut`, a sphere gives the plane along its row."""
    names = [_axis_name(axis) for axis in found.axes]
    if len(names) == 1:
        if cut:
            raise InputError(f"{path} holds only one cut. Leave out @{cut}.")
        return _front(found, recentre=False) if names[0] in ("theta", "phi") else found
    if len(names) > 2 or names[0] == names[1]:
        raise _ambiguous(path, found, "")
    grid = dict(zip(names, found.angles_deg.T, strict=True))
    planes = _planes(grid)
    is_sphere = not planes or len(_along(grid, planes[0])[0]) < len(found.values)
    why = "" if cut or not is_sphere else ", which lies along the row"
    cut = cut or (_along_the_row(path, found, grid) if is_sphere else planes[0])
    if cut.axis not in grid:
        raise InputError(f"{path} has no angle {cut.axis}. Hold {' or '.join(grid)} for the cut.")
    rows, angles_deg = _along(grid, cut)
    if len(np.unique(angles_deg)) < 3:
        held_deg = np.unique(grid[cut.axis])
        held_deg = held_deg[np.argsort(np.abs(wrap_deg(held_deg - cut.angle_deg)), kind="stable")]
        nearest = " or ".join(f"@{Cut(cut.axis, angle_deg)}" for angle_deg in held_deg[:2])
        raise InputError(f"{path} has no cut at {cut}. The nearest are at {nearest}.")
    (other,) = grid.keys() - {cut.axis}
    note = f"took the cut @{cut}{why}"
    if (other, cut.axis) == ("theta", "phi"):
        note += f", with theta positive towards phi = {cut.angle_deg:g}°"
    taken = replace(
        found,
        angles_deg=angles_deg[:, None],
        values=found.values[rows],
        axes=(other,),
        notes=(note, *found.notes),
    )
    return _front(taken, recentre=is_sphere)


def _axis_name(heading: str) -> str:
    words = [_SPELLINGS.get(word, word) for word in Heading.of(heading).words]
    named = [word for word in words if word in ANGLES and word != "angle"]
    return named[0] if len(named) == 1 else "_".join(words)


def _ambiguous(path: Path, found: Samples, reason: str) -> InputError:
    names = {_axis_name(axis) for axis in found.axes}
    remedy = "Keep the rows of one cut"
    if len(names) == len(found.axes) == 2:
        held = next((name for name in ("phi", "el") if name in names), max(names))
        remedy = f"Choose one cut by ending the path like {path.name}@{held}=0"
    return InputError(
        f"{path} is ambiguous: {listed(found.axes)} all vary{reason}. {remedy}, or start the "
        "headings of the other angles with `label`."
    )


def _is_at(angles_deg: Floats, angle_deg: float) -> Bools:
    return np.abs(wrap_deg(angles_deg - angle_deg)) < _SAME_DEG


def _along(grid: dict[str, Floats], cut: Cut) -> tuple[Ints, Floats]:
    """The rows in a cut, and the angle of each along it."""
    held_deg = grid[cut.axis]
    (angles_deg,) = (angles for name, angles in grid.items() if name != cut.axis)
    inside = _is_at(held_deg, cut.angle_deg)
    if grid.keys() == {"theta", "phi"}:
        # (θ, φ) is also (-θ, φ + 180°). Both field components change sign there, but they do so
        # for every element, and each row of a table may have its own phase reference.
        if cut.axis == "phi":
            opposite, mirrored_deg = _is_at(held_deg, cut.angle_deg + 180), 0.0 - angles_deg
            mirrored_deg[mirrored_deg < -180] += 360
        else:
            opposite, mirrored_deg = _is_at(held_deg, -cut.angle_deg), wrap_deg(angles_deg + 180)
        angles_deg, inside = np.where(inside, angles_deg, mirrored_deg), inside | opposite
    return np.flatnonzero(inside), angles_deg[inside]


def _planes(grid: dict[str, Floats]) -> list[Cut]:
    """The cuts that are planes through the array."""
    if grid.keys() == {"theta", "phi"}:
        phis_deg = np.unique(grid["phi"].round(3) % 180).tolist()
        return [*(Cut("phi", phi_deg) for phi_deg in phis_deg), Cut("theta", 90)]
    return [Cut("el", 0), Cut("az", 0)] if grid.keys() == {"az", "el"} else []


def unit_vectors(found: Samples) -> Floats | None:
    """[row, xyz], for samples over theta and phi, or over azimuth and elevation."""
    grid = dict(zip(map(_axis_name, found.axes), found.angles_deg.T, strict=True))
    return _directions(grid) if len(found.axes) == 2 and _planes(grid) else None


def _directions(grid: dict[str, Floats]) -> Floats:
    """[row, xyz], as unit vectors."""
    is_polar = "theta" in grid
    down, around = np.radians(
        [grid["theta"], grid["phi"]] if is_polar else [90 - grid["el"], grid["az"]]
    )
    return np.column_stack(
        [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)]
    )


def _along_the_row(path: Path, found: Samples, grid: dict[str, Floats]) -> Cut:
    """The plane that holds both the row and the direction that it faces."""
    if not (planes := _planes(grid)):
        raise _ambiguous(path, found, "")
    directions, fields = _directions(grid), found.scaled
    if (axis := row_axis(found.angles_deg, directions, fields)) is None:
        raise _ambiguous(path, found, ", and its phases do not show the elements in one row")
    is_broadside = np.abs(directions @ axis) < _BROADSIDE_SINE
    levels_db = to_db(power(fields).sum(axis=(1, 2)) * is_broadside)
    tilt_deg, level_db = {}, {}
    for cut in planes:
        rows, angles_deg = _along(grid, cut)
        if len(np.unique(angles_deg)) >= 3:
            normal = np.linalg.svd(directions[rows], full_matrices=False)[2][-1]
            tilt_deg[cut] = round(90 - np.degrees(np.arccos(min(abs(normal @ axis), 1))), 1)
            level_db[cut] = round(levels_db[rows].max() - levels_db.max(), 3)
    fit = [c for c in tilt_deg if tilt_deg[c] <= _MOST_TILT_DEG and level_db[c] > -_MOST_DOWN_DB]
    if not fit:
        raise _ambiguous(path, found, ", and no plane in it lies along the row and its main lobe")
    least_db = max(level_db[cut] for cut in fit) - _EQUAL_DB
    strong = [cut for cut in fit if level_db[cut] >= least_db]
    return min(strong, key=lambda cut: (tilt_deg[cut], -level_db[cut]))


def _front(found: Samples, recentre: bool) -> Samples:
    """The half of a cut that a row faces, since the other half has the same phases again.

    With `recentre`, its angles count from broadside.
    """
    angles_deg, fields = found.angles_deg[:, 0], found.scaled
    directions = np.column_stack([np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))])
    if (axis := row_axis(found.angles_deg, directions, fields)) is None:
        return found
    broadside_deg = round(np.degrees(np.arctan2(axis[0], -axis[1])))
    broadside_deg = 90 - (90 - broadside_deg) % 180
    powers = power(fields).sum(axis=(1, 2))
    ahead = np.cos(np.radians(angles_deg - broadside_deg))
    if to_db(powers @ np.maximum(-ahead, 0)) > to_db(powers @ np.maximum(ahead, 0)) + _EQUAL_DB:
        broadside_deg += 180 if broadside_deg <= 0 else -180
    from_broadside_deg = wrap_deg(angles_deg - broadside_deg).round(9)
    if not recentre and np.abs(from_broadside_deg).max() <= 90 + _OVERRUN_DEG:
        return found
    in_front = np.abs(from_broadside_deg) <= 90 + _SAME_DEG
    notes = ["left out the half behind the row"] * (not in_front.all())
    if recentre and broadside_deg:
        notes.append(f"angles count from broadside, at {found.axes[0]} = {broadside_deg}°")
    return replace(
        found,
        angles_deg=from_broadside_deg[in_front, None] + (0 if recentre else broadside_deg),
        values=found.values[in_front],
        notes=(*found.notes, *notes),
    )
