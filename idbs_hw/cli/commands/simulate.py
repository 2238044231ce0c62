"""simulate and reproduce."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from idbs_hw.cli import live_terminal, output
from idbs_hw.cli.options import ALGORITHMS, Csv, JsonFile, Plot, writable
from idbs_hw.cli.saving import save_file, save_plot, save_rows
from idbs_hw.cli.sweep_options import SweepOptions
from idbs_hw.errors import InputError
from idbs_hw.reports import studies
from idbs_hw.reports.presentations import Presentation

if TYPE_CHECKING:
    from idbs_sim.montecarlo.cell import Cell

FORMAT, VERSION = "idbs-study", 2


@dataclass
class CellOptions:
    """None leaves a value to the grid file, or else to the paper."""

    scenario: Annotated[Literal["los", "nlos"] | None, Option(help="[default: los]")] = None
    snr: Annotated[
        float | None, Option(metavar="DB", help="The pre-beamforming SNR.  [default: -15]")
    ] = None
    algorithm: Annotated[str | None, Option(metavar="NAME", help=ALGORITHMS)] = None
    alpha: Annotated[float | None, Option(metavar="A", help="[default: 0.97]")] = None
    budget: Annotated[
        int | None, Option(metavar="N", help="Pilots for both phases.  [default: 1024]")
    ] = None
    trials: Annotated[int | None, Option(metavar="N", help="[default: 20000]")] = None
    seed: Annotated[int | None, Option(metavar="S", help="[default: 0]")] = None
    shift: Annotated[Literal["none", "half", "fine"] | None, Option(help="[default: half]")] = None
    restoration: Annotated[bool | None, Option(help="idbs: bring back a dropped beam.")] = None
    condition_two: Annotated[bool | None, Option(help="idbs: stop at two neighbours.")] = None
    tie_db: Annotated[float | None, Option(metavar="DB", help="idbs: stop among near ties.")] = None
    tolerance_db: Annotated[
        float | None, Option(metavar="DB", help="posterior: the loss to stop at.  [default: 0.35]")
    ] = None
    random_phase: Annotated[bool | None, Option(help="Give each pilot a phase of its own.")] = None
    bs_rows: Annotated[
        int | None, Option(metavar="N", help="Make the base station's 64 elements a panel.")
    ] = None
    ue_rows: Annotated[
        int | None, Option(metavar="N", help="Make the UE's 16 elements a panel.")
    ] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def cell(self, **defaults: Any) -> "Cell":
        from idbs_hw.files.schema import validate
        from idbs_sim.montecarlo.cell import Cell

        return validate(Cell, defaults | self.given(), "In the options")


@dataclass
class ComputeOptions:
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes to use.  [default: all cores]")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None


def simulate(
    cell: CellOptions,
    compute: ComputeOptions,
    layout: SweepOptions,
    grid: Annotated[
        Path | None, Option(metavar="FILE", help="A YAML grid. Options given here override it.")
    ] = None,
    sweeps: Annotated[
        Path | None, Option(metavar="FILE", help="Replay measured sweeps: CSV, XLSX, NPY or MAT.")
    ] = None,
    learned: Annotated[
        Path | None, Option(metavar="FILE", help="--sweeps: what `select` gains by learning these.")
    ] = None,
    save: JsonFile = None,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Monte Carlo on the paper's channels, or on measured sweeps.

    After an interrupt, the same command carries on where it stopped.

    \b
    idbs-hw simulate --scenario los --snr -15 --alpha 0.97
    idbs-hw simulate --grid examples/grid.yaml --csv grid.csv --plot grid.png
    """
    from idbs_hw.files.disk import write_atomically

    if grid and sweeps:
        raise InputError("--grid and --sweeps are different studies. Give one of them.")
    if learned and not sweeps:
        raise InputError("--learned needs sweeps to be tried on. Give those with --sweeps.")
    if sweeps and learned:
        result, shown = _replay_selection(sweeps, learned, cell, layout)
    elif sweeps:
        result, shown = _replay_sweeps(sweeps, cell, layout)
    else:
        result, shown = _run_cells(grid, cell, compute)
    result = {"status": "simulated", **result, "format": FORMAT, "version": VERSION}
    output.emit(result, "\n".join([*result.get("read", ()), shown.text]))
    save_file(save, lambda path: write_atomically(path, json.dumps(result) + "\n"))
    save_rows(result["cells"], csv)
    save_plot(plot, shown)


