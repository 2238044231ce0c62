"""The health check of a bench. Each line tests one thing that the software assumes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from idbs_calibration.array_checks import ArrayChecks, verdict
from idbs_calibration.measure import calibrate
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.receiver import OverloadError, peak
from idbs_hw.bench.runner import Runner
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.errors import Check, DeviceError, InputError, NoSignalError
from idbs_hw.numeric import Floats, power, to_db

_KERNEL_QUEUE = 8
_LOW_SNR_DB = 5
_STALE_DEG = 6.0
_TIMED_REPEATS = 9


@dataclass(frozen=True)
class _Known:
    """What needs no capture, and so must be written into a recording."""

    checks: tuple[Check, ...] = ()
    calibration: Calibration | None = None
    calibration_fault: str | None = None


def examine(
    device: Device, bench: BenchSettings | None = None, observer: Observer | None = None
) -> Iterator[Check]:
    """Yield one check after another. A fault that ends the examination is the last of them."""
    bench = bench or BenchSettings()
    try:
        known = device.journal.settle("doctor", _look_up(device, bench))
        yield from known.checks
        runner = Runner(device, replace(bench, calibration=None), observer)
        yield _stale_buffers(runner)
        yield from _with_source(runner, known, observer)
        yield from _timing(runner)
    except DeviceError as error:
        yield from error.checks or [Check("measurements", "fail", str(error))]


def _look_up(device: Device, bench: BenchSettings) -> _Known:
    checks = tuple(device.inspect())
    try:
        old = bench.calibration_from(device.memory)
        if old is not None:
            old.require_fits(device.array.spec)
    except InputError as error:
        return _Known(checks, calibration_fault=str(error))
    return _Known(checks, old)


def _with_source(runner: Runner, known: _Known, observer: Observer | None) -> Iterator[Check]:
    not_run = Check("array and calibration", "skip", "these need a source that is in range")
    try:
        meter = runner.acquire()
        started_s, started_hz = time.monotonic(), meter.frequency_hz
        array = ArrayChecks(runner, meter)
    except NoSignalError as error:
        yield from (Check("source level", "fail", "no source", str(error)), not_run)
        return
    except OverloadError as error:
        yield from (Check("clipping", "fail", "clipping at the lowest gain", str(error)), not_run)
        return
    snr_db = float(to_db(array.element_snr))
    detail = f"{meter.frequency_hz / 1e9:.6f} GHz, {snr_db:.0f} dB per element"
    yield verdict("source level", snr_db > _LOW_SNR_DB, detail, "Move the source closer.", "warn")
    yield Check(
        "frequency plan", "ok", "the tone follows the LO, the right way and by the right amount"
    )
    yield _clipping(runner, meter)
    try:
        yield from array.run()
    except DisturbedError as error:
        yield Check("steady conditions", "fail", "they changed during the checks", str(error))
    moved_khz = (meter.frequency_hz - started_hz) / 1e3
    yield Check(
        "source drift", "ok", f"{moved_khz:+.1f} kHz in {time.monotonic() - started_s:.1f} s"
    )
    yield _calibration(runner, meter, known, observer)


def _stale_buffers(runner: Runner) -> Check:
    """A gain step shows in the noise alone, so this needs no source."""
    receiver, samples = runner.receiver, runner.rig.settings.samples
    low_db, high_db = receiver.radio.gain_range_db
    usual_db, beam = receiver.gain_db, np.ones(receiver.spec.elements)
    receiver.tune(runner.rig.device.carrier_hz)
    receiver.set_gain(low_db)
    receiver.capture(beam, samples)
    receiver.set_gain(high_db)
    levels = [float(receiver.capture(beam, samples).var()) for _ in range(_KERNEL_QUEUE)]
    receiver.set_gain(usual_db)
    stale = sum(level < levels[-1] / 4 for level in levels)
    return verdict(
        "stale buffers",
        not stale,
        f"{stale} capture(s) came from before a change" if stale else "a change shows at once",
        "The radio keeps a queue of buffers. Update its firmware, and close other programs on it.",
    )


def _clipping(runner: Runner, meter: Meter) -> Check:
    receiver = runner.receiver
    aperture = runner.rig.aperture(meter.frequency_hz)
    beams = aperture.model.steer(aperture.codebook)
    highest = max(peak(receiver.capture(beam, runner.rig.settings.samples)) for beam in beams)
    detail = f"peak {float(to_db(highest**2)):.0f} dBFS at {receiver.gain_db:g} dB of gain"
    return verdict("clipping", highest < 0.9, detail, "Move the source away.")


def _calibration(runner: Runner, meter: Meter, known: _Known, observer: Observer | None) -> Check:
    device = runner.rig.device
    remedy = device.how_to_calibrate
    old = known.calibration
    if known.calibration_fault:
        return Check("calibration", "fail", known.calibration_fault, remedy)
    if old is None:
        return Check("calibration", "warn", "there is none", remedy)
    if not old.holds_at(meter.frequency_hz):
        return Check(
            "calibration", "fail", f"stale: made at {old.carrier_hz / 1e9:.3f} GHz", remedy
        )
    fresh = calibrate(
        device, replace(runner.rig.settings, frequency_hz=meter.frequency_hz), observer=observer
    )
    if fresh.problems:
        return Check("calibration", "skip", "it could not be measured again", fresh.problems[0])
    new = fresh.calibration
    if {old.phase_sign, new.phase_sign} == {1, -1}:
        return Check("calibration", "fail", "stale: the sign of phase has changed", remedy)
    error_deg = _disagreement_deg(old, new, new.amplitudes(device.array.spec) ** 2)
    valid = error_deg < _STALE_DEG + 2 * float(np.median(new.phase_uncertainty_deg or 0))
    detail = f"made {old.date}, now {error_deg:.1f}° rms from a plane wave"
    return verdict("calibration", valid, detail if valid else f"stale: {detail}", remedy)


def _disagreement_deg(old: Calibration, new: Calibration, weights: Floats) -> float:
    """What is left of their difference at the best slope, since the source may be anywhere."""
    shares = weights / weights.sum()
    difference = old.corrections() / new.corrections()
    coherence = power(np.fft.fft(shares * difference, 256 * len(shares))).max()
    return float(np.degrees(np.sqrt(-np.log(min(coherence, 1.0)))))


def _timing(runner: Runner) -> Iterator[Check]:
    receiver, samples = runner.receiver, runner.rig.settings.samples
    beams = np.exp(1j * np.outer(np.arange(_TIMED_REPEATS), np.arange(receiver.spec.elements)))

    def median_ms(action: Callable[[int], object]) -> str:
        times_s = []
        for index in range(_TIMED_REPEATS):
            started_s = time.perf_counter()
            action(index)
            times_s.append(time.perf_counter() - started_s)
        return f"{1000 * np.median(times_s):.2f} ms"

    yield Check("beam switch time", "ok", median_ms(lambda index: receiver.load(beams[index])))
    capture_ms = median_ms(lambda _: receiver.radio.capture(samples))
    yield Check("capture time", "ok", f"{capture_ms} for {samples} samples")
