"""The main job: find the source, search, check the answer, and leave the array pointing there."""

import time
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray
from idbs_hw.bench.acquire import LONG_SAMPLES
from idbs_hw.bench.result import Alignment, ProbeResult
from idbs_hw.bench.runner import CLEARLY_HEARD_SNR, DisturbedError, Observer, Probe, Runner
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Complexes, power, to_db
from idbs_hw.search.base import (
    BUDGET,
    STOP_REASONS,
    TOLERANCE,
    Search,
    SearchSettings,
    require_budget,
)
from idbs_hw.search.interval import estimate_position
from idbs_hw.search.registry import find_search

_PATTERN_POINTS = 181
# For a calibration that states no uncertainty, such as ADI's; and what rounding alone leaves.
_UNSTATED_ERROR_DEG, _LEAST_ERROR_DEG = 3.0, 0.02


class Pointing(NamedTuple):
    """A checked decision. `deviation` and `phase_sign` are None where the search gives none."""

    aperture: Aperture
    position: float
    deviation: float | None
    phase_sign: int | None
    stop: int
    snr: float


def align(
    device: Device,
    bench: BenchSettings | None = None,
    search: SearchSettings | None = None,
    observer: Observer | None = None,
) -> Alignment:
    """Point the array at the source. Raises NoSignalError when there is none to point at."""
    started_s = time.perf_counter()
    requests_before = device.requests() if device.requests else 0
    search = device.journal.settle("search", search or SearchSettings())
    factory = find_search(search.algorithm)
    runner = Runner(device, bench or BenchSettings(), observer)
    if runner.settings.budget is not None:
        preview = runner.aperture(runner.settings.frequency_hz or device.carrier_hz)
        require_budget(factory(preview, search), runner.settings.budget)

    def search_once() -> Pointing:
        aperture = runner.aperture()
        chosen = factory(aperture, search)
        return point(runner, aperture, chosen, runner.settings.budget or chosen.usual_budget)

    found = runner.steadily(search_once)
    aperture, model = found.aperture, found.aperture.model
    weights = model.steer(found.position)
    _warn_of_doubts(runner, found)
    interval_deg = None
    if found.deviation is not None:
        edges = model.angle_deg(found.position + 1.96 * found.deviation * np.array([-1, 1]))
        interval_deg = round(float(edges[0]), 4), round(float(edges[1]), 4)
    runner.announce("done")
    angles_deg = np.linspace(*model.field_deg, _PATTERN_POINTS)
    pattern = power(aperture.combine(aperture.outputs(weights[None], model.position(angles_deg))))
    receiver_weights = aperture.combiner / np.sqrt(runner.lock.filter.noise)
    result = Alignment(
        angle_deg=round(float(model.angle_deg(found.position)), 4),
        interval_deg=interval_deg,
        snr_db=round(float(to_db(found.snr)), 2),
        frequency_hz=round(runner.frequency_hz),
        captures=runner.receiver.captures,
        search_captures=len(runner.progress.probes),
        requests=device.requests() - requests_before if device.requests else None,
        elapsed_s=round(time.perf_counter() - started_s, 4),
        stop_reason=STOP_REASONS[found.stop],
        algorithm=search.algorithm,
        evidence=device.evidence,
        gain_db=runner.receiver.gain_db,
        phases_deg=device.array.spec.phases_deg(runner.steering.command(weights)).tolist(),
        receiver_weights=(receiver_weights / receiver_weights.max()).round(4).tolist(),
        phase_sign=found.phase_sign,
        warnings=tuple(runner.warnings),
        probes=tuple(map(_probe_result, runner.progress.probes)),
        field_deg=model.field_deg,
        pattern_db=np.maximum(to_db(pattern[0]), -60).round(1).tolist(),
    )
    device.journal.conclude(result.model_dump(mode="json"))
    return result


