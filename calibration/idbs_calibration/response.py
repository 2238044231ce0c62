"""Calibrating over many angles, which also measures coupling and the elements' own patterns."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from idbs_calibration.measure import CalibrationReport, calibrate, measure_and_check
from idbs_calibration.stops import Stops
from idbs_calibration.survey import AngleKeywords, Survey, require_positioner
from idbs_hw.api.keywords import applied, public
from idbs_hw.arrays.directions import Direction
from idbs_hw.bench.corrector import array_model
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import DeviceError, InputError, NoSignalError
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept
from idbs_hw.tables.table import write_table

USUAL_ANGLES_DEG = tuple(map(float, range(-60, 61, 5)))
_LEAST_ANGLES, _LEAST_SPAN_DEG = 3, 10
# The table is read with straight lines between its rows, which needs them this close.
_ROW_STEP_DEG = 1.0


@dataclass(frozen=True, repr=False)
class ResponseReport(CalibrationReport):
    """A calibration at the angle nearest boresight, and the response that is left once it is
    applied. Each of the `rows` is an angle, and then each element's real and imaginary part.

    `fault` is what cut the measurement short, if anything did.
    """

    rows: tuple[tuple[float, ...], ...] = ()
    fault: str | None = None

    def save_response(self, path: Path | str) -> None:
        elements = range(1, len(self.calibration.gain_db) + 1)
        header = ["angle_deg", *(f"{part}{number}" for number in elements for part in ("re", "im"))]
        write_table(Path(path), header, map(list, self.rows))


@public
@kept(ResponseReport)
def calibrate_over_angles(
    device: Device,
    survey: Survey | None = None,
    bench: BenchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[AngleKeywords],
) -> ResponseReport:
    """Turn `device.positioner` through the survey's angles. Nothing is stored."""
    survey = device.journal.settle("survey", applied(options, survey, Survey()))
    angles_deg = survey.angles_deg or USUAL_ANGLES_DEG
    if not _are_enough(angles_deg) or max(map(abs, angles_deg)) > 90:
        raise InputError("Give 3 angles or more within -90:90, over 10° at least, as in -60:60:5.")
    if device.array.spec.axes > 1:
        raise InputError(
            "A response table covers one axis, and a panel has two. "
            "Calibrate it at one direction, with --angle and --elevation."
        )
    positioner = require_positioner(device, map(Direction, angles_deg))
    bench = applied(options, bench, BenchSettings())
    first = calibrate(device, bench, positioner.move_to(min(angles_deg, key=abs)), observer)
    if first.problems:
        return ResponseReport(**vars(first))

    calibration = first.calibration
    bench = replace(bench, calibration=calibration, frequency_hz=calibration.carrier_hz)
    responses, warnings, captures, fault = {}, list(first.warnings), first.captures, None
    stops = Stops(warnings)
    for angle_deg in angles_deg:
        try:
            reached_deg = positioner.move_to(angle_deg)
            runner = Runner(device, bench, observer)
            try:
                response = _response(runner)
            finally:
                captures += runner.reporter.progress.captures
        except (NoSignalError, DisturbedError) as error:
            warnings.append(
                Notice("left_out", f"{angle_deg:g}° is left out of the table.", str(error))
            )
            continue
        except DeviceError as error:
            fault = str(error)
            break
        if abs(reached_deg) > 90:
            statement = f"{reached_deg:g}° is left out of the table, which ends at ±90°."
            warnings.append(Notice("left_out", statement, "Narrow the angles."))
        elif stops.admit(Direction(angle_deg), Direction(reached_deg)):
            responses[reached_deg] = response
    report = ResponseReport(
        calibration, captures, first.check_error, (), tuple(warnings), (), fault
    )
    if not _are_enough(tuple(responses)):
        return replace(
            report, problems=(f"Too few angles were measured for a table. {fault or ''}",)
        )
    model = array_model(device.array.spec, calibration.carrier_hz, None)
    measured_deg = np.array(sorted(responses))
    plane = model.response(model.position(measured_deg))
    table_deg, departures = _resampled(
        measured_deg, np.array([responses[each] for each in measured_deg]) / plane
    )
    table = departures * model.response(model.position(table_deg))
    rows = np.column_stack(
        [table_deg, np.stack([table.real, table.imag], axis=2).reshape(len(table), -1)]
    )
    return replace(report, rows=tuple(map(tuple, rows.round(5).tolist())))


def _are_enough(angles_deg: tuple[float, ...]) -> bool:
    return len(set(angles_deg)) >= _LEAST_ANGLES and np.ptp(angles_deg) >= _LEAST_SPAN_DEG


def _response(runner: Runner) -> Complexes:
    """Each element's signal at a gain of 0 dB, over what the calibration expects of it."""
    rig = runner.rig
    meter, measured = measure_and_check(runner)
    if measured.problems:
        raise DisturbedError(measured.problems[0])
    scale = np.sqrt(meter.noise) @ rig.spec.feeds / 10 ** (meter.lock.tuning.gain_db / 20)
    alive = ~np.isin(
        np.arange(1, rig.spec.elements + 1),
        rig.calibration.dead_elements if rig.calibration else (),
    )
    return measured.wavefront.field * scale / rig.corrector.gains * alive


def _resampled(angles_deg: Floats, departures: Complexes) -> tuple[Floats, Complexes]:
    """Departures from a plane wave change slowly, so these can be interpolated where the
    responses themselves could not. Each row's own phase is taken out, and the peak level is 1."""
    common = departures.mean(axis=1, keepdims=True)
    departures = departures * np.exp(-1j * np.angle(common)) / np.abs(common).max()
    count = int(np.ceil(np.ptp(angles_deg) / _ROW_STEP_DEG)) + 1
    finer_deg = np.linspace(angles_deg[0], angles_deg[-1], max(count, len(angles_deg)))
    return finer_deg, np.array([np.interp(finer_deg, angles_deg, each) for each in departures.T]).T
