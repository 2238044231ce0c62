"""Measured response tables: a row for each angle, with every element's complex response."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from idbs_hw.arrays.measured_panel import MeasuredPanel
from idbs_hw.arrays.models import ArrayModel, MeasuredArray
from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes, Floats, power, wrap_deg
from idbs_hw.tables.headings import counted
from idbs_hw.tables.responses.cuts import Cut, split_cut, take_cut
from idbs_hw.tables.responses.element_columns import LAYOUT
from idbs_hw.tables.responses.samples import Samples, files_in, read_samples
from idbs_hw.tables.responses.sky import Sky, sky_of

# Wrapping may lengthen a full turn by a step or so. By more, it has cut the table in two.
_WRAP_SLACK_DEG = 30
# A polarisation with ten times the other's power is the one that the array was built for.
_DOMINANT_RATIO = 10
# Over this span, even two elements a quarter wavelength apart leave one beam only 95% of the power.
_TELLING_SPAN_DEG, _MOST_IN_ONE_BEAM = 60, 0.97
# Rows that are less alike than this are most of a beamwidth apart.
_LEAST_LIKENESS = 0.4
_LEAST_DIRECTIONS = 9


def read_response_table(path: Path) -> ArrayModel:
    """The path may end in a cut, as in `farfields@phi=90`. Without, a panel's sphere is whole."""
    return _read_cached(path)[0]


def response_summary(path: Path) -> str:
    """One sentence that says what was read."""
    return _read_cached(path)[1]


def read_responses(path: Path) -> tuple[Floats, Complexes]:
    """The angles, and [angle, element] responses with NaN where one is missing."""
    path, cut = split_cut(path)
    return _along_a_cut(path, read_samples(path), cut)[:2]


def _read_cached(given: Path) -> tuple[ArrayModel, str]:
    path, cut = split_cut(given.absolute())
    files = [path, *files_in(path)] if path.is_dir() else [path]
    modified_ns = max((file.stat().st_mtime_ns for file in files if file.exists()), default=0)
    return _read_once(path, cut, modified_ns)


@lru_cache(maxsize=4)
def _read_once(path: Path, cut: Cut | None, modified_ns: int) -> tuple[ArrayModel, str]:
    """A run asks for its table several times, so one that has not changed is read only once."""
    found = read_samples(path)
    if not cut and (sky := sky_of(found)):
        return _panel(path, sky)
    angles_deg, values, summary = _along_a_cut(path, found, cut)
    return MeasuredArray(angles_deg, values), summary


def _panel(path: Path, sky: Sky) -> tuple[ArrayModel, str]:
    fields, is_polarised = sky.samples.scaled, len(sky.samples.polarisations) > 1
    usable = np.isfinite(sky.samples.values).all(axis=(1, 2)) & fields.any(axis=(1, 2))
    # Over a sphere the components turn with the direction, so each has its own strongest mix.
    values = np.linalg.svd(fields, full_matrices=False)[0][..., 0]
    polarisation = ", of the strongest polarisation in each direction" * is_polarised
    sines = sky.sines[:, usable]
    if usable.sum() < _LEAST_DIRECTIONS or np.linalg.eigvalsh(np.cov(sines))[0] < 1e-3:
        raise InputError(
            f"{path} has too few directions in front of the panel with a value for every element. "
            "Give a grid over both angles."
        )
    notes = list(sky.samples.notes)
    if not usable.all():
        notes.append(f"left out {counted(int((~usable).sum()), 'row')} with a gap or no signal")
    start = (
        f"Read {values.shape[1]} elements in {usable.sum():,} directions from {path.name}, as "
        f"{sky.samples.form}{polarisation}"
    )
    model = MeasuredPanel(sines, values[usable], sky.places_wavelengths)
    return model, "; ".join([start, *notes]) + "."


