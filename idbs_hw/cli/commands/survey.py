"""pattern and evaluate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from idbs_hw.cli import live_terminal, output
from idbs_hw.cli.options import (
    Angles,
    BeamOptions,
    BenchOptions,
    Budget,
    Csv,
    DeviceOptions,
    Elevation,
    Plot,
    SearchOptions,
    TurntableName,
    angles_of,
    nulls_of,
)
from idbs_hw.cli.saving import save_plot, save_rows
from idbs_hw.cli.shape_options import ShapeOptions
from idbs_hw.errors import IdbsError
from idbs_hw.reports import json_objects, presentations
from idbs_hw.wording import plural

Elevations = Annotated[
    str | None, Option(metavar="FIRST:LAST:STEP", help="Tilt a panel through these elevations.")
]


@contextmanager
def _keeping_points(csv: Path | None, plot: Path | None) -> Iterator[dict[str, Any]]:
    """Yield the result to fill in. Its points are shown and saved however the run ends."""
    result: dict[str, Any] = {"status": "measured", "points": [], "warnings": []}
    points = result["points"]
    try:
        yield result
    except (IdbsError, KeyboardInterrupt) as error:
        if not points:
            raise
        failure = error if isinstance(error, IdbsError) else None
        kept = f"Kept the {plural(len(points), 'point')} measured so far."
        result |= {"status": "error", "message": f"{failure or 'Interrupted.'} {kept}"}
        output.emit(result, presentations.points_table(points))
        if failure:
            raise type(failure)(result["message"]) from None
        raise
    finally:
        save_rows(points, csv)
        if plot and points and (shown := presentations.of_rows(points, result["evidence"])):
            save_plot(plot, shown)


def pattern(
    where: DeviceOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    shape: ShapeOptions,
    angles: Angles = None,
    elevations: Elevations = None,
    angle: Annotated[
        float | None, Option(metavar="DEG", help="Measure the beam that steer latches for this.")
    ] = None,
    elevation: Elevation = 0.0,
    turntable: TurntableName = None,
    steer: Annotated[
        float | None, Option(metavar="DEG", help="Fix the beam here while the array turns.")
    ] = None,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Measure a beam pattern, against the predicted one.

    The beam is stepped past the source. With --angle it is one beam, and with --turntable the
    array turns. It prints a summary; --csv, --json and --plot give the points.

    \b
    idbs-hw pattern --device sim:angle=20 --csv pattern.csv --plot pattern.png
    idbs-hw pattern --device sim:snr=50 --angle 40 --off 2,4,6,8 --plot grating.png
    """
    from idbs_calibration import Survey, measure_pattern

    held = None if angle is None and not elevation else (angle or 0.0, elevation)
    if steer is None and (turntable or elevations):
        steer, angle = angle or 0.0, None
    survey = Survey(
        angles_of(angles),
        (steer, elevation) if steer is not None and elevation else steer,
        beam_deg=None if steer is not None and angle is None else held,
        elevations_deg=angles_of(elevations),
        **shape.values(),
    )
    settings = where.settings(bench, beam, nulls=nulls_of(shape.null))
    with _keeping_points(csv, plot) as result:
        with (
            where.open(bench, turntable, result["warnings"]) as device,
            live_terminal.beams() as observer,
        ):
            result["evidence"] = device.evidence
            for point in measure_pattern(device, survey, settings, observer, result["warnings"]):
                result["points"].append(asdict(point))
        shown = presentations.of_pattern(result["points"], device.evidence)
        output.emit(result | json_objects.lobes_of(shown.rows)[0], shown.text)


def evaluate(
    where: DeviceOptions,
    search: SearchOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    budget: Budget = None,
    angles: Angles = None,
    elevations: Elevations = None,
    turntable: TurntableName = None,
    csv: Csv = None,
    plot: Plot = None,
) -> int:
    """Align at a series of angles, and report error and cost.

    A board needs --turntable. The simulator and the twin move their own source.
    """
    from idbs_calibration import Survey, evaluate

    survey = Survey(angles_of(angles), elevations_deg=angles_of(elevations))
    settings = where.settings(bench, beam, budget=budget), search.settings()
    with _keeping_points(csv, plot) as result:
        with (
            where.open(bench, turntable, result["warnings"]) as device,
            live_terminal.beams() as observer,
        ):
            result["evidence"] = device.evidence
            for point in evaluate(device, survey, *settings, observer, result["warnings"]):
                result["points"].append(asdict(point))
        errors, summary = json_objects.errors_of(points := result["points"])
        if is_short := any(point["status"] != "aligned" for point in points):
            result |= {"status": "error", "message": f"{summary}. Run `idbs-hw doctor`."}
        output.emit(result | errors, presentations.of_evaluation(points).text)
        return int(is_short)
