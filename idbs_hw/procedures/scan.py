"""Listing every emitter, and resolving each into its paths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Unpack

import numpy as np

from idbs_hw.api.keywords import applied, public
from idbs_hw.api.shown import Shown
from idbs_hw.arrays.directions import Direction, intervals_deg
from idbs_hw.beamforming.model_check import about_grating_lobes, warn_of_layout
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.device import Device
from idbs_hw.finding.lock import CREDIBLE_SHARE
from idbs_hw.finding.signal import Signal
from idbs_hw.fitting.skews import skewing
from idbs_hw.measuring.emitters import Emitter, matched_snr, paths_of, sound
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.measuring.meter import Meter
from idbs_hw.measuring.sounding import Sounding
from idbs_hw.notices import Notice, Warned
from idbs_hw.numeric import power, to_db
from idbs_hw.procedures.alignment import Sky, pattern_db, sky_db
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept

_MOST_EMITTERS = 32
_SAME_ANGLE_DEG, _NEARLY_FILLING_SHARE = 3.0, 0.8
_ENOUGH_DEG, _MOST_BATCHES = 0.5, 3


@dataclass(frozen=True)
class ScannedPath:
    """`level_db` is against the emitter's strongest path, and `deviation_deg` one deviation."""

    angle_deg: float
    level_db: float
    deviation_deg: float
    elevation_deg: float | None = None
    elevation_deviation_deg: float | None = None

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)


@dataclass(frozen=True)
class ScannedEmitter:
    """`snr_db` is what a matched beam would give. `pattern_db` is what a pencil beam would hear
    at even steps across the scan's `field_deg`, against that. On a panel it is a cut through the
    strongest path, and `sky_db` is the same everywhere."""

    frequency_hz: float
    snr_db: float
    paths: tuple[ScannedPath, ...]
    pattern_db: tuple[float, ...]
    bandwidth_hz: float = 0.0
    duty: float = 1.0
    sky_db: Sky | None = None


@dataclass(frozen=True, repr=False)
class Scan(Shown, Warned):
    """`emitters` come strongest first."""

    emitters: tuple[ScannedEmitter, ...]
    captures: int
    evidence: str
    warnings: tuple[str, ...]
    field_deg: tuple[float, float]


@public
@kept(Scan)
def scan(
    device: Device,
    bench: BenchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[BenchKeywords],
) -> Scan:
    """Those in the capture band around `frequency_hz`, or else in the board's whole band."""
    runner = Runner(device, applied(options, bench, BenchSettings()), observer)
    rig, reporter, signal = runner.rig, runner.reporter, runner.finder.signal
    rig.require_samples("A scan needs")
    rig.require_weights("A scan needs")

    def measure(meter: Meter) -> list[ScannedEmitter]:
        meter.add_companions()
        reporter.announce("measuring wavefronts")
        emitters = sound(Sounding(meter), _ENOUGH_DEG, _MOST_BATCHES)
        return [_describe(each, meter) for each in emitters]

    meter, found = runner.steadily(measure)
    reporter.withdraw("other_sources")
    field_deg = rig.model(meter.frequency_hz).field_deg

    def is_new(frequency_hz: float) -> bool:
        margin_hz = 2 * signal.tolerances.same_source_hz
        return all(
            abs(frequency_hz - each.frequency_hz) > 0.55 * each.bandwidth_hz + margin_hz
            for each in found
        )

    def places_hz() -> Iterator[float]:
        yield from runner.finder.sweep_band()
        # One that nearly fills the radio's band may go on beside it. `found` grows meanwhile.
        for each in found:
            if each.bandwidth_hz > _NEARLY_FILLING_SHARE * runner.receiver.radio.bandwidth_hz:
                yield from (each.frequency_hz + side * each.bandwidth_hz for side in (-0.75, 0.75))

    for frequency_hz in islice(
        filter(is_new, places_hz()), 0 if signal.given_hz else _MOST_EMITTERS
    ):
        lock = runner.finder.find_again(frequency_hz)
        if lock and is_new(lock.frequency_hz):
            try:
                with reporter.attempt():
                    measured = measure(Meter(runner.finder, lock))
                found += [each for each in measured if is_new(each.frequency_hz)]
            except DisturbedError as error:
                statement = f"The emitter at {lock.frequency_hz / 1e9:.4f} GHz is left out."
                reporter.warn(Notice("left_out", statement, str(error)))
    if rig.calibration and not all(rig.calibration.holds_at(each.frequency_hz) for each in found):
        statement = "Angles are less sure for emitters over 25 MHz from the calibration's carrier."
        reporter.warn(Notice("calibration_frequency", statement, "Calibrate nearer to them."))
    found = [each for each in found if not any(_is_skirt(each, one, signal) for one in found)]
    return Scan(
        tuple(sorted(_each_once(found), key=lambda each: -each.snr_db)),
        reporter.progress.captures,
        device.evidence,
        tuple(reporter.warnings),
        field_deg,
    )


