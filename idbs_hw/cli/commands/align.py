"""align, track and compare."""

import itertools
import json
import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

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
from idbs_hw.cli.saving import save_file, save_plot, save_rows
from idbs_hw.errors import InputError
from idbs_hw.reports import json_objects
from idbs_hw.wording import describe_signal, direction_text, plural

if TYPE_CHECKING:
    from idbs_hw.beamforming.nulling import Null
    from idbs_hw.procedures.alignment import Alignment

_STOP_WORDS = {
    "one_beam": "stopped when one beam was clearly the strongest",
    "adjacent_pair": "stopped with the source between two neighbouring beams",
    "budget": "stopped when its budget ran out",
    "tie": "stopped with several beams equally strong",
    "complete": "took all of its measurements",
    "tolerance": "stopped when more captures could gain little",
    "stalled": "stopped when more captures could not help",
}


def describe(result: "Alignment") -> str:
    intervals = [
        "{:+z.2f}° to {:+z.2f}°".format(*ends)
        for ends in (result.interval_deg, result.elevation_interval_deg)
        if ends
    ]
    noun = "intervals" if len(intervals) > 1 else "interval"
    interval = f" (95% {noun} {', '.join(intervals)})" if intervals else ""
    source = describe_signal(result.frequency_hz, result.bandwidth_hz, result.duty)
    lines = [
        f"Aligned at {direction_text(result)}{interval}, {output.evidence(result.evidence)}.",
        f"  Source     {source}, SNR {result.snr_db:z.1f} dB after beamforming",
        f"  Cost       {result.captures} captures ({result.search_captures} in the search), "
        f"{result.elapsed_s:.2f} s",
        f"  Search     {result.algorithm}, which {_STOP_WORDS.get(result.stop_reason, 'stopped')}",
    ]
    levels_db = [20 * math.log10(max(weight, 1e-4)) for weight in result.receiver_weights]
    if min(levels_db) < -0.5:
        terms = (f"RX{number} {db:z.1f} dB" for number, db in enumerate(levels_db, 1))
        lines.append(f"  Receivers  combining weights for the best SNR: {', '.join(terms)}")
    lines += map(describe_null, result.nulls or ())
    return "\n".join(lines)


def describe_null(null: "Null") -> str:
    if null.depth_db is None or null.frequency_hz is None:
        return f"  Null       {direction_text(null)}, computed, not measured"
    return (
        f"  Null       {direction_text(null)}, {null.frequency_hz / 1e9:.6f} GHz: "
        f"measured depth {null.depth_db:z.0f} dB"
    )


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
        raise InputError("A recording holds only one array's beams. Leave out --record or --sender.")
    settings = where.settings(bench, beam, budget=budget, nulls=nulls_of(null)), search.settings()
    with where.open(bench) as device, live_terminal.beams(keep=True) as observer:
        # SciPy loads only now, so that a mistake in the options is reported at once.
        from idbs_hw.procedures.align import align

        if sender is None:
            result = align(device, *settings, observer)
        else:
            link = _align_link(device, sender, *settings, observer)
    if sender is None:
        output.emit(result.model_dump(mode="json"), describe(result))
        save_file(save, result.save)
        save_plot(plot, lambda figures: figures.alignment(result))
    else:
        output.emit(json_objects.plain_data(link), "")
        save_file(save, link.save)


def _align_link(device: Any, sender: str, *arguments: Any) -> Any:
    from idbs_hw.backends import open_device
    from idbs_hw.procedures.align_link import align_link

    with open_device(sender) as other:
        return align_link(device, other, *arguments)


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
) -> None:
    """Track a moving source, and find it again after a blockage.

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
    warnings: list[str] = []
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
                if jsonl:
                    print(json.dumps(json_objects.plain_data(update)), flush=True)
                else:
                    show(update)
                wait_for(interval)
        except EndOfRecordingError:
            if not summary["updates"]:
                raise
    if not jsonl:
        text = (
            f"{plural(summary['updates'], 'update')} ({summary['blocked_updates']} blocked) in "
            f"{plural(summary['captures'], 'capture')}. "
            f"The source was last at {direction_text(update)}."
        )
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
    rows = result["searches"]
    title = f"Searches compared, {output.evidence(device.evidence)}"
    columns = (
        ("search", "Search", ""),
        ("captures", "Captures", ".1f"),
        ("requests", "Requests", ".0f"),
        ("elapsed_s", "Time (s)", ".3f"),
        ("angle_deg", "Angle (°)", "+.1f"),
        *output.elevation_columns(rows),
        ("level_db", "SNR (dB)", ".2f"),
    )
    output.emit(result, f"{title}\n{output.table(rows, columns)}")
    save_rows(rows, csv)
    save_plot(plot, lambda figures: figures.comparison(rows, title))