def _run_cells(
    grid: Path | None, options: CellOptions, compute: ComputeOptions
) -> tuple[dict[str, Any], Presentation]:
    from idbs_sim.montecarlo.grid import read_grid

    cells = [options.cell()]
    if grid:
        cells = read_grid(grid, options.given())
    with live_terminal.trial_bar() as on_progress:
        from idbs_sim.montecarlo.study import run_study

        rows = run_study(cells, compute.workers, compute.scheduler, on_progress)

    # A share for the first phase that was not given is a result, and not a setting.
    settings = [key for key in vars(cells[0]) if len({getattr(each, key) for each in cells}) > 1]
    return {**(rows[0] if len(rows) == 1 else {}), "cells": rows}, studies.of_grid(rows, settings)


def _replay_sweeps(
    path: Path, options: CellOptions, layout: SweepOptions
) -> tuple[dict[str, Any], Presentation]:
    from idbs_hw.tables.sweeps.reader import SweepFormat, read_sweeps

    of_channels = {"scenario", "algorithm", "shift", "tolerance_db", "bs_rows", "ue_rows"}
    if unused := of_channels & options.given().keys():
        raise InputError(
            f"--sweeps runs idbs and exhaustive on the table's own beams. Leave out {min(unused)}."
        )
    sweeps = read_sweeps(path, SweepFormat(**vars(layout)))
    from idbs_sim.montecarlo.sweep_study import DEFAULTS, replay_sweeps

    cell = options.cell(**DEFAULTS)
    rows = replay_sweeps(sweeps, cell)
    positions, beams = sweeps.amplitudes.shape
    title = f"{positions} positions × {beams} beams, with the best beam at {cell.snr:g} dB SNR"
    facts = {"positions": positions, "beams": beams, "missing": sweeps.missing, "snr": cell.snr}
    read = [sweeps.summary]
    result = {**facts, "has_phase": sweeps.has_phase, "read": read, **rows[0], "cells": rows}
    return result, studies.of_sweeps(rows, title)


def _replay_selection(
    path: Path, past_path: Path, options: CellOptions, layout: SweepOptions
) -> tuple[dict[str, Any], Presentation]:
    from idbs_hw.tables.sweeps.reader import SweepFormat, read_levels
    from idbs_sim.montecarlo.selection_study import replay_selection

    if unused := options.given().keys() - {"snr", "trials", "seed"}:
        raise InputError(
            f"--learned takes only --snr, --trials and --seed. Leave out {min(unused)}."
        )
    cell = options.cell()
    now, past = (read_levels(each, SweepFormat(**vars(layout))) for each in (path, past_path))
    positions, beams = now.levels_db.shape
    trials = options.trials or min(positions, 5000)
    rows = replay_selection(now.levels_db, past.levels_db, options.snr, trials, cell.seed)
    title = "The table's own readings"
    if options.snr is not None:
        title = f"With noise added, and the best beam at {options.snr:g} dB SNR"
    read = [now.summary, past.summary]
    facts = {"positions": positions, "beams": beams, "snr": options.snr, "trials": trials}
    result = {**facts, "read": read, **rows[0], "cells": rows}
    return result, studies.of_sweeps(rows, f"{title}, over {trials} trials")


def reproduce(
    compute: ComputeOptions,
    quick: Annotated[bool, Option("--quick", help="100 trials a cell in place of 20,000.")] = False,
    seed: Annotated[int, Option(min=0, metavar="S")] = 0,
    folder: Annotated[
        Path | None,
        Option("--output", metavar="DIR", help="For the figures.  [default: the data folder]"),
    ] = None,
) -> None:
    """Redo the paper's tables and figures, beside its numbers."""
    from idbs_hw.files.disk import write_atomically
    from idbs_hw.memory import data_folder
    from idbs_hw.reports.canvas import save
    from idbs_sim.paper.figures import draw_all
    from idbs_sim.paper.reproduce import FULL_TRIALS, QUICK_TRIALS, reproduce

    folder = folder or data_folder() / "paper"
    writable(folder / "results.json")
    trials = QUICK_TRIALS if quick else FULL_TRIALS
    with live_terminal.trial_bar() as on_progress:
        results = reproduce(trials, seed, compute.workers, compute.scheduler, on_progress)
    rows = [
        found._asdict() | {"difference": found.paper and found.ours / found.paper - 1}
        for found in results.comparisons()
    ]
    result = {"status": "simulated", "trials": trials, "folder": str(folder), "comparisons": rows}
    result |= {"format": FORMAT, "version": VERSION}

    text = studies.of_paper(rows).text
    output.emit(result, f"{text}\n\n{trials} trials a cell. The figures are in {folder}")
    everything = json.dumps(result | vars(results)) + "\n"
    save_file(folder / "results.json", lambda path: write_atomically(path, everything))
    save_rows(rows, folder / "comparison.csv")
    for name, figure in draw_all(results):
        save_file(folder / f"{name}.png", partial(save, figure))
