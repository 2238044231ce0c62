"""show and board: looking into files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from idbs_hw.cli import output
from idbs_hw.cli.options import Plot
from idbs_hw.cli.saving import emit_and_save
from idbs_hw.reports.presentations import Presentation, present
from idbs_hw.wording import evidence_text, plural

if TYPE_CHECKING:
    from idbs_hw.recording.reader import Recording


def show(
    file: Annotated[Path, Argument(metavar="FILE", help="Whatever idbs-hw has saved.")],
    plot: Plot = None,
) -> None:
    """Summarise and plot a recording, a result, a calibration or a table."""
    from idbs_hw.cli.saved_files import open_saved
    from idbs_hw.recording.format import file_pair
    from idbs_hw.recording.reader import read_recording

    if file.suffix.startswith(".sigmf") or (not file.is_file() and file_pair(file)[0].exists()):
        _show_recording(read_recording(file), file, plot)
    else:
        emit_and_save(*open_saved(file), plot=plot)


def _show_recording(recording: "Recording", path: Path, plot: Path | None) -> None:
    from idbs_hw.procedures.alignment import Alignment

    hardware, segments = recording.hardware, recording.segments
    result = Alignment.from_json(recording.result, path) if recording.result else None
    centres_ghz = [segment.centre_hz / 1e9 for segment in segments]
    summary: dict[str, Any] = {
        "status": "recording",
        "board": hardware.board,
        "evidence": hardware.evidence,
        "captures": len(segments),
        "samples": sum(segment.samples for segment in segments),
        "started": segments[0].time,
        "ended": segments[-1].time,
        "complete": recording.complete,
        "outcomes": [
            {key: getattr(each, key) for key in ("procedure", "results", "warnings", "error")}
            for each in recording.outcomes
        ],
        "result": result and result.model_dump(mode="json"),
    }
    title = f"{len(segments)} captures, {evidence_text(hardware.evidence)}"
    lines = [
        f"A recording of {title}{'' if recording.complete else ', cut short'}.",
        f"  Board   {hardware.board}: {hardware.spec.elements} elements, "
        f"{plural(hardware.spec.receivers, 'receiver')}",
        f"  Time    {summary['started']} to {summary['ended']}",
        f"  Tuning  {min(centres_ghz):.4f} to {max(centres_ghz):.4f} GHz, "
        f"{summary['samples']:,} samples at {hardware.sample_rate_hz / 1e6:g} MS/s",
        *(
            f"  Holds   {each.procedure}: {plural(len(each.results), 'result')}"
            + (f", and then: {each.error[1]}" if each.error else "")
            for each in recording.outcomes
        ),
        *([present(result).text] if result else []),
    ]
    figure = ("recording", recording.levels(), title) if plot else ()
    emit_and_save(summary, Presentation("\n".join(lines), (), figure), plot=plot)


def board(
    name: Annotated[
        str,
        Argument(metavar="BOARD", help="phaser, adar1000, adar1000x4, adar1000-4x4, or a file."),
    ],
) -> None:
    """Print a preset to start from, or check a board file.

    \b
    idbs-hw board adar1000x4 > bench.yaml
    idbs-hw board bench.yaml
    """
    from idbs_hw.board import load_board, preset_names, preset_path

    found = load_board(name)
    spec = found.array_spec
    layout = f"{found.spacing_mm:g} mm apart" if found.spacing_mm else "at given positions"
    layout += f" in {spec.rows} rows" * (spec.rows > 1)
    text = (
        f"{name} is valid: {found.name}, {spec.elements} elements {layout}, "
        f"{plural(spec.receivers, 'receiver')}, {found.carrier_hz / 1e9:g} GHz."
    )
    if name in preset_names():
        text = preset_path(name).read_text(encoding="utf-8").rstrip()
    output.emit({"status": "valid", **found.model_dump(mode="json")}, text)
