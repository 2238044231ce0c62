"""Calibrating an array from the wavefront of one source, with every element on."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple, Unpack

import numpy as np

from idbs_calibration.movement import Opening, WatchedSounding
from idbs_hw.api.keywords import applied, public
from idbs_hw.api.shown import Shown
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.finding.advice import silent_receiver
from idbs_hw.fitting.wavefront import Wavefront
from idbs_hw.habits import Habits
from idbs_hw.limits import require_range
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.measuring.meter import Meter
from idbs_hw.measuring.sounding import Sounding
from idbs_hw.notices import Notice, Warned
from idbs_hw.numeric import Bools, Floats, power, to_db, wrap_deg
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept

_MOST_BATCHES = 8
_TARGET_DEG, _USABLE_DEG = 1.0, 5.0
# Against a typical element. Under the first, it adds less than 0.2 dB to a row of eight.
DEAD_DB, WEAK_DB = -18, -10
_CHECK_TOLERANCE = 0.1
_STEADY = "Keep the source and nearby objects still, and run `idbs-hw doctor` to check the cables."


@dataclass(frozen=True, repr=False)
class CalibrationReport(Shown, Warned):
    """`problems` is empty for a calibration that can be trusted. `check_error` is how far a
    fresh capture through the corrected beam fell from its prediction, as a share of it."""

    calibration: Calibration
    captures: int
    check_error: float
    problems: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Source:
    angle_deg: float = 0.0
    elevation_deg: float = 0.0


class Measured(NamedTuple):
    wavefront: Wavefront
    check_error: float
    problems: tuple[str, ...]


@public
@kept(CalibrationReport)
def calibrate(
    device: Device,
    bench: BenchSettings | None = None,
    angle_deg: float = 0.0,
    observer: Observer | None = None,
    elevation_deg: float = 0.0,
    **options: Unpack[BenchKeywords],
) -> CalibrationReport:
    """Measure against a source in this direction. Nothing is stored: `store` does that."""
    source = device.journal.settle("calibrate", _Source(angle_deg, elevation_deg))
    require_range("The source's angle", source.angle_deg, -80, 80)
    require_range("The source's elevation", source.elevation_deg, -80, 80)
    bench = replace(applied(options, bench, BenchSettings()), calibration=None)
    runner = Runner(device, bench, observer)
    runner.finder.choose_if_afresh()
    rig, reporter = runner.rig, runner.reporter
    meter, measured = measure_and_check(runner)
    return CalibrationReport(
        _describe(rig, meter, measured.wavefront, source),
        reporter.progress.captures,
        measured.check_error,
        measured.problems,
        (*reporter.warnings, *_weak_elements(rig, measured.wavefront)),
    )


def measure_and_check(runner: Runner) -> tuple[Meter, Measured]:
    """Find the source and measure its wavefront, starting over if that is disturbed."""
    rig = runner.rig
    rig.require_weights("A calibration needs")
    # What was measured before the radio was found to lie shows nothing about the scene.
    abandoned: dict[Habits, list[Opening]] = defaultdict(list)

    def attempt(meter: Meter) -> Measured:
        runner.reporter.announce("calibrating")
        sounding, earlier = WatchedSounding(meter), abandoned[rig.radio_check.found]
        try:
            return _measure(rig, sounding, earlier)
        except DisturbedError:
            earlier.append(sounding.opening)
            raise

    return runner.steadily(attempt)


def _measure(rig: Rig, sounding: WatchedSounding, abandoned: list[Opening]) -> Measured:
    [wavefront] = sounding.measure_batch()
    while sounding.batches < _MOST_BATCHES and not _is_final(rig, sounding, wavefront):
        [wavefront] = sounding.measure_batch()
    moved = sounding.has_moved_since_start() or any(map(sounding.has_moved_since, abandoned))
    check_error = sounding.check(wavefront, np.exp(-1j * np.angle(wavefront.field)))
    problem = _problem(rig, wavefront, moved, check_error)
    return Measured(wavefront, check_error, (problem,) if problem else ())


def _is_final(rig: Rig, sounding: Sounding, wavefront: Wavefront) -> bool:
    """Against the hardware's own floor each batch helps less than the last. A tone stops at two,
    which keeps the usual calibration quick, and any other source at three."""
    worst_deg = _worst_deg(wavefront)
    if worst_deg <= _TARGET_DEG or silent_receiver(rig.spec, _alive(wavefront)):
        return True
    at_floor = worst_deg <= _USABLE_DEG and not sounding.is_noise_limited(wavefront)
    enough = 3 if sounding.meter.source.bandwidth_hz and wavefront.fits else 2
    return sounding.batches >= enough and (at_floor or not wavefront.fits)


def _problem(rig: Rig, wavefront: Wavefront, moved: bool, check_error: float) -> str | None:
    if silent := silent_receiver(rig.spec, _alive(wavefront)):
        return "The {}. {}".format(*silent)
    if moved:
        return f"The captures do not fit one scene: something moved between them. {_STEADY}"
    if not wavefront.fits:
        return f"The captures do not fit this array. {_STEADY}"
    if (worst_deg := _worst_deg(wavefront)) > _USABLE_DEG:
        return f"The phases are uncertain by up to {worst_deg:.0f}°. Move the source closer."
    if check_error > _CHECK_TOLERANCE:
        return f"A fresh capture is {check_error:.0%} from its prediction. {_STEADY}"
    return None


def _relative_db(wavefront: Wavefront) -> Floats:
    """Against a typical good element, even when half of them are dead."""
    level_db = to_db(power(wavefront.field))
    return level_db - np.quantile(level_db, 0.75, method="lower")


def _alive(wavefront: Wavefront) -> Bools:
    return _relative_db(wavefront) > DEAD_DB


def _worst_deg(wavefront: Wavefront) -> float:
    """The largest uncertainty, discounted for an element too weak to matter much."""
    matters = np.minimum(1, 10 ** (_relative_db(wavefront) / 20) * 2)
    return float(np.degrees(wavefront.phase_deviation_rad * matters).max())


def _describe(rig: Rig, meter: Meter, wavefront: Wavefront, source: _Source) -> Calibration:
    """The calibration that makes this wavefront a plane wave from the source."""
    spec, model, alive = rig.spec, rig.model(meter.frequency_hz), _alive(wavefront)
    errors = wavefront.field / model.response(
        model.position(source.angle_deg, source.elevation_deg)
    )
    errors = errors * (np.sqrt(meter.noise) @ spec.feeds)
    phase_deg = np.angle(errors, deg=True)
    level_db = to_db(power(errors) / power(errors).max())
    receiver_db = np.array(
        [level_db[feed & alive if (feed & alive).any() else feed].mean() for feed in spec.feeds > 0]
    )
    return Calibration(
        board=rig.device.board,
        carrier_hz=round(meter.frequency_hz),
        date=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        phase_correction_deg=_rounded(wrap_deg(phase_deg[alive][0] - phase_deg) * alive),
        gain_db=_rounded(np.clip(level_db - receiver_db @ spec.feeds, -100, 60)),
        receiver_gain_db=_rounded(np.maximum(receiver_db - receiver_db.max(), -100)),
        phase_uncertainty_deg=_rounded(np.minimum(np.degrees(wavefront.phase_deviation_rad), 180)),
        dead_elements=tuple((np.flatnonzero(~alive) + 1).tolist()),
        phase_sign=wavefront.phase_sign,  # type: ignore[arg-type]
        radio_gain_db=meter.lock.tuning.gain_db,
        if_hz=meter.lock.tuning.if_hz,
        source_deg=None if source == _Source() else (source.angle_deg, source.elevation_deg),
    )


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple((values.round(3) + 0.0).tolist())


def _weak_elements(rig: Rig, wavefront: Wavefront) -> list[Notice]:
    if silent_receiver(rig.spec, _alive(wavefront)):
        return []
    return [
        Notice(
            "dead_elements" if level_db <= DEAD_DB else "weak_element",
            f"Element {index + 1} is {'dead' if level_db <= DEAD_DB else 'weak'}: "
            f"{-level_db:.0f} dB below the others.",
            "Check its patch and its connector.",
        )
        for index, level_db in enumerate(_relative_db(wavefront))
        if level_db < WEAK_DB
    ]
