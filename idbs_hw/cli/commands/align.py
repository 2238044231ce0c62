"""align, track and compare."""

import itertools
import json
import time
from typing import Annotated, Any

from typer import Option

import idbs_hw
from idbs_hw.cli import live_terminal, output
from idbs_hw.cli.options import (
    BeamOptions,
    BenchOptions,
    Budget,
    Csv,
    DeviceOptions,
    JsonFile,
    Nulls,
    Plot,
    SearchOptions,
    Tolerance,
    nulls_of,
    wait_for,
)
from idbs_hw.cli.saving import emit_and_save, save_file, save_plot, save_rows
from idbs_hw.errors import InputError
from idbs_hw.reports import json_objects, presentations


def align(
    where: DeviceOptions,
    search: SearchOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    budget: Budget = None,
    null: Nulls = None,
    sender: Annotated[
        str | None,
        Option(metavar="URI", help="Align the sender's array too: py:FILE, or sim: with a sim:."),
    ] = None,
    save: JsonFile = None,
    plot: Plot = None,
) -> None:
    """Find the source, and leave the array pointing at it.

    \b
    idbs-hw align --device ip:phaser.local
    idbs-hw align --device sim:angle=20,snr=10 --algorithm posterior --plot beam.png
    idbs-hw align --device sim:angle=20,snr=35,interferer=-30 --frequency 10.4GHz --null auto
    idbs-hw align --device py:rx.py --sender py:tx.py
    """
    if sender and bench.record:
        raise InputError(
            "A recording holds only one array's beams. Leave out --record or --sender."
        )
    settings = where.settings(bench, beam, budget=budget, nulls=nulls_of(null)), search.settings()
    from idbs_hw.procedures.align import align

    with where.open(bench) as device, live_terminal.beams(keep=True) as observer:
        if sender is None:
            result: Any = align(device, *settings, observer)
        else:
            with idbs_hw.open_device(sender) as other:
                result = idbs_hw.align_link(device, other, *settings, observer)
    shown = presentations.present(result)
    output.emit(json_objects.of_alignment(result), shown.text)
    save_file(save, result.save)
    save_plot(plot, shown)


def track(
    where: DeviceOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    updates: Annotated[
        int | None, Option(min=1, metavar="N", help="Stop after this many, not at Ctrl-C.")
    ] = None,
    interval: Annotated[
        float, Option(min=0, max=3600, metavar="S", help="Pause between updates.")
    ] = 0.0,
    jsonl: Annotated[
        bool, Option("--jsonl", help="Stream a line of JSON for each update.")
    ] = False,
    tolerance_db: Tolerance = 0.35,
    null: Nulls = None,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Track a moving source, and find it again after a blockage.

    --csv and --plot are saved when it ends, by Ctrl-C too.

    \b
    idbs-hw track --device sim:speed=0.2,block_at=300,block_every=400 --interval 0.02
    """
    from idbs_hw.procedures.track import track
    from idbs_hw.recording.replay import EndOfRecordingError
    from idbs_hw.search.base import SearchSettings

    if jsonl and output.as_json():
        raise InputError("--jsonl streams many objects and --json prints one. Choose one of them.")
    settings = (
        where.settings(bench, beam, nulls=nulls_of(null)),
        SearchSettings("posterior", tolerance_db=tolerance_db),
    )
    summary: dict[str, Any] = {"status": "tracked", "updates": 0, "blocked_updates": 0}
    warnings, rows, started_s = list[str](), list[dict[str, Any]](), time.monotonic()
    with (
        where.open(bench) as device,
        live_terminal.live(live_terminal.draw_track, keep=True) as show,
    ):
        try:
            for update in itertools.islice(track(device, *settings), updates):
                summary["updates"] += 1
                summary["blocked_updates"] += update.state == "blocked"
                summary |= {"angle_deg": update.angle_deg, "elevation_deg": update.elevation_deg}
                summary["captures"] = update.captures
                summary |= {"nulls": json_objects.plain_data(update)["nulls"]} if null else {}
                warnings += update.warnings
                for warning in update.warnings:
                    output.note(f"Warning: {warning}")
                if csv or plot:
                    time_s = round(time.monotonic() - started_s, 4)
                    rows.append({"time_s": time_s} | json_objects.rows_of([update])[0])
                if jsonl:
                    print(json.dumps(json_objects.plain_data(update)), flush=True)
                else:
                    show(update)
                wait_for(interval)
        except EndOfRecordingError:
            if not summary["updates"]:
                raise
        finally:
            if rows:
                save_rows(rows, csv)
                save_plot(plot, presentations.of_track(rows, device.evidence))
    if not jsonl:
        text = presentations.track_text(summary["updates"], summary["blocked_updates"], summary)
        output.emit(summary | {"warnings": warnings}, text, warn=False)


def compare(
    where: DeviceOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    algorithms: Annotated[
        str | None,
        Option(metavar="NAMES", help="With commas between. sweep:16 is a sweep of 16 beams."),
    ] = None,
    repeats: Annotated[int, Option(metavar="N", help="Average over this many runs of each.")] = 1,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Run several searches on one device, side by side.

    \b
    idbs-hw compare --device twin:angle=20,latency=1
    """
    from idbs_hw.procedures.compare import USUAL_SEARCHES, Contest, compare

    names = USUAL_SEARCHES if algorithms is None else tuple(map(str.strip, algorithms.split(",")))
    settings = where.settings(bench, beam)
    with where.open(bench) as device, live_terminal.beams() as observer:
        found = compare(device, Contest(names, repeats), settings, observer)
    result = json_objects.of_comparison(found, device.evidence)
    emit_and_save(result, presentations.present(found), csv, plot)