def _along_a_cut(path: Path, found: Samples, cut: Cut | None) -> tuple[Floats, Complexes, str]:
    """The angles, [angle, element] responses, and a summary."""
    _require_enough(path, found.values.shape[1] >= 2)
    found = take_cut(path, found, cut)
    values, polarisation = _one_polarisation(path, found)
    heard = np.nan_to_num(np.abs(values)).any(axis=1)
    angles_deg, values, notes = found.angles_deg[heard, 0], values[heard], list(found.notes)
    _require_enough(path, len(np.unique(angles_deg)) >= 3 and np.ptp(angles_deg) >= 7)
    if (absent := np.flatnonzero(np.isnan(values).all(axis=0))).size:
        raise InputError(f"{path} has no value for element {absent[0] + 1}. Fill in its columns.")
    wrapped_deg = np.where(angles_deg > 180, wrap_deg(angles_deg), angles_deg)
    if angles_deg.max() > 180 and np.ptp(wrapped_deg) <= np.ptp(angles_deg) + _WRAP_SLACK_DEG:
        angles_deg = wrapped_deg
        notes.append("angles over 180° taken as negative")
    if np.ptp(angles_deg) >= _TELLING_SPAN_DEG and _share_of_one_beam(values) > _MOST_IN_ONE_BEAM:
        raise InputError(
            f"{path} cannot tell its angles apart: the phases between elements are the same at "
            "all of them. Give a cut along the row, with one phase reference for all the elements."
        )
    if _likeness_of_neighbours(angles_deg, values) < _LEAST_LIKENESS:
        notes.append("its steps are wider than a beam, so expect wrong angles: use finer ones")
    if missing := int(np.isnan(values).sum()):
        notes.append(f"{counted(missing, 'value')} missing")
    if not heard.all():
        notes.append(f"left out {counted(int((~heard).sum()), 'row')} with no signal")
    start = (
        f"Read {values.shape[1]} elements in {len(values):,} rows from {path.name}, at "
        f"{angles_deg.min():g}° to {angles_deg.max():g}°, as {found.form}{polarisation}"
    )
    return angles_deg, values, "; ".join([start, *notes]) + "."


def _require_enough(path: Path, is_enough: bool) -> None:
    if not is_enough:
        raise InputError(
            f"{path} needs 2 elements and 3 angles that span over 7 degrees, at least. {LAYOUT} "
            "For a file an element, as CST exports them, give their folder."
        )


def _share_of_one_beam(values: Complexes) -> float:
    """How much of the rows' phases one fixed set of weights could match."""
    phasors = np.nan_to_num(np.exp(1j * np.angle(values)))
    return float(np.linalg.norm(phasors, 2) ** 2 / power(phasors).sum())


def _likeness_of_neighbours(angles_deg: Floats, values: Complexes) -> float:
    """How well a typical row's phases match the next angle's, from 0 to 1."""
    phases_rad = np.angle(values[np.unique(angles_deg, return_index=True)[1]])
    changes = np.nan_to_num(np.exp(1j * np.diff(phases_rad, axis=0)))
    known = np.abs(changes).sum(axis=1)
    return float(np.median(np.abs(changes.sum(axis=1)) / np.maximum(known, 1) + (known == 0)))


def _one_polarisation(path: Path, found: Samples) -> tuple[Complexes, str]:
    """[row, element] in the polarisation that the array was built for, and words to say which."""
    if len(found.polarisations) == 1:
        return found.values[..., 0], ""
    fields = found.scaled.reshape(-1, len(found.polarisations))
    powers = power(fields).sum(axis=0)
    if _leads(powers):
        best = int(powers.argmax())
        words = f"the {found.polarisations[best]} polarisation, which is over 10 dB the stronger"
        return found.values[..., best], f", of {words}"
    # A slanted or circular polarisation is a fixed mix of the two that are given.
    powers, mixes = np.linalg.eigh(fields.conj().T @ fields)
    names = " and ".join(found.polarisations)
    if not _leads(powers):
        raise InputError(
            f"{path} holds two polarisations within 10 dB of each other: {names}. Delete the "
            "columns of one, or start their headings with `label`."
        )
    return found.values @ mixes[:, -1], f", of the strongest mix of the {names} polarisations"


def _leads(powers: Floats) -> bool:
    second, first = np.sort(powers)[-2:]
    return bool(first > _DOMINANT_RATIO * second)
