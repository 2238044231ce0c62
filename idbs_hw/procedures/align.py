"""The main job: find the source, search, check the answer, and leave the array pointing there."""

import time
from collections.abc import Iterator
from typing import Literal, Unpack

import numpy as np

from idbs_hw.api.keywords import applied, public
from idbs_hw.arrays.directions import Direction, intervals_deg
from idbs_hw.beamforming.methods import Matching, method_for, starts_from_set_up
from idbs_hw.beamforming.model_check import about_grating_lobes
from idbs_hw.beamforming.nulling import NOTHING_TO_NULL, Beam, from_angles
from idbs_hw.beamforming.pointing import Pointing
from idbs_hw.bench.progress import Observer, Probe
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.device import Device
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Notice
from idbs_hw.numeric import to_db
from idbs_hw.procedures.alignment import Alignment, ProbeResult, latched, pattern_db, sky_db
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept
from idbs_hw.search.base import BUDGET, STOP_REASONS, SearchSettings


class AlignKeywords(BenchKeywords, total=False):
    algorithm: str
    alpha: float
    shift: Literal["none", "half", "fine"]
    restoration: bool
    condition_two: bool
    tie_db: float | None
    tolerance_db: float
    beams: int | None


@public
@kept(Alignment)
def align(
    device: Device,
    bench: BenchSettings | None = None,
    search: SearchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[AlignKeywords],
) -> Alignment:
    """Point the array at the source. Raises NoSignalError when there is none to point at.

    Each field of the two settings classes is also a keyword.
    """
    started_s = time.perf_counter()
    requests_before = device.requests() if device.requests else 0
    bench = applied(options, bench, BenchSettings())
    search = device.journal.settle("search", applied(options, search, SearchSettings()))
    runner = Runner(device, bench, observer, varies_beam=starts_from_set_up(search))
    rig, reporter, nulls = runner.rig, runner.reporter, runner.rig.settings.nulls
    method = method_for(runner.finder, search)
    # The captures that measure an interferer measure the source too, so no search is needed.
    among_others = Matching(runner.finder, search) if nulls == "auto" else method
    from_angles(rig.aperture(runner.finder.likeliest_hz), () if nulls == "auto" else nulls)

    def aim(meter: Meter) -> tuple[str, Pointing, Beam]:
        if nulls == "auto":
            meter.add_companions()
        chosen = among_others if meter.companions else method
        return chosen.name, *chosen.aim(meter)

    meter, (algorithm, found, beam) = runner.steadily(aim)
    model = found.aperture.model
    if nulls == "auto" and not meter.companions:
        reporter.warn(NOTHING_TO_NULL)
    reporter.warn(*_doubts(found))
    direction, intervals = Direction.of(model, found.position), [None, None]
    if found.deviation is not None:
        edges_deg = intervals_deg(model, found.position, 1.96 * found.deviation)
        intervals[: model.axes] = edges_deg.round(4).tolist()
    reporter.announce("done")
    phases_deg, gains_db = latched(rig.spec, rig.corrector.command(beam.weights))
    receiver_weights = beam.combiner / np.sqrt(meter.noise)
    shaped = rig.corrector.acting(beam.weights) * (beam.combiner @ found.aperture.unit_mixing)
    result = Alignment(
        angle_deg=direction.angle_deg,
        elevation_deg=direction.elevation_deg,
        interval_deg=intervals[0],
        elevation_interval_deg=intervals[1],
        snr_db=round(float(to_db(meter.stated_snr(found.snr))), 2),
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
        pattern_db=pattern_db(model, shaped, direction.elevation_deg),
        sky_db=sky_db(model, shaped),
        if_hz=meter.lock.tuning.if_hz,
        gains_db=gains_db if any(gains_db) or rig.settings.nulls else None,
        bandwidth_hz=round(meter.source.bandwidth_hz, -1),
        duty=round(meter.source.duty, 3),
        nulls=beam.nulls if rig.settings.nulls else None,
    )
    device.journal.conclude(result.model_dump(mode="json"))
    return result


def _doubts(found: Pointing) -> Iterator[Notice]:
    if found.stop == BUDGET:
        statement = "The budget ran out before the search was sure."
        yield Notice("budget", statement, "Raise --budget or --samples.")
    if found.aperture.is_at_edge(found.position):
        statement = "The beam is at the sector's edge, and the source may lie outside it."
        yield Notice("sector_edge", statement, "Widen --sector, or turn the array towards it.")
    yield from about_grating_lobes(found.aperture, found.position)


def _probe_result(probe: Probe) -> ProbeResult:
    is_wide, elevation_deg = np.isnan(probe.angle_deg), probe.elevation_deg
    return ProbeResult(
        beam=probe.beam,
        angle_deg=None if is_wide else round(probe.angle_deg, 2),
        elevation_deg=None if is_wide or elevation_deg is None else round(elevation_deg, 2),
        snr_db=round(float(to_db(probe.snr)), 1),
    )