def point(runner: Runner, aperture: Aperture, search: Search, budget: int) -> Pointing:
    """Run one search on a locked runner, latch its answer, and check that the source is there."""
    require_budget(search, budget)
    decisions = runner.run(search, budget, aperture)
    position, stop, deviation = float(decisions.positions[0]), int(decisions.stops[0]), None
    sign = None if decisions.phase_signs is None else int(decisions.phase_signs[0]) or None
    if decisions.phase_signs is not None:
        position, deviation = _refine(runner, aperture, search, position, sign)
        # Short of its tolerance the posterior may have several modes, which one interval hides.
        deviation = deviation if stop == TOLERANCE else None
    runner.announce("checking")
    snr = _check(runner, aperture, aperture.model.steer(position), stop)
    return Pointing(aperture, position, deviation, sign, stop, snr)


def _refine(
    runner: Runner, aperture: Aperture, search: Search, position: float, sign: int | None
) -> tuple[float, float]:
    probes = runner.progress.probes
    beams = search.beams[[probe.beam for probe in probes]]
    outputs = np.array([probe.outputs for probe in probes])
    error_deg = np.full(aperture.model.elements, _UNSTATED_ERROR_DEG)
    if runner.calibration and runner.calibration.phase_uncertainty_deg:
        error_deg = np.maximum(runner.calibration.phase_uncertainty_deg, _LEAST_ERROR_DEG)
    fits = [
        estimate_position(
            aperture,
            beams,
            outputs.conj() if tried < 0 else outputs,
            position,
            np.radians(error_deg),
        )
        for tried in ((sign,) if sign else aperture.phase_signs)
    ]
    # With the sign still open, each fit counts by its likelihood.
    positions, deviations, chi_squares = np.array(fits).T
    shares = np.exp((chi_squares.min() - chi_squares) / 2)
    position = np.average(positions, weights=shares)
    variance = np.average(deviations**2 + (positions - position) ** 2, weights=shares)
    return float(aperture.fold(position)), float(np.sqrt(variance))


def _check(runner: Runner, aperture: Aperture, weights: Complexes, stop: int) -> float:
    """The SNR through the final beam. It must be clear of the noise, and near the best seen."""
    samples = usual = runner.settings.samples
    snr = float(power(aperture.combine(runner.measure(weights))))
    if snr < CLEARLY_HEARD_SNR:
        samples = max(usual, LONG_SAMPLES)
        snr = float(power(aperture.combine(runner.measure(weights, samples))))
    best_amplitude = np.sqrt(max(probe.snr for probe in runner.progress.probes))
    if snr < CLEARLY_HEARD_SNR or np.sqrt(snr * usual / samples) + 3 < (best_amplitude - 3) / 2:
        raise DisturbedError(
            "The source was not there on checking the beam. Keep it still, unblocked and steady."
        )
    if stop == BUDGET:
        # No beam stood out, which is also what a tone that bypasses the antennas would give.
        leak = float(power(aperture.combine(runner.measure(0 * weights, samples))))
        runner.receiver.load(weights)
        if leak > snr / 2:
            raise NoSignalError(
                f"The tone at {runner.frequency_hz / 1e9:.4f} GHz stays with the array switched "
                "off, so it is not coming through the antennas. Give the source's --frequency.",
                runner.receiver.captures,
            )
    return (snr - 1) * usual / samples


def _warn_of_doubts(runner: Runner, found: Pointing) -> None:
    if found.stop == BUDGET:
        runner.warn("The budget ran out before the search was sure. Raise --budget or --samples.")
    model, (low, high) = found.aperture.model, found.aperture.span
    if not found.aperture.circular and min(found.position - low, high - found.position) < 0.1:
        runner.warn("The beam is at the sector's edge. The source may lie outside: widen --sector.")
    if isinstance(model, LinearArray):
        reach = model.position(found.aperture.sector_deg)
        for alias in found.position + model.period * np.array([-1, 1]):
            if reach[0] <= alias <= reach[1]:
                runner.warn(
                    f"A grating lobe makes {float(model.angle_deg(alias)):+.1f}° look the same. "
                    "Give a --sector that leaves one of them out."
                )


def _probe_result(probe: Probe) -> ProbeResult:
    angle_deg = None if np.isnan(probe.angle_deg) else round(probe.angle_deg, 2)
    return ProbeResult(
        beam=probe.beam, angle_deg=angle_deg, snr_db=round(float(to_db(probe.snr)), 1)
    )
