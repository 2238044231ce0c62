"""scan and steer."""

from typing import Annotated

from typer import Option

from idbs_hw.cli import live_terminal, output
from idbs_hw.cli.commands.align import describe_null
from idbs_hw.cli.options import (
    BeamOptions,
    BenchOptions,
    Csv,
    DeviceOptions,
    Elevation,
    Plot,
    nulls_of,
)
from idbs_hw.cli.saving import save_plot, save_rows
from idbs_hw.cli.shape_options import ShapeOptions
from idbs_hw.reports import json_objects
from idbs_hw.wording import direction_text, plural


def scan(
    where: DeviceOptions, beam: BeamOptions, bench: BenchOptions, csv: Csv = None, plot: Plot = None
) -> None:
    """List every emitter, and the paths by which each arrives.

    With --frequency it listens to the capture band around that, and otherwise to the whole band.

    \b
    idbs-hw scan --device sim:angle=20,snr=45,paths=-35:-9,interferer=50 --plot scan.png
    """
    from idbs_hw.procedures.scan import scan

    settings = where.settings(bench, beam)
    with where.open(bench) as device, live_terminal.beams() as observer:
        found = scan(device, settings, observer)
    rows = json_objects.path_rows(found)
    columns = (
        ("emitter", "Emitter", "d"),
        ("ghz", "Frequency (GHz)", ".6f"),
        *[("mhz", "Width (MHz)", ".2f")] * any(each.bandwidth_hz for each in found.emitters),
        *[("duty", "Duty", ".0%")] * any(each.duty < 1 for each in found.emitters),
        ("snr_db", "SNR (dB)", ".1f"),
        ("angle_deg", "Angle (°)", "+.1f"),
        ("deviation_deg", "± (°)", ".1f"),
        *output.elevation_columns(rows),
        ("level_db", "Relative level (dB)", ".1f"),
    )
    title = f"{plural(len(found.emitters), 'emitter')} in {found.captures} captures"
    title += f", {output.evidence(found.evidence)}"
    scaled = [
        row | {"ghz": row["frequency_hz"] / 1e9, "mhz": row["bandwidth_hz"] / 1e6} for row in rows
    ]
    table = output.table(scaled, columns)
    output.emit({"status": "scanned", **json_objects.plain_data(found)}, f"{title}\n{table}")
    save_rows(rows, csv)
    save_plot(plot, lambda figures: figures.scan(found, title))


def steer(
    where: DeviceOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    shape: ShapeOptions,
    angle: Annotated[float, Option(metavar="DEG", help="Where to point.")] = 0.0,
    elevation: Elevation = 0.0,
    plot: Plot = None,
) -> None:
    """Point and shape the beam by hand. It needs no source.

    \b
    idbs-hw steer --device sim: --angle 20 --taper taylor --null -30 --plot beam.png
    idbs-hw steer --device sim:rows=4,columns=4 --angle 20 --elevation -10 --null -30:15
    """
    from idbs_hw.procedures.steer import steer

    settings, shaping = where.settings(bench, beam, nulls=nulls_of(shape.null)), shape.values()
    with where.open(bench) as device:
        result = steer(device, angle, settings, elevation_deg=elevation, **shaping)
    rows = json_objects.latched_rows(result.phases_deg, result.gains_db)
    title = (
        f"Steered to {direction_text(result)} at {result.frequency_hz / 1e9:.4f} GHz with a "
        f"{result.taper} taper, {output.evidence(result.evidence)}"
    )
    columns = (
        ("element", "Element", "d"),
        ("phase_deg", "Phase (°)", ".1f"),
        ("gain_db", "Gain (dB)", ".1f"),
    )
    lines = [f"{title}.", *map(describe_null, result.nulls), output.table(rows, columns)]
    output.emit({"status": "steered", **json_objects.plain_data(result)}, "\n".join(lines))
    save_plot(plot, lambda figures: figures.steered(result, title))
