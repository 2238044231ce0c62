"""select: the best beam of any array, through a program of the user's."""

from pathlib import Path
from typing import Annotated

from typer import Option

from idbs_hw.cli import output
from idbs_hw.cli.sweep_options import SweepOptions
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.reports import json_objects, presentations


def select(
    layout: SweepOptions,
    probe: Annotated[
        str, Option(metavar="COMMAND", help="Reads a beam's index a line, and prints its level.")
    ],
    beams: Annotated[
        int | None, Option(metavar="N", help="How many beams.  [default: those of --learned]")
    ] = None,
    learned: Annotated[
        Path | None, Option(metavar="FILE", help="A table of past sweeps, to need fewer probes.")
    ] = None,
    sweep_to: Annotated[
        Path | None, Option(metavar="FILE", help="Measure every beam, and append to this table.")
    ] = None,
    timeout: Annotated[float, Option(metavar="S", help="How long to wait for each level.")] = 10,
    settle: Annotated[
        float, Option(metavar="S", help="How long a new beam takes to show in the level.")
    ] = 0,
    discard: Annotated[
        int, Option(metavar="N", help="How many readings to drop after each change of beam.")
    ] = 0,
) -> None:
    """Pick the best beam of any array, from levels alone.

    The program is started once, without a shell. Beams count from 0, and levels are in dB, or nan
    where nothing was heard. The chosen beam is the last one set.

    \b
    idbs-hw select --probe "python probe.py" --beams 64 --sweep-to lab.csv
    idbs-hw select --probe "python probe.py" --learned lab.csv
    """
    from idbs_hw.cli.probe_program import ProbeProgram
    from idbs_hw.habits import Wait
    from idbs_hw.selection.select import check_selection, learn, run_selection
    from idbs_hw.tables.sweeps.reader import SweepFormat

    require_range("--timeout", timeout, 0.01, 3600)
    wait, past = Wait.stated(settle, discard, reads_levels=True), None
    if learned and not (sweep_to and beams):
        past, summary = learn(learned, SweepFormat(**vars(layout)))
        output.note(summary)
        beams = past.beams if beams is None else beams
    if beams is None:
        raise InputError("The number of beams is not known. Give it with --beams.")
    past = None if sweep_to else past
    check_selection(beams, past, sweep_to)
    with ProbeProgram(probe, timeout) as program:
        found = run_selection(program, beams, past, sweep_to, program.finish, wait)
    text = presentations.of_selection(found).text + "\nThe sweep was saved." * bool(sweep_to)
    output.emit({"status": "selected", **json_objects.plain_data(found)}, text)
