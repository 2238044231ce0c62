"""Measurements over a range of angles. They yield as they go, so a fault loses no point."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Unpack

import numpy as np

from idbs_calibration.pattern import (
    USUAL_ANGLES_DEG,
    PatternMeter,
    PatternPoint,
    beside,
    locate,
    peak_of,
    strongest,
)
from idbs_calibration.stops import Stops, go_to, stop_text
from idbs_hw.api.keywords import applied, public_steps
from idbs_hw.arrays.directions import Bearing, Direction
from idbs_hw.arrays.positions import Position
from idbs_hw.beamforming.beam_shaper import BeamShaper, Shape
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.device import Device, Positioner, as_mount
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.limits import require_range
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes
from idbs_hw.procedures.align import AlignKeywords, align
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept_each
from idbs_hw.search.base import SearchSettings


@dataclass(frozen=True)
class _Angles:
    angles_deg: tuple[float, ...] = ()
    steer_deg: Bearing | None = None
    beam_deg: Bearing | None = field(default=None, kw_only=True)
    elevations_deg: tuple[float, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Survey(Shape, _Angles):
    """A pattern's beam has this shape, and any nulls that the bench settings give.

    `steer_deg` holds the beam and turns the array. `beam_deg` holds it and turns nothing.
    With neither, the beam is made anew for each angle, and so steps past the source.
    `elevations_deg` tilt a panel as well.
    """

    def stops(self, usual_deg: Sequence[float], aim: Direction) -> list[Direction]:
        """Every angle at each elevation. Either that is not given is the aim's."""
        angles_deg = self.angles_deg or ((aim.angle_deg,) if self.elevations_deg else usual_deg)
        elevations_deg = self.elevations_deg or (aim.elevation_deg or None,)
        return [Direction(angle, elevation) for elevation in elevations_deg for angle in angles_deg]


class AngleKeywords(BenchKeywords, total=False):
    angles_deg: Iterable[float]


class EvaluateKeywords(AngleKeywords, AlignKeywords, total=False):
    elevations_deg: Iterable[float]


class PatternKeywords(AngleKeywords, total=False):
    elevations_deg: Iterable[float]
    steer_deg: Bearing | None
    beam_deg: Bearing | None
    taper: str
    off: Sequence[int]
    element_gains_db: Sequence[float]
    element_phases_deg: Sequence[float]
    phase_bits: int | None
    computed_for_hz: float | None
    difference: bool


@dataclass(frozen=True)
class EvaluationPoint:
    """The last three are None where no alignment was reached."""

    angle_deg: float
    status: str
    captures: int
    found_deg: float | None
    error_deg: float | None
    snr_db: float | None


@dataclass(frozen=True)
class TiltedEvaluationPoint(EvaluationPoint):
    elevation_deg: float
    found_elevation_deg: float | None
    elevation_error_deg: float | None


@dataclass(frozen=True, kw_only=True)
class TiltedPatternPoint(PatternPoint):
    """In a cut over elevations, `aim_deg` is an elevation too."""

    elevation_deg: float


@public_steps
@kept_each(TiltedPatternPoint | PatternPoint)  # type: ignore[arg-type]
def measure_pattern(
    device: Device,
    survey: Survey | None = None,
    bench: BenchSettings | None = None,
    observer: Observer | None = None,
    warnings: list[str] | None = None,
    **options: Unpack[PatternKeywords],
) -> Iterator[PatternPoint]:
    """A beam pattern. On a panel it is a cut, at the elevation of the beam or else the source."""
    survey = device.journal.settle("survey", applied(options, survey, Survey()))
    angles_deg = survey.angles_deg or USUAL_ANGLES_DEG
    runner = Runner(device, applied(options, bench, BenchSettings()), observer, warnings)
    # A bad shape or null is refused before anything moves.
    preview = BeamShaper(runner.rig, runner.finder.likeliest_hz, survey)
    if survey.steer_deg is not None or survey.elevations_deg:
        yield from _turning(runner, survey, preview)
        return
    require_range("The widest angle", max(map(abs, angles_deg)), 0, 90)
    if device.array.spec.only_steers and min(map(abs, angles_deg)) > preview.model.field_deg[1]:
        raise InputError("This array cannot steer to any of those angles. Give narrower ones.")
    held = None
    if survey.beam_deg is not None:
        held = Direction.checked(preview.model, survey.beam_deg, "The")
    meter, source = runner.steadily(lambda meter: locate(meter).position)
    runner.reporter.announce("measuring the pattern")
    shaper = BeamShaper(runner.rig, meter.frequency_hz, survey)
    aim = held.position(shaper.model) if held else source
    plain_sum = np.ones(meter.spec.receivers) if held or shaper.is_levelled else None
    levels = PatternMeter(meter, aim, plain_sum, runner.carry_on)
    if held:
        yield from levels.of_one_beam(shaper.beam(aim), source, angles_deg)
    else:
        yield from _stepping(levels, shaper, source, angles_deg)


def _stepping(
    levels: PatternMeter, shaper: BeamShaper, source: Position, angles_deg: tuple[float, ...]
) -> Iterator[PatternPoint]:
    beams = [shaper.beam(beside(shaper.model, source, angle_deg)) for angle_deg in angles_deg]
    peaks = [shaper.beam(source), *beams]
    if shaper.costs_too_much(source):
        # With a null on the source there is no peak to compare with, so a pencil beam's stands in.
        peaks = [shaper.model.steer(source)]
    gains = np.array([levels.gain(beam, source) for beam in peaks])
    levels.take_peak(peaks[strongest(gains)], source)
    for angle_deg, beam in zip(angles_deg, beams, strict=True):
        if levels.can_form(beam):
            yield levels.point(angle_deg, beam, source)
    levels.require_source()


