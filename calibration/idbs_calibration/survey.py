"""Measurements over a range of angles. They yield as they go, so a fault loses no point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from idbs_hw.bench.align import align
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.pointing import Pointer
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.runner import Runner
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device, Positioner
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.limits import require_range
from idbs_hw.numeric import power, to_db
from idbs_hw.recording.outcomes import kept_each
from idbs_hw.search.base import SearchSettings
from idbs_hw.search.idbs import Idbs


@dataclass(frozen=True)
class Survey:
    """`steer_deg` fixes the beam and turns the array. Without it, a pattern steps the beam."""

    angles_deg: tuple[float, ...] = ()
    steer_deg: float | None = None


@dataclass(frozen=True)
class PatternPoint:
    """Levels are relative to the beam's peak. The prediction leaves out the element pattern."""

    angle_deg: float
    measured_db: float
    predicted_db: float
    snr_db: float


@dataclass(frozen=True)
class EvaluationPoint:
    """The last three are None where no alignment was reached."""

    angle_deg: float
    status: str
    captures: int
    found_deg: float | None
    error_deg: float | None
    snr_db: float | None


@kept_each(PatternPoint)
def measure_pattern(
    device: Device,
    survey: Survey,
    bench: BenchSettings | None = None,
    observer: Observer | None = None,
    warnings: list[str] | None = None,
) -> Iterator[PatternPoint]:
    """A beam pattern, by stepping the beam past the source or the source past the beam."""
    survey = device.journal.settle("survey", survey)
    angles_deg = survey.angles_deg or tuple(np.arange(-90.0, 91.0, 2.0))
    runner = Runner(device, bench, observer, warnings)
    rig, reporter = runner.rig, runner.reporter
    positioner = None
    if survey.steer_deg is None:
        require_range("The widest angle", max(map(abs, angles_deg)), 0, 90)
    else:
        require_range("The steering angle", survey.steer_deg, -90, 90)
        positioner = _positioner(device, (survey.steer_deg, *angles_deg))
        positioner.move_to(survey.steer_deg)

    def locate(meter: Meter) -> float:
        aperture = rig.aperture(meter.frequency_hz, meter.noise)
        if survey.steer_deg is not None:
            return float(aperture.model.position(survey.steer_deg))
        search = Idbs(aperture, SearchSettings())
        return Pointer(rig, reporter).point(meter, aperture, search, search.usual_budget).position

    meter, fixed = runner.steadily(locate)
    aperture = rig.aperture(meter.frequency_hz, meter.noise)
    reporter.announce("measuring the pattern")

    def levels(beam_position: float, source_position: float) -> tuple[float, float]:
        beam = aperture.model.steer(beam_position)
        predicted = aperture.combine(aperture.outputs(beam[None], [source_position]))
        return float(power(aperture.combine(meter.measure(beam)))), float(power(predicted)[0, 0])

    peak_snr, peak_gain = levels(fixed, fixed)
    for angle_deg in angles_deg:
        reached_deg = positioner.move_to(angle_deg) if positioner else angle_deg
        position = float(aperture.model.position(reached_deg))
        snr, gain = levels(fixed, position) if positioner else levels(position, fixed)
        levels_db = np.maximum(to_db([snr / peak_snr, gain / peak_gain, snr]), -80)
        yield PatternPoint(float(reached_deg), *levels_db.round(2).tolist())


@kept_each(EvaluationPoint)
def evaluate(
    device: Device,
    survey: Survey,
    bench: BenchSettings | None = None,
    search: SearchSettings | None = None,
    observer: Observer | None = None,
    warnings: list[str] | None = None,
) -> Iterator[EvaluationPoint]:
    """Align with the source at each angle in turn, and report the error and the cost."""
    angles_deg = device.journal.settle("survey", survey).angles_deg or tuple(range(-50, 51, 10))
    positioner, bench = _positioner(device, angles_deg), bench or BenchSettings()
    warnings = [] if warnings is None else warnings
    for angle_deg in angles_deg:
        true_deg = float(positioner.move_to(angle_deg))
        try:
            found = align(device, bench, search, observer)
        except (NoSignalError, DisturbedError) as error:
            captures = getattr(error, "captures", 0)
            yield EvaluationPoint(true_deg, error.status, captures, None, None, None)
            continue
        bench = replace(bench, frequency_hz=found.frequency_hz)
        warnings += [warning for warning in found.warnings if warning not in warnings]
        error_deg = round(found.angle_deg - true_deg, 4)
        yield EvaluationPoint(
            true_deg, found.status, found.captures, found.angle_deg, error_deg, found.snr_db
        )


def _positioner(device: Device, angles_deg: tuple[float, ...]) -> Positioner:
    """Every angle is checked before anything moves."""
    if device.positioner is None:
        raise InputError(
            "Nothing can turn this array. Give --turntable, as in gs232b:/dev/ttyUSB0."
        )
    for angle_deg in angles_deg:
        device.positioner.require_reachable(angle_deg)
    return device.positioner
