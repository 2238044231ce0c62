"""doctor and calibrate."""

import shlex
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from idbs_hw.cli import live_terminal, output
from idbs_hw.cli.options import (
    Angles,
    BenchOptions,
    DeviceOptions,
    Elevation,
    TurntableName,
    angles_of,
    writable,
)
from idbs_hw.cli.saving import save_file
from idbs_hw.errors import Check, DeviceError, IdbsError, InputError
from idbs_hw.reports import json_objects, presentations

_ECHO_ADVICE = (
    "\nMultipath during calibration biases every later angle. To check for it, move the source "
    "aside\nand run `idbs-hw doctor`. If its calibration check warns, clear away metal and raise "
    "the source\noff the table."
)


def doctor(where: DeviceOptions, bench: BenchOptions) -> int:
    """Check the hardware, and suggest fixes. Run this first.

    Switch the source on beforehand. Attach the output of --json to a bug report.
    """
    from idbs_calibration import examine

    settings, evidence = where.settings(bench), None
    try:
        with where.open(bench) as device, live_terminal.beams() as observer:
            checks, evidence = list(examine(device, settings, observer)), device.evidence
    except DeviceError as error:
        checks = list(error.checks) or [Check("connection", "fail", str(error))]
    report = json_objects.of_doctor(checks, evidence)
    output.emit(report, presentations.of_checks(report["checks"]).text)
    failed = [check.name for check in checks if check.status == "fail"]
    unreachable = any(name == "libiio" or name.endswith("connection") for name in failed)
    return DeviceError.exit_status if unreachable else int(bool(failed))


def calibrate(
    where: DeviceOptions,
    bench: BenchOptions,
    angle: Annotated[float, Option(metavar="DEG", help="Where the source is.")] = 0.0,
    elevation: Elevation = 0.0,
    save: Annotated[
        Path | None,
        Option("--output", metavar="FILE", callback=writable, help="Save a copy here too."),
    ] = None,
    store: Annotated[bool, Option(help="Keep it for this device, for align to use.")] = True,
    force: Annotated[
        bool, Option("--force", help="Save it even if it is doubtful, or the old one is better.")
    ] = False,
    undo: Annotated[
        bool, Option("--undo", help="Measure nothing, and go back to the previous calibration.")
    ] = False,
    from_adi: Annotated[
        Path | None, Option(metavar="DIR", help="Import ADI's pickles instead of measuring.")
    ] = None,
    to_adi: Annotated[
        Path | None, Option(metavar="DIR", help="Write ADI's pickles as well.")
    ] = None,
    turntable: TurntableName = None,
    angles: Angles = None,
    response: Annotated[
        Path | None,
        Option(metavar="FILE", callback=writable, help="With --turntable: write the table here."),
    ] = None,
) -> None:
    """Measure each element's phase and gain, and store them.

    The calibration that this replaces is kept, for --undo.

    With --calibration FILE nothing is measured: that file is stored or converted. With --turntable
    it also measures a response table over --angles, for the other commands' --response.

    \b
    idbs-hw calibrate --device ip:phaser.local
    idbs-hw calibrate --from-adi pyadi-iio/examples/phaser --output phaser.yaml
    idbs-hw calibrate --calibration phaser.yaml --to-adi pyadi-iio/examples/phaser
    """
    import idbs_calibration as kit
    from idbs_calibration.adi import require_room
    from idbs_calibration.change import about_tilt
    from idbs_calibration.store import readable, require_no_better
    from idbs_calibration.store import save as save_calibration

    if undo:
        if save or from_adi or to_adi or turntable or where.calibration != "stored" or not store:
            raise InputError(
                "--undo only swaps the device's calibrations. Give it with --device alone."
            )
        _go_back(where)
        return
    settings = where.settings(bench)
    given = None if isinstance(settings.calibration, str) else settings.calibration
    warnings: list[str] = []
    if from_adi:
        given, warnings = kit.import_adi(from_adi, where.frequency_hz, settings.if_hz)
    if to_adi:
        require_room(to_adi, bench.overwrite)
    if given and not (where.device or save or to_adi):
        raise InputError("Say where it goes: --device to store it, --output FILE or --to-adi DIR.")

    turning = bool(turntable or angles or response)
    if turning and (given or angle or elevation):
        raise InputError("A turntable gives the angles itself. Leave out --angle and any file.")

    captures, stored, turned = 0, None, None
    opened = nullcontext() if given and not where.device else where.open(bench, turntable, warnings)
    with opened as device:
        if given is None:
            assert device is not None
            with live_terminal.beams() as observer:
                report: kit.CalibrationReport
                if turning:
                    survey = kit.Survey(angles_of(angles))
                    report = turned = kit.calibrate_over_angles(device, survey, settings, observer)
                    response = response or _beside(save or device.memory.calibration_path)
                else:
                    report = kit.calibrate(device, settings, angle, observer, elevation)
            if report.problems and not force:
                raise IdbsError(
                    " ".join(["Nothing was saved.", *report.problems, *report.warnings])
                )
            given, captures = report.calibration, report.captures
            warnings += [*report.problems, *report.warnings]
        if device is not None:
            given.require_fits(device.array.spec)
            stored = device.memory.calibration_path if store else None
            if captures and (last := readable(stored)):
                warnings += about_tilt(last, given, device.array.spec)
    paths = [path for path in (save, stored) if path]
    # The JSON names the files, so here they are saved first. The result is shown whatever happens.
    files: list[Path | None] = []
    result, advice = {}, _ECHO_ADVICE * bool(captures)
    try:
        # The table goes first: it took longest, and suits any calibration of this board.
        if turned and turned.rows and (response := save_file(response, turned.save_response)):
            result["response"] = str(response)
            advice = f"\nTo use the table, pass --response {shlex.quote(str(response))}{advice}"
        if not force:
            require_no_better(given, *paths)
        files += [save_file(path, partial(save_calibration, given)) for path in paths]
        if stored and files[-1] != stored:
            raise InputError(f"It is not in use yet. Store it with --calibration {files[-1]}.")
        if to_adi:
            warnings += kit.export_adi(given, to_adi, bench.overwrite)
            output.note(f"Saved to {to_adi}")
        if turned and turned.fault:
            raise DeviceError(f"{turned.fault} The angles measured so far are kept in {response}.")
    except IdbsError as error:
        result |= {"status": "error", "message": str(error)}
        raise
    finally:
        saved = [str(path) for path in (*files, result.get("response"), to_adi) if path]
        data = json_objects.of_calibration(given, captures, warnings) | {"files": saved} | result
        output.emit(data, presentations.of_calibration(given, captures).text + advice)


def _go_back(where: DeviceOptions) -> None:
    from idbs_calibration.store import go_back

    with where.open() as device:
        restored = go_back(device.memory)
    data = json_objects.of_calibration(restored, 0, [])
    text = f"{restored}\nTo swap them again, run this again."
    output.emit(data | {"files": [str(device.memory.calibration_path)]}, text)


def _beside(calibration_path: Path | None) -> Path | None:
    return calibration_path and calibration_path.with_name(f"{calibration_path.stem}-response.csv")
