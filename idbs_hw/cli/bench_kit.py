"""doctor, calibrate, pattern and evaluate."""

import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from idbs_hw import __version__
from idbs_hw.cli import output
from idbs_hw.cli.options import (
    BeamOptions,
    BenchOptions,
    Budget,
    Csv,
    DeviceOptions,
    Plot,
    SearchOptions,
    writable,
)
from idbs_hw.cli.rows import save_plot, save_rows
from idbs_hw.errors import Check, DeviceError, IdbsError, InputError
from idbs_hw.parsing import parse_steps

if TYPE_CHECKING:
    from idbs_hw.calibration import Calibration

Angles = Annotated[str | None, Option(metavar="FIRST:LAST:STEP", help="The angles, in degrees.")]
TurntableName = Annotated[
    str | None,
    Option(metavar="PROTOCOL:PORT", help="gs232a, gs232b or grbl, as in gs232b:/dev/ttyUSB0."),
]


def doctor(where: DeviceOptions, bench: BenchOptions) -> int:
    """Check a bench, and say how to mend it. Run this first.

    Switch the source on beforehand. Attach the output of --json to a bug report.
    """
    from idbs_calibration import examine
    from idbs_hw.cli import views

    settings, evidence = where.settings(bench), None
    try:
        with where.open(bench) as device, views.beams() as observer:
            checks, evidence = list(examine(device, settings, observer)), device.evidence
    except DeviceError as error:
        checks = list(error.checks) or [Check("connection", "fail", str(error))]
    failed = [check.name for check in checks if check.status == "fail"]
    warned = sum(check.status == "warn" for check in checks)
    message = f"Failed: {', '.join(failed)}." if failed else f"No faults, {warned} warning(s)."
    lines = [
        f"{check.status.upper() if check.status in ('warn', 'fail') else check.status:<5}"
        f"{check.name:<25}{check.detail}" + f"\n{'':<30}{check.remedy}" * bool(check.remedy)
        for check in checks
    ]
    report = {
        "status": "error" if failed else "healthy",
        "message": message,
        "evidence": evidence,
        "checks": [asdict(check) for check in checks],
        "software": {
            "idbs_hw": __version__,
            "python": platform.python_version(),
            "platform": platform.platform(),
        },
    }
    output.emit(report, "\n".join([*lines, message]))
    unreachable = any(name == "libiio" or name.endswith("connection") for name in failed)
    return DeviceError.exit_status if unreachable else int(bool(failed))


def calibrate(
    where: DeviceOptions,
    bench: BenchOptions,
    angle: Annotated[float, Option(metavar="DEG", help="Where the source is.")] = 0.0,
    save: Annotated[
        Path | None,
        Option("--output", metavar="FILE", callback=writable, help="Save a copy here too."),
    ] = None,
    store: Annotated[bool, Option(help="Keep it for this device, for align to use.")] = True,
    force: Annotated[
        bool, Option("--force", help="Save it even if it is doubtful, or the old one is better.")
    ] = False,
    from_adi: Annotated[
        Path | None, Option(metavar="DIR", help="Import ADI's pickles instead of measuring.")
    ] = None,
    to_adi: Annotated[
        Path | None, Option(metavar="DIR", help="Write ADI's pickles as well.")
    ] = None,
) -> None:
    """Measure each element's phase and gain, and store them.

    With --calibration FILE nothing is measured: that file is stored or converted.

    \b
    idbs-hw calibrate --device ip:phaser.local
    idbs-hw calibrate --from-adi pyadi-iio/examples/phaser --output phaser.yaml
    idbs-hw calibrate --calibration phaser.yaml --to-adi pyadi-iio/examples/phaser
    """
    from contextlib import nullcontext

    import idbs_calibration as kit
    from idbs_calibration.adi import require_room
    from idbs_hw.cli import views

    settings = where.settings(bench)
    given = None if isinstance(settings.calibration, str) else settings.calibration
    warnings: list[str] = []
    if from_adi:
        given, warnings = kit.import_adi(from_adi, where.frequency_hz)
    if to_adi:
        require_room(to_adi, bench.overwrite)
    if given and not (where.device or save or to_adi):
        raise InputError("Say where it goes: --device to store it, --output FILE or --to-adi DIR.")

    captures, paths = 0, [save] if save else []
    with nullcontext() if given and not where.device else where.open(bench) as device:
        if given is None:
            assert device is not None
            with views.beams() as observer:
                report = kit.calibrate(device, settings, angle, observer)
            if report.problems and not force:
                raise IdbsError(
                    " ".join(["Nothing was saved.", *report.problems, *report.warnings])
                )
            given, captures = report.calibration, report.captures
            warnings += [*report.problems, *report.warnings]
        if device is not None:
            given.require_fits(device.array.spec)
            if store and device.memory.calibration_path:
                paths.append(device.memory.calibration_path)
    kit.store(given, *paths, force=force)
    if to_adi:
        kit.export_adi(given, to_adi, bench.overwrite)
        paths.append(to_adi)
    result = {"status": "calibrated", "captures": captures, "source_hz": given.carrier_hz}
    result |= given.model_dump(mode="json") | {"files": list(map(str, paths)), "warnings": warnings}
    output.emit(result, _describe_calibration(given, captures, paths))


