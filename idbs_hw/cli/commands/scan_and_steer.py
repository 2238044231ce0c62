"""scan and steer."""

from typing import Annotated

from typer import Option

from idbs_hw.cli import live_terminal
from idbs_hw.cli.options import (
    BeamOptions,
    BenchOptions,
    Csv,
    DeviceOptions,
    Elevation,
    Plot,
    nulls_of,
)
from idbs_hw.cli.saving import emit_and_save
from idbs_hw.cli.shape_options import ShapeOptions
from idbs_hw.reports import json_objects, presentations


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
    data = {"status": "scanned", **json_objects.plain_data(found)}
    emit_and_save(data, presentations.of_scan(found), csv, plot)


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
    data = {"status": "steered", **json_objects.plain_data(result)}
    emit_and_save(data, presentations.of_steered(result), plot=plot)
