"""Measurements over a range of angles. They yield as they go, so a fault loses no point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from idbs_calibration.stops import Stops
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.models import ArrayModel
from idbs_hw.arrays.positions import Position
from idbs_hw.beamforming.beam_shaper import BeamShaper
from idbs_hw.beamforming.pointing import Pointer
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device, Positioner
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.limits import require_range
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, power, to_db
from idbs_hw.procedures.align import align
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept_each
from idbs_hw.search.base import SearchSettings
from idbs_hw.search.idbs import Idbs

_AUDIBLE_SHARE = 0.01


@dataclass(frozen=True)
class Survey:
    """`steer_deg` fixes the beam and turns the array. Without it, a pattern steps the beam.

    A pattern's beam has the `taper`, and any nulls that the bench settings give.
    """

    angles_deg: tuple[float, ...] = ()
    steer_deg: float | None = None
    taper: str = "uniform"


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
    """A beam pattern, by stepping the beam past the source or the source past the beam.

    On a panel, a beam that steps keeps the source's elevation. A fixed one is at the horizon.
    """
    survey = device.journal.settle("survey", survey)
    angles_deg = survey.angles_deg or tuple(np.arange(-90.0, 91.0, 2.0))
    warnings = [] if warnings is None else warnings
    runner = Runner(device, bench, observer, warnings)
    rig, reporter = runner.rig, runner.reporter
    # A bad taper or null is refused before anything moves.
    BeamShaper(rig, rig.aperture(runner.finder.likeliest_hz), survey.taper)
    positioner = reference_deg = None
    if survey.steer_deg is None:
        require_range("The widest angle", max(map(abs, angles_deg)), 0, 90)
    else:
        require_range("The steering angle", survey.steer_deg, -90, 90)
        positioner = require_positioner(device, (survey.steer_deg, *angles_deg))
        reference_deg = positioner.move_to(survey.steer_deg)

    def locate(meter: Meter) -> Position:
        aperture = meter.aperture()
        if survey.steer_deg is not None:
            return _position(aperture.model, survey.steer_deg)
        search = Idbs(aperture, SearchSettings())
        return Pointer(rig).point(meter, aperture, search, search.usual_budget).position

    meter, fixed = runner.steadily(locate)
    aperture = meter.aperture()
    reporter.announce("measuring the pattern")

    shaper, model = BeamShaper(rig, aperture, survey.taper), aperture.model
    # A shaped beam is for the plain sum of the receivers.
    combiner = aperture.combiner if shaper.is_plain else np.sqrt(meter.noise / meter.noise.sum())
    beam_at = lru_cache(maxsize=1)(shaper.beam)

    def predicted(beam: Complexes, source_position: Position) -> float:
        return float(power(aperture.outputs(beam[None], [source_position])[0, 0] @ combiner))

    def levels(beam: Complexes, source_position: Position) -> tuple[float, float]:
        gain = predicted(beam, source_position)

        def measure(meter: Meter) -> float:
            outputs = meter.measure(beam)
            # Silence where the beam should hear may be the source's own.
            if gain > _AUDIBLE_SHARE * model.elements and meter.is_silent(outputs):
                meter.require_same(beam, outputs)
            return meter.stated_snr(float(power(outputs @ combiner)))

        return runner.carry_on(measure), gain

    # With a null on the source there is no peak to compare with, so a pencil beam's stands in.
    lost = shaper.nulls and shaper.costs_too_much(fixed)
    peak_beam = model.steer(fixed) if lost else beam_at(fixed)
    peak_snr, peak_gain = levels(peak_beam, fixed)
    if reference_deg is not None:
        # A table that stopped short has put the source on the beam's flank.
        share = predicted(peak_beam, _position(model, reference_deg)) / peak_gain
        if share >= 0.5:
            peak_snr /= share
        else:
            warnings.append(
                Notice(
                    "turntable_off_beam",
                    f"The turntable stopped at {reference_deg:g}°, outside the beam at "
                    f"{survey.steer_deg:g}°. Measured levels are relative to that angle's, not to "
                    "the peak.",
                    "Use a table that stops nearer its target.",
                )
            )
    stops = Stops(warnings)
    for angle_deg in angles_deg:
        reached_deg = positioner.move_to(angle_deg) if positioner else angle_deg
        position = _position(model, reached_deg, float(model.elevation_deg(fixed)))
        snr, gain = (
            levels(beam_at(fixed), position) if positioner else levels(beam_at(position), fixed)
        )
        levels_db = np.maximum(to_db([snr / peak_snr, gain / peak_gain, snr]), -80)
        if stops.admit(angle_deg, reached_deg):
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
    positioner, bench = require_positioner(device, angles_deg), bench or BenchSettings()
    warnings = [] if warnings is None else warnings
    stops = Stops(warnings)
    for angle_deg in angles_deg:
        true_deg = float(positioner.move_to(angle_deg))
        is_new = stops.admit(angle_deg, true_deg)
        try:
            found = align(device, bench, search, observer)
        except (NoSignalError, DisturbedError) as error:
            captures = getattr(error, "captures", 0)
            if is_new:
                yield EvaluationPoint(true_deg, error.status, captures, None, None, None)
            continue
        bench = replace(bench, frequency_hz=found.frequency_hz)
        warnings += [notice for notice in found.notices if notice not in warnings]
        error_deg = round(found.angle_deg - true_deg, 4)
        if is_new:
            yield EvaluationPoint(
                true_deg, found.status, found.captures, found.angle_deg, error_deg, found.snr_db
            )


def _position(model: ArrayModel, angle_deg: float, elevation_deg: float = 0.0) -> Position:
    return Direction(angle_deg, elevation_deg).position(model)


def require_positioner(device: Device, angles_deg: tuple[float, ...]) -> Positioner:
    """Every angle is checked before anything moves."""
    if device.positioner is None:
        raise InputError(
            "Nothing can turn this array. Give --turntable, as in gs232b:/dev/ttyUSB0."
        )
    for angle_deg in angles_deg:
        device.positioner.require_reachable(angle_deg)
    return device.positioner