def _describe_calibration(calibration: "Calibration", captures: int, paths: list[Path]) -> str:
    spreads = calibration.phase_uncertainty_deg
    rows = [
        {
            "n": n + 1,
            "phase": phase,
            "spread": spreads and spreads[n],
            "gain": calibration.gain_db[n],
        }
        for n, phase in enumerate(calibration.phase_correction_deg)
    ]
    columns = (
        *(("n", "Element", "d"), ("phase", "Correction (°)", "+.1f")),
        *(("spread", "± (°)", ".1f"), ("gain", "Gain (dB)", "+.1f")),
    )
    how = f"in {captures} captures" if captures else f"on {calibration.date}"
    receivers = ", ".join(f"{gain_db:+.1f} dB" for gain_db in calibration.receiver_gain_db)
    sign = f"{calibration.phase_sign:+d}" if calibration.phase_sign else "not measured"
    return "\n".join(
        [
            f"Calibrated at {calibration.carrier_hz / 1e9:.6f} GHz {how}.",
            output.table(rows, columns),
            f"Receivers: {receivers}. Sign of phase: {sign}.",
            *(f"Saved to {path}" for path in paths),
        ]
    )


@contextmanager
def _keeping_points(csv: Path | None, plot: Path | None, figure: str) -> Iterator[dict[str, Any]]:
    """Yield the result to fill in. Its points are saved however the measurement ends."""
    result: dict[str, Any] = {"status": "measured", "points": [], "warnings": []}
    points = result["points"]
    try:
        yield result
    except (IdbsError, KeyboardInterrupt) as error:
        if not points:
            raise
        failure = error if isinstance(error, IdbsError) else None
        kept = f"The {len(points)} point(s) measured so far are kept."
        result |= {"status": "error", "message": f"{failure or 'Interrupted.'} {kept}"}
        output.emit(result, _points_table(points))
        if failure:
            raise type(failure)(result["message"]) from None
        raise
    finally:
        save_rows(points, csv)
        if points:
            title = f"{figure.capitalize()}, {output.EVIDENCE.get(result['evidence'], '')}"
            save_plot(plot, lambda figures: getattr(figures, figure)(points, title))


def _points_table(points: list[dict[str, Any]]) -> str:
    columns = (
        *(("angle_deg", "Angle (°)", "+.1f"), ("status", "Status", "")),
        *(("found_deg", "Found (°)", "+.2f"), ("error_deg", "Error (°)", "+.2f")),
        *(("captures", "Captures", "d"), ("measured_db", "Measured (dB)", ".1f")),
        *(("predicted_db", "Predicted (dB)", ".1f"), ("snr_db", "SNR (dB)", ".1f")),
    )
    return output.table(points, [column for column in columns if column[0] in points[0]])


def pattern(
    where: DeviceOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    angles: Angles = None,
    turntable: TurntableName = None,
    steer: Annotated[
        float | None, Option(metavar="DEG", help="Fix the beam here while the array turns.")
    ] = None,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Measure a beam pattern, against the predicted one.

    The beam is stepped past the source, or with --turntable the source past the beam.

    \b
    idbs-hw pattern --device sim:angle=20 --csv pattern.csv --plot pattern.png
    """
    from idbs_calibration import Survey, measure_pattern
    from idbs_hw.cli import views

    survey = Survey(
        tuple(parse_steps(angles)) if angles else (), steer or 0.0 if turntable else steer
    )
    settings = where.settings(bench, beam)
    with (
        _keeping_points(csv, plot, "pattern") as result,
        where.open(bench, turntable) as device,
        views.beams() as observer,
    ):
        result["evidence"] = device.evidence
        for point in measure_pattern(device, survey, settings, observer, result["warnings"]):
            result["points"].append(asdict(point))
    points = result["points"]
    result["peak_deg"] = max(points, key=lambda point: point["measured_db"])["angle_deg"]
    summary = f"{len(points)} points, with the peak at {result['peak_deg']:+.1f}°."
    output.emit(result, summary if csv else f"{_points_table(points)}\n{summary}")


def evaluate(
    where: DeviceOptions,
    search: SearchOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    budget: Budget = None,
    angles: Angles = None,
    turntable: TurntableName = None,
    csv: Csv = None,
    plot: Plot = None,
) -> int:
    """Align at a series of angles, and report error and cost.

    A board needs --turntable. The simulator and the twin move their own source.
    """
    from idbs_calibration import Survey, evaluate
    from idbs_hw.cli import views

    survey = Survey(tuple(parse_steps(angles)) if angles else ())
    settings = where.settings(bench, beam, budget=budget), search.settings()
    with (
        _keeping_points(csv, plot, "evaluation") as result,
        where.open(bench, turntable) as device,
        views.beams() as observer,
    ):
        result["evidence"] = device.evidence
        for point in evaluate(device, survey, *settings, observer, result["warnings"]):
            result["points"].append(asdict(point))
    points = result["points"]
    aligned = [point for point in points if point["status"] == "aligned"]
    summary = f"Aligned at {len(aligned)} of {len(points)} angles"
    if aligned:
        squares = sum(point["error_deg"] ** 2 for point in aligned)
        result["error_rms_deg"] = round(math.sqrt(squares / len(aligned)), 4)
        result["captures_mean"] = round(
            sum(point["captures"] for point in aligned) / len(aligned), 2
        )
        summary += ": {error_rms_deg:.2f}° rms, in {captures_mean:.1f} captures each".format_map(
            result
        )
    if len(aligned) < len(points):
        result |= {"status": "error", "message": f"{summary}. Run `idbs-hw doctor`."}
    output.emit(result, f"{_points_table(points)}\n{summary}.")
    return int(len(aligned) < len(points))
