"""The main job: find the source, search, check the answer, and leave the array pointing there."""

import time

import numpy as np

from idbs_hw.arrays.models import LinearArray
from idbs_hw.bench.census import add_companions
from idbs_hw.bench.matching import checked_snr, match
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.nulling import NOTHING_TO_NULL, Beam, Nuller, field_at, from_angles
from idbs_hw.bench.pointing import Pointer, Pointing
from idbs_hw.bench.progress import Observer, Probe, Reporter
from idbs_hw.bench.result import Alignment, ProbeResult, latched, pattern_db
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.runner import Runner
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.limits import MAX_BUDGET, require_range
from idbs_hw.numeric import to_db
from idbs_hw.recording.outcomes import kept
from idbs_hw.search.base import BUDGET, STOP_REASONS, SearchSettings, require_budget
from idbs_hw.search.registry import WAVEFRONT, find_search
from idbs_hw.wavefront.codes import code_count

# What a null may cost the source, at the most.
_NULLED_SHARE = 0.25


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
    runner = Runner(device, bench, observer, varies_beam=search.algorithm == "posterior")
    rig, reporter = runner.rig, runner.reporter
    _refuse_bad_settings(rig, search)
    pointer = Pointer(rig, reporter)

    def aim(meter: Meter) -> tuple[str, Pointing, Beam]:
        if rig.settings.nulls == "auto":
            add_companions(runner.receiver, meter, rig.settings.pilot)
        # The captures that measure an interferer measure the source too, so no search is needed.
        if search.algorithm == WAVEFRONT or meter.companions:
            return WAVEFRONT, *match(rig, meter, reporter)
        return search.algorithm, *_search(rig, meter, reporter, pointer, search)

    meter, (algorithm, found, beam) = runner.steadily(aim)
    model = found.aperture.model
    _warn_of_doubts(rig, reporter, algorithm, found, meter)
    interval_deg = None
    if found.deviation is not None:
        edges = model.angle_deg(found.position + 1.96 * found.deviation * np.array([-1, 1]))
        interval_deg = round(float(edges[0]), 4), round(float(edges[1]), 4)
    reporter.announce("done")
    phases_deg, gains_db = latched(rig.spec, rig.steering.command(beam.weights))
    receiver_weights = beam.combiner / np.sqrt(meter.noise)
    shaped = rig.steering.acting(beam.weights) * (beam.combiner @ found.aperture.unit_mixing)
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
        algorithm=algorithm,
        evidence=device.evidence,
        gain_db=runner.receiver.gain_db,
        phases_deg=phases_deg,
        receiver_weights=(receiver_weights / receiver_weights.max()).round(4).tolist(),
        phase_sign=found.phase_sign,
        warnings=tuple(reporter.warnings),
        probes=tuple(map(_probe_result, reporter.progress.probes)),
        field_deg=model.field_deg,
        pattern_db=pattern_db(model, shaped),
        if_hz=meter.lock.tuning.if_hz,
        gains_db=gains_db if any(gains_db) or rig.settings.nulls else None,
        nulls=beam.nulls if rig.settings.nulls else None,
    )
    device.journal.conclude(result.model_dump(mode="json"))
    return result


def _refuse_bad_settings(rig: Rig, search: SearchSettings) -> None:
    """Before anything is measured."""
    settings = rig.settings
    factory = None if search.algorithm == WAVEFRONT else find_search(search.algorithm)
    preview = rig.aperture(settings.frequency_hz or rig.device.carrier_hz)
    if settings.nulls != "auto":
        from_angles(preview, settings.nulls)
    if settings.budget is not None and factory:
        require_budget(factory(preview, search), settings.budget)
    if settings.budget is not None and (factory is None or settings.nulls == "auto"):
        require_range("The budget", settings.budget, code_count(rig.spec), MAX_BUDGET)


def _search(
    rig: Rig, meter: Meter, reporter: Reporter, pointer: Pointer, settings: SearchSettings
) -> tuple[Pointing, Beam]:
    aperture = rig.aperture(meter.frequency_hz, meter.noise)
    search = find_search(settings.algorithm)(aperture, settings)
    found = pointer.point(meter, aperture, search, rig.settings.budget or search.usual_budget)
    if rig.settings.nulls == "auto" or not rig.settings.nulls:
        return found, Beam(found.weights, aperture.combiner)
    nuller = Nuller(rig, meter, reporter, from_angles(aperture, rig.settings.nulls), None)
    beam = nuller.aim(field_at(aperture, found.position))
    return found._replace(snr=checked_snr(meter, beam, _NULLED_SHARE * found.snr)), beam


def _warn_of_doubts(
    rig: Rig, reporter: Reporter, algorithm: str, found: Pointing, meter: Meter
) -> None:
    if algorithm == WAVEFRONT and rig.calibration is None:
        reporter.warnings[:] = [
            text for text in reporter.warnings if not text.startswith("No calib")
        ]
        reporter.warn(
            "The beam is right, as it is matched to what was measured. But with no calibration "
            f"the angle is not to be trusted. {rig.device.how_to_calibrate}"
        )
    if rig.settings.nulls == "auto" and not meter.companions:
        reporter.warn(NOTHING_TO_NULL)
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
