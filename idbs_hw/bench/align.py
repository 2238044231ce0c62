"""The main job: find the source, search, check the answer, and leave the array pointing there."""

import time

import numpy as np

from idbs_hw.arrays.models import LinearArray
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.pointing import Pointer, Pointing
from idbs_hw.bench.progress import Observer, Probe, Reporter
from idbs_hw.bench.result import Alignment, ProbeResult
from idbs_hw.bench.runner import Runner
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.numeric import power, to_db
from idbs_hw.recording.outcomes import kept
from idbs_hw.search.base import (
    BUDGET,
    STOP_REASONS,
    SearchSettings,
    require_budget,
)
from idbs_hw.search.registry import find_search

_PATTERN_POINTS = 181


@kept(Alignment)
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
    runner = Runner(device, bench, observer)
    rig, reporter, budget = runner.rig, runner.reporter, runner.rig.settings.budget
    if budget is not None:
        preview = rig.aperture(rig.settings.frequency_hz or device.carrier_hz)
        require_budget(factory(preview, search), budget)

    pointer = Pointer(rig, reporter)

    def search_once(meter: Meter) -> Pointing:
        aperture = rig.aperture(meter.frequency_hz, meter.noise)
        chosen = factory(aperture, search)
        return pointer.point(meter, aperture, chosen, budget or chosen.usual_budget)

    meter, found = runner.steadily(search_once)
    aperture, model = found.aperture, found.aperture.model
    weights = model.steer(found.position)
    _warn_of_doubts(reporter, found)
    interval_deg = None
    if found.deviation is not None:
        edges = model.angle_deg(found.position + 1.96 * found.deviation * np.array([-1, 1]))
        interval_deg = round(float(edges[0]), 4), round(float(edges[1]), 4)
    reporter.announce("done")
    angles_deg = np.linspace(*model.field_deg, _PATTERN_POINTS)
    pattern = power(aperture.combine(aperture.outputs(weights[None], model.position(angles_deg))))
    receiver_weights = aperture.combiner / np.sqrt(meter.noise)
    result = Alignment(
        angle_deg=round(float(model.angle_deg(found.position)), 4),
        interval_deg=interval_deg,
        snr_db=round(float(to_db(found.snr)), 2),
        frequency_hz=round(meter.frequency_hz),
        captures=reporter.progress.captures,
        search_captures=len(reporter.progress.probes),
        requests=device.requests() - requests_before if device.requests else None,
        elapsed_s=round(time.perf_counter() - started_s, 4),
        stop_reason=STOP_REASONS[found.stop],
        algorithm=search.algorithm,
        evidence=device.evidence,
        gain_db=runner.receiver.gain_db,
        phases_deg=device.array.spec.phases_deg(rig.steering.command(weights)).tolist(),
        receiver_weights=(receiver_weights / receiver_weights.max()).round(4).tolist(),
        phase_sign=found.phase_sign,
        warnings=tuple(reporter.warnings),
        probes=tuple(map(_probe_result, reporter.progress.probes)),
        field_deg=model.field_deg,
        if_hz=meter.lock.tuning.if_hz,
        pattern_db=np.maximum(to_db(pattern[0]), -60).round(1).tolist(),
    )
    device.journal.conclude(result.model_dump(mode="json"))
    return result


def _warn_of_doubts(reporter: Reporter, found: Pointing) -> None:
    if found.stop == BUDGET:
        reporter.warn("The budget ran out before the search was sure. Raise --budget or --samples.")
    model, (low, high) = found.aperture.model, found.aperture.span
    if not found.aperture.circular and min(found.position - low, high - found.position) < 0.1:
        reporter.warn(
            "The beam is at the sector's edge. The source may lie outside: widen --sector."
        )
    if isinstance(model, LinearArray):
        reach = model.position(found.aperture.sector_deg)
        for alias in found.position + model.period * np.array([-1, 1]):
            if reach[0] <= alias <= reach[1]:
                reporter.warn(
                    f"A grating lobe makes {float(model.angle_deg(alias)):+.1f}° look the same. "
                    "Give a --sector that leaves one of them out."
                )


def _probe_result(probe: Probe) -> ProbeResult:
    angle_deg = None if np.isnan(probe.angle_deg) else round(probe.angle_deg, 2)
    return ProbeResult(
        beam=probe.beam, angle_deg=angle_deg, snr_db=round(float(to_db(probe.snr)), 1)
    )
