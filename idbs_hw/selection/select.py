"""select_beam: the best beam of an array that can only set a beam and read a level."""

import itertools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Literal

import numpy as np

from idbs_hw.api.notebook import ProgressLine
from idbs_hw.api.shown import Shown
from idbs_hw.errors import InputError
from idbs_hw.files.disk import save_somewhere
from idbs_hw.habits import NO_WAIT, Wait
from idbs_hw.limits import MAX_BEAMS, require_range
from idbs_hw.notices import Notice, Warned
from idbs_hw.parsing import quoted
from idbs_hw.selection.learned import choose_by_past
from idbs_hw.selection.measured import choose_by_measuring
from idbs_hw.selection.past import Past
from idbs_hw.selection.readings import Measure, Readings
from idbs_hw.selection.sweep_file import append_sweep, read_own_sweeps
from idbs_hw.tables.headings import counted
from idbs_hw.tables.sweeps.reader import SweepFormat, read_levels


@dataclass(frozen=True, repr=False)
class Selection(Shown, Warned):
    """`beam` counts from 0. `stop_reason` is "learned", or else that of IDBS.

    `levels_db` has the median of each beam's readings, or None where it was not read or not heard.
    """

    beam: int
    probes: int
    level_db: float
    stop_reason: str
    warnings: tuple[str, ...] = ()
    levels_db: tuple[float | None, ...] = ()


def select_beam(
    measure: Measure,
    beams: int = 64,
    learned: str | os.PathLike[str] | None = None,
    *,
    sweep_to: str | os.PathLike[str] | None = None,
    unit: Literal["db", "linear"] | None = None,
    settle_s: float = 0,
    discard: int = 0,
) -> Selection:
    """Find the strongest beam, and leave it as the last one set.

    `measure(beam)` sets a beam and returns its level in dB, or NaN where nothing was heard.
    `learned` is a table of past sweeps, and `unit` its unit if it does not say. `sweep_to` measures
    every beam, and appends the sweep to such a table. Raises NoSignalError if there is only noise.

    Readings that are late are found out. To say so beforehand, give `settle_s` to wait after each
    change of beam, or the readings to `discard` after it.
    """
    wait = Wait.stated(settle_s, discard, reads_levels=True)
    past = learn(Path(learned), SweepFormat(unit))[0] if learned and not sweep_to else None
    counter = itertools.count(1)

    def counted_measure(beam: int) -> float | None:
        line.show(f"Reading {next(counter)}")
        return measure(beam)

    with ProgressLine() as line:
        path = Path(sweep_to) if sweep_to else None
        return run_selection(counted_measure, beams, past, path, wait=wait)


def learn(path: Path, layout: SweepFormat) -> tuple[Past, str]:
    """The model, and what was read. A table that has not changed is learned only once."""
    found = path.stat() if path.is_file() else None
    return _learn_once(path.absolute(), layout, found and (found.st_mtime_ns, found.st_size))


@lru_cache(maxsize=4)
def _learn_once(path: Path, layout: SweepFormat, stamp: object) -> tuple[Past, str]:
    table = read_levels(path, layout)
    return Past(table.levels_db), table.summary


def check_selection(beams: int, past: Past | None, sweep_to: Path | None) -> None:
    """All that can be refused before anything is measured."""
    if not isinstance(beams, Integral):
        raise InputError(f"beams is {quoted(beams)}. Give the number of beams, such as 64.")
    require_range("The number of beams", beams, 2, MAX_BEAMS)
    if past and past.beams != beams:
        raise InputError(
            f"The past sweeps have {past.beams} beams, and the array {beams}. Correct the number "
            "of beams, or learn from a table of this array."
        )
    if sweep_to:
        read_own_sweeps(sweep_to, beams)


def run_selection(
    measure: Measure,
    beams: int,
    past: Past | None = None,
    sweep_to: Path | None = None,
    confirm: Callable[[], None] = lambda: None,
    wait: Wait = NO_WAIT,
) -> Selection:
    """`confirm` follows the last reading, and raises if the readings cannot be trusted."""
    check_selection(beams, past, sweep_to)
    readings, warnings = Readings(measure, beams, wait), []
    beam, stop_reason = choose_by_past(past, readings) if past else None, "learned"
    if beam is None:
        beam, stop_reason = choose_by_measuring(readings)
        warnings += readings.habits.notices
        if past and not warnings:
            warnings.append(
                Notice(
                    "past_refuted",
                    "The past sweeps did not explain these readings, so every beam was measured.",
                    "If that happens often, add sweeps of this place to the table.",
                )
            )
    if stop_reason == "budget":
        warnings.append(
            Notice(
                "budget",
                "The readings scatter too much to be sure of the best beam.",
                "Average each for longer.",
            )
        )
    if unheard := [each for each in sorted(readings.over_range) if not readings.heard(each)]:
        warnings.append(
            Notice(
                "over_range",
                f"{counted(len(unheard), 'beam')} read only 9.9e37, which is over range, "
                f"starting with beam {unheard[0]}. The best may be among them.",
                "Raise the instrument's range.",
            )
        )
    confirm()
    if sweep_to:
        levels_db = [(readings.heard(each) or [math.nan])[0] for each in range(beams)]
        _, warning = save_somewhere(sweep_to, lambda path: append_sweep(path, levels_db))
        warnings += [warning] if warning else []
    heard = map(readings.heard, range(beams))
    medians_db = tuple(float(np.median(each)) if each else None for each in heard)
    level_db = float(np.median(readings.heard(beam)))
    return Selection(beam, readings.probes, level_db, stop_reason, tuple(warnings), medians_db)