def _is_skirt(weak: ScannedEmitter, strong: ScannedEmitter, signal: Signal) -> bool:
    return bool(
        weak.snr_db - strong.snr_db < to_db(CREDIBLE_SHARE)
        and abs(weak.frequency_hz - strong.frequency_hz) < signal.tolerances.sidebands_hz
        and weak.paths[0].direction.apart_deg(strong.paths[0].direction) < _SAME_ANGLE_DEG
    )


def _each_once(found: list[ScannedEmitter]) -> list[ScannedEmitter]:
    """A signal that is wider than the radio is found in pieces, side by side and at one angle."""
    joined: list[ScannedEmitter] = []
    for piece in sorted(found, key=lambda each: each.frequency_hz):
        last = joined[-1] if joined else None
        widths_hz = (last.bandwidth_hz, piece.bandwidth_hz) if last else (0, 0)
        if (
            last
            and min(widths_hz) > 0
            and piece.frequency_hz - last.frequency_hz < 0.6 * sum(widths_hz)
            and piece.paths[0].direction.apart_deg(last.paths[0].direction) < _SAME_ANGLE_DEG
        ):
            low_hz = last.frequency_hz - last.bandwidth_hz / 2
            width_hz = max(piece.frequency_hz + piece.bandwidth_hz / 2 - low_hz, last.bandwidth_hz)
            stronger = max(joined.pop(), piece, key=lambda each: each.snr_db)
            joined.append(
                replace(stronger, frequency_hz=low_hz + width_hz / 2, bandwidth_hz=width_hz)
            )
        else:
            joined.append(piece)
    return joined


def _describe(emitter: Emitter, meter: Meter) -> ScannedEmitter:
    rig, model, field = meter.rig, emitter.aperture.model, emitter.wavefront.field
    paths = paths_of(emitter, rig)
    levels_db, found = to_db(power(paths.amplitudes / paths.amplitudes[0])).round(2), []
    for position, deviation, level_db in zip(
        paths.positions, paths.deviations, levels_db.tolist(), strict=True
    ):
        angle_deg, elevation_deg = Direction.of(model, position, digits=2)
        edges_deg = intervals_deg(model, position, deviation)
        deviation_deg, *upwards = (np.ptp(edges_deg, axis=1) / 2).round(2).tolist()
        found.append(ScannedPath(angle_deg, level_db, deviation_deg, elevation_deg, *upwards))
    rig.reporter.warn(*about_grating_lobes(emitter.aperture, paths.positions[0]))
    warn_of_layout(rig, emitter)
    in_step = field / (skewing(paths.skews.rad) @ rig.spec.feeds if len(paths.skews.rad) else 1)
    weights = in_step.conj() / np.abs(field).sum()
    snr = meter.stated_snr(matched_snr(rig.spec.feeds, field), emitter.filter)
    return ScannedEmitter(
        frequency_hz=round(emitter.frequency_hz),
        snr_db=round(float(to_db(snr)), 1),
        paths=tuple(found),
        pattern_db=pattern_db(model, weights, found[0].elevation_deg),
        sky_db=sky_db(model, weights),
        bandwidth_hz=round(emitter.filter.bandwidth_hz, -1),
        duty=round(emitter.filter.duty, 3),
    )