def _turning(runner: Runner, survey: Survey, preview: BeamShaper) -> Iterator[PatternPoint]:
    """The array is first turned to put the source on the beam's peak."""

    def peak_beam(shaper: BeamShaper) -> tuple[Position, Complexes]:
        aim = steer.position(shaper.model)
        return aim, shaper.model.steer(aim) if shaper.costs_too_much(aim) else shaper.beam(aim)

    if survey.beam_deg is not None:
        raise InputError("A beam on a turntable has one angle. Give --steer without --angle.")
    is_upright = len(survey.elevations_deg) > 1
    if is_upright and len(survey.angles_deg) > 1:
        raise InputError("A pattern is one cut. Give a single number for --angles or --elevations.")
    steer = Direction(*np.atleast_1d(survey.steer_deg or 0.0).tolist())
    require_range("The steering angle", steer.angle_deg, -90, 90)
    cut, (aim, beam) = survey.stops(USUAL_ANGLES_DEG, steer), peak_beam(preview)
    peak_deg = Direction.of(preview.model, peak_of(preview.model, beam, aim)).angle_deg
    top = Direction(peak_deg, None if cut[0].elevation_deg is None else steer.elevation_deg or 0.0)
    positioner = require_positioner(runner.rig.device, (top, *cut))
    reached = go_to(positioner, top)
    meter, _ = runner.steadily(lambda _: None)
    runner.reporter.announce("measuring the pattern")
    shaper = BeamShaper(runner.rig, meter.frequency_hz, survey)
    aim, beam = peak_beam(shaper)
    plain_sum = np.ones(meter.spec.receivers) if shaper.is_levelled else None
    levels = PatternMeter(meter, aim, plain_sum, runner.carry_on, is_turned=True)

    # A table that stopped short has put the source on the beam's flank.
    source, peak = reached.position(shaper.model), top.position(shaper.model)
    share = levels.gain(beam, source) / levels.gain(beam, peak)
    levels.take_peak(beam, *((source, share) if share >= 0.5 else (peak, 1)))
    if share < 0.5:
        runner.reporter.warn(
            Notice(
                "turntable_off_beam",
                f"The turntable stopped at {stop_text(reached)}, outside the beam at "
                f"{stop_text(top)}. Measured levels are relative to that angle's, not to the peak.",
                "Use a table that stops nearer its target.",
            )
        )
    stops, beam = Stops(runner.reporter.warnings), shaper.beam(aim)
    for stop in cut:
        reached = go_to(positioner, stop)
        point = levels.point(reached.angle_deg, beam, reached.position(shaper.model))
        if reached.elevation_deg is not None:
            point = replace(point, aim_deg=top.elevation_deg) if is_upright else point
            point = TiltedPatternPoint(**vars(point), elevation_deg=reached.elevation_deg)
        if stops.admit(stop, reached):
            yield point


@public_steps
@kept_each(TiltedEvaluationPoint | EvaluationPoint)  # type: ignore[arg-type]
def evaluate(
    device: Device,
    survey: Survey | None = None,
    bench: BenchSettings | None = None,
    search: SearchSettings | None = None,
    observer: Observer | None = None,
    warnings: list[str] | None = None,
    **options: Unpack[EvaluateKeywords],
) -> Iterator[EvaluationPoint]:
    """Align with the source at each angle in turn, and report the error and the cost."""
    survey = device.journal.settle("survey", applied(options, survey, Survey()))
    bench = applied(options, bench, BenchSettings())
    search = applied(options, search, SearchSettings())
    grid = survey.stops(range(-50, 51, 10), Direction(0.0))
    positioner = require_positioner(device, grid)
    warnings = [] if warnings is None else warnings
    stops = Stops(warnings)
    for stop in grid:
        true_deg, up_deg = reached = go_to(positioner, stop)
        is_new, found_up_deg = stops.admit(stop, reached), None
        try:
            found = align(device, bench, search, observer)
        except (NoSignalError, DisturbedError) as error:
            captures = getattr(error, "captures", 0)
            point = EvaluationPoint(true_deg, error.status, captures, None, None, None)
        else:
            bench = replace(bench, frequency_hz=found.frequency_hz)
            warnings += [notice for notice in found.notices if notice not in warnings]
            error_deg, found_up_deg = round(found.angle_deg - true_deg, 4), found.elevation_deg
            point = EvaluationPoint(
                true_deg, found.status, found.captures, found.angle_deg, error_deg, found.snr_db
            )
        if up_deg is not None:
            up_error_deg = None if found_up_deg is None else round(found_up_deg - up_deg, 4)
            values = *astuple(point), up_deg, found_up_deg, up_error_deg
            point = TiltedEvaluationPoint(*values)  # type: ignore[arg-type]
        if is_new:
            yield point


def require_positioner(device: Device, stops: Iterable[Direction]) -> Positioner:
    """Every angle is checked before anything moves."""
    if device.positioner is None:
        raise InputError(
            "Nothing can turn this array. Give --turntable, as in gs232b:/dev/ttyUSB0."
        )
    for angle_deg, elevation_deg in stops:
        if elevation_deg is None:
            device.positioner.require_reachable(angle_deg)
        elif device.array.spec.axes == 1:
            raise InputError("This array is a row, which has no elevation. Leave elevations out.")
        else:
            require_range("An elevation", elevation_deg, -90, 90)
            as_mount(device.positioner).require_facing(angle_deg, elevation_deg)
    return device.positioner
