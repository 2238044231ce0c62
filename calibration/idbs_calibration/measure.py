"""Calibrating an array from one source, with every element on."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from idbs_calibration.solve import Solution, solve
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.bench.progress import Observer, Reporter
from idbs_hw.bench.runner import Runner
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.limits import require_range
from idbs_hw.numeric import Bools, Complexes, Floats, power, to_db, wrap_deg

# The codes' captures are this much longer than a search's: samples cost less than requests.
_LENGTH_FACTOR = 4
_CAPTURES_PER_ELEMENT = {"referenced": 3, "power_only": 6}
_MOST_ROUNDS = 8
_TARGET_DEG, _USABLE_DEG = 1.0, 5.0
_DEAD_DB, _WEAK_DB = -25, -10
_MOST_UNEXPLAINED = 0.15
_CHECK_TOLERANCE = 0.1


@dataclass(frozen=True)
class CalibrationReport:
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


def calibrate(
    device: Device,
    bench: BenchSettings | None = None,
    angle_deg: float = 0.0,
    observer: Observer | None = None,
) -> CalibrationReport:
    """Measure against a source at `angle_deg`. Nothing is stored: `store` does that."""
    angle_deg = device.journal.settle("calibrate", _Source(angle_deg)).angle_deg
    require_range("The source's angle", angle_deg, -80, 80)
    runner = Runner(device, replace(bench or BenchSettings(), calibration=None), observer)
    meter, (solution, check_error) = runner.steadily(
        lambda meter: _measure_and_check(meter, runner.reporter)
    )
    calibration = _describe(runner, meter, solution, angle_deg)
    return CalibrationReport(
        calibration,
        runner.receiver.captures,
        check_error,
        tuple(_problems(solution, check_error)),
        (*runner.reporter.warnings, *_weak_elements(solution)),
    )


def _measure_and_check(meter: Meter, reporter: Reporter) -> tuple[Solution, float]:
    spec, base = meter.spec, meter.samples
    reporter.announce("calibrating")
    method = "referenced" if spec.receivers > 1 else "power_only"
    per_round = max(24, _CAPTURES_PER_ELEMENT[method] * spec.elements)
    rng = np.random.default_rng(566)
    samples = max(base, min(_LENGTH_FACTOR * base, LONG_SAMPLES))
    weights, outputs = [], []
    for _ in range(_MOST_ROUNDS):
        # Quarter turns are exact on the phase grid, and give each element a code of its own.
        for code in 1j ** rng.integers(0, 4, (per_round, spec.elements)):
            outputs.append(meter.measure(code, samples))
            weights.append(code * np.sqrt(samples / base))
        solution = solve(np.array(weights), spec.feeds, np.array(outputs))
        if _worst_deg(solution) <= _TARGET_DEG or solution.unexplained > _MOST_UNEXPLAINED:
            break
        samples = max(samples, min(2 * samples, LONG_SAMPLES))

    beam = spec.realise(np.exp(-1j * np.angle(solution.gains)))
    predicted = spec.feeds @ (beam * solution.gains) * np.sqrt(samples / base)
    fresh = meter.measure(beam, samples)
    if power(fresh).sum() < min(CLEARLY_HEARD_SNR, power(predicted).sum() / 16):
        raise DisturbedError("The source went away while calibrating. Keep it on and steady.")
    return solution, _mismatch(fresh.conj() if solution.phase_sign == -1 else fresh, predicted)


def _mismatch(measured: Complexes, predicted: Complexes) -> float:
    """The distance at the best common phase, less what noise explains, over the prediction."""
    turned = measured * np.exp(1j * np.angle(np.vdot(measured, predicted)))
    return max(0.0, float((np.linalg.norm(turned - predicted) - 3) / np.linalg.norm(predicted)))


def _relative_db(gains: Complexes) -> Floats:
    """Against a typical good element, even when half of them are dead."""
    level_db = to_db(power(gains))
    return level_db - np.quantile(level_db, 0.75, method="lower")


def _alive(solution: Solution) -> Bools:
    return _relative_db(solution.gains) > _DEAD_DB


def _worst_deg(solution: Solution) -> float:
    """The largest uncertainty, discounted for an element too weak to matter much."""
    matters = np.minimum(1, 10 ** (_relative_db(solution.gains) / 20) * 2)
    return float(np.degrees(solution.phase_deviation_rad * matters).max())


def _describe(runner: Runner, meter: Meter, solution: Solution, angle_deg: float) -> Calibration:
    spec, model, alive = meter.spec, runner.rig.model(meter.frequency_hz), _alive(solution)
    errors = solution.gains / model.response(model.position(angle_deg))
    errors = errors * (np.sqrt(meter.noise) @ spec.feeds)
    phase_deg = np.angle(errors, deg=True)
    level_db = to_db(power(errors) / power(errors).max())
    receiver_db = np.array(
        [level_db[feed & alive if (feed & alive).any() else feed].mean() for feed in spec.feeds > 0]
    )
    return Calibration(
        board=runner.rig.device.board,
        carrier_hz=round(meter.frequency_hz),
        date=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        phase_correction_deg=_rounded(wrap_deg(phase_deg[alive][0] - phase_deg) * alive),
        gain_db=_rounded(np.maximum(level_db - receiver_db @ spec.feeds, -100)),
        receiver_gain_db=_rounded(np.maximum(receiver_db - receiver_db.max(), -100)),
        phase_uncertainty_deg=_rounded(np.minimum(np.degrees(solution.phase_deviation_rad), 180)),
        dead_elements=tuple((np.flatnonzero(~alive) + 1).tolist()),
        phase_sign=solution.phase_sign,  # type: ignore[arg-type]
        radio_gain_db=runner.receiver.gain_db,
    )


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple((values.round(3) + 0.0).tolist())


def _problems(solution: Solution, check_error: float) -> list[str]:
    steady = "Keep the source and the room still, and run `idbs-hw doctor` to check the cables."
    if solution.unexplained > _MOST_UNEXPLAINED:
        return [
            f"The captures do not fit this array ({solution.unexplained:.0%} is left). {steady}"
        ]
    if (worst_deg := _worst_deg(solution)) > _USABLE_DEG:
        return [f"The phases are uncertain by up to {worst_deg:.0f}°. Move the source closer."]
    if check_error > _CHECK_TOLERANCE:
        return [f"A fresh capture is {check_error:.0%} from its prediction. {steady}"]
    return []


def _weak_elements(solution: Solution) -> list[str]:
    return [
        f"Element {index + 1} is {'dead' if level_db <= _DEAD_DB else 'weak'}: "
        f"{-level_db:.0f} dB below the others. Check its patch and its connector."
        for index, level_db in enumerate(_relative_db(solution.gains))
        if level_db < _WEAK_DB
    ]
