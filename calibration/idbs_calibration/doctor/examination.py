"""The health check of a bench. Each line tests one thing that the software assumes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Unpack

from idbs_calibration.doctor import radio_checks
from idbs_calibration.doctor.array_checks import ArrayChecks
from idbs_calibration.doctor.calibration_check import check_calibration
from idbs_calibration.doctor.glue_checks import WeightChecks, check_geometry, check_steering
from idbs_hw.api.keywords import applied, public_steps
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.receiver import OverloadError
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.board import Chip
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.errors import CallbackError, Check, DeviceError, InputError, NoSignalError
from idbs_hw.measuring.floor_guard import DisturbedError, IntermittentError
from idbs_hw.measuring.meter import Meter
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept_each

# None stands for a check that does not apply to this device.
Checker = Callable[[], Check | None]

_NEED_A_SOURCE = (
    *("source level", "other sources", "frequency plan", "IF", "clipping", "elements"),
    *("element-to-receiver map", "latch", "gain curve", "phase control"),
    *("phase between receivers", "LNA steps", "beam memory", "source drift", "calibration"),
)
_MEASURED = ("stale buffers", *_NEED_A_SOURCE, "beam switch time", "capture time")


@dataclass(frozen=True)
class _Known:
    """What needs no capture, and so must be written into a recording."""

    checks: tuple[Check, ...] = ()
    calibration: Calibration | None = None
    calibration_fault: str | None = None
    chips: tuple[Chip, ...] = ()


@public_steps
@kept_each(Check, notice=lambda text: Check("replay", "warn", "not recomputed", text))
def examine(
    device: Device,
    bench: BenchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[BenchKeywords],
) -> Iterator[Check]:
    """Yield one check after another. One that fails, or cannot be made, hides none of the rest."""
    reported = set()
    try:
        for check in _checks(device, applied(options, bench, BenchSettings()), observer):
            reported.add(check.name)
            yield check
    except DeviceError as error:
        trace = error.users_traceback if isinstance(error, CallbackError) else ""
        yield from error.checks or [Check("measurements", "fail", str(error), trace)]
        for name in _MEASURED:
            if name not in reported:
                yield Check(name, "skip", "it needs the connection")


def _checks(device: Device, bench: BenchSettings, observer: Observer | None) -> Iterator[Check]:
    known = device.journal.settle("doctor", _look_up(device, bench))
    yield from known.checks
    runner = Runner(device, replace(bench, calibration=None), observer)
    runner.finder.choose_if_afresh()
    if device.array.spec.only_steers:
        yield from check_steering(runner)
        return
    receiver, samples = runner.receiver, runner.rig.settings.samples
    for basic in _before_finding(runner):
        yield basic
        if basic.status == "fail" and basic.name != "stale buffers":
            yield Check("the rest", "skip", "mend that first, and run this again")
            return
    try:
        meter = runner.acquire()
    except NoSignalError as error:
        remedy = str(error).removesuffix(device.how_to_examine).strip()
        yield from _without_source(Check("source level", "fail", "no source", remedy))
    except OverloadError as error:
        yield from _without_source(
            Check("clipping", "fail", "clipping at the lowest gain", str(error))
        )
    else:
        checkers = _with_source(runner, meter, known, observer)
        for index, name in enumerate(_NEED_A_SOURCE):
            check = _patiently(name, checkers[index], meter)
            is_bad = check and check.status == ("warn" if name == "source level" else "fail")
            if is_bad and _has_unseen_bursts(meter):
                meter.relock()
                checkers = _with_source(runner, meter, known, observer)
                check = _patiently(name, checkers[index], meter)
            yield from filter(None, [check])
        if device.traits.is_users_code:
            yield from check_geometry(runner, meter, known.calibration, observer)
    yield radio_checks.switch_time(receiver)
    yield radio_checks.capture_time(receiver, samples)


def _before_finding(runner: Runner) -> Iterator[Check]:
    device, receiver = runner.rig.device, runner.receiver
    if device.traits.is_stream:
        yield radio_checks.stream_delay(runner)
    if device.traits.is_users_code:
        runner.finder.listen_at(runner.finder.likeliest_hz)
        try:
            yield from WeightChecks(runner.rig)
        except OverloadError as error:
            yield Check("clipping", "fail", "the radio clips", str(error))
    elif not device.traits.is_stream:
        yield radio_checks.stale_buffers(device, receiver, runner.rig.settings.samples)


def _look_up(device: Device, bench: BenchSettings) -> _Known:
    checks = tuple(device.inspect())
    try:
        old = bench.calibration_from(device.memory)
        if old is not None:
            old.require_fits(device.array.spec)
    except InputError as error:
        return _Known(checks, calibration_fault=str(error))
    return _Known(checks, old, chips=device.chips)


def _patiently(name: str, check: Checker, meter: Meter) -> Check | None:
    """A check that is disturbed gets a new lock and a second try."""
    try:
        try:
            return check()
        except DisturbedError:
            meter.relock()
            return check()
    except (DisturbedError, OverloadError, NoSignalError) as error:
        return Check(name, "fail", "conditions changed while it was measured", str(error))


def _has_unseen_bursts(meter: Meter) -> bool:
    """A gap in the source would pass for a fault in the array, so it is ruled out before one."""
    if not meter.signal.is_intermittent:
        try:
            meter.require_no_bursts(meter.lock.beam)
        except IntermittentError:
            meter.signal.expect_gaps()
            return True
    return False


def _with_source(
    runner: Runner, meter: Meter, known: _Known, observer: Observer | None
) -> list[Checker]:
    """In the order of `_NEED_A_SOURCE`."""
    started_s, started_hz = time.monotonic(), meter.frequency_hz
    array = ArrayChecks(meter)

    def drift() -> Check:
        moved_khz, took_s = (meter.frequency_hz - started_hz) / 1e3, time.monotonic() - started_s
        return Check("source drift", "ok", f"{moved_khz:+z.1f} kHz in {took_s:.1f} s")

    def calibration() -> Check:
        if known.calibration_fault:
            remedy = runner.rig.device.how_to_calibrate
            return Check("calibration", "fail", known.calibration_fault, remedy)
        return check_calibration(runner, meter, known.calibration, known.chips, observer)

    following = "the source follows the LO, the right way and by the right amount"
    return [
        array.source_level,
        lambda: _other_sources(meter),
        lambda: (
            Check("frequency plan", "ok", following) if runner.receiver.traits.is_tunable else None
        ),
        lambda: radio_checks.if_levels(runner, meter),
        lambda: radio_checks.clipping(meter),
        *(array.elements, array.wiring, array.latch, array.gain_curve, array.phase_control),
        array.phase_between_receivers,
        lambda: radio_checks.lna_steps(meter),
        *(array.beam_memory, drift, calibration),
    ]


def _without_source(failed: Check) -> Iterator[Check]:
    yield failed
    for name in _NEED_A_SOURCE:
        if name != failed.name:
            yield Check(name, "skip", "it needs a source that is in range")


def _other_sources(meter: Meter) -> Check:
    if not meter.lock.others:
        return Check("other sources", "ok", "none detected")
    heard = (f"{hz / 1e9:.4f} GHz ({level_db:+z.0f} dB)" for hz, level_db in meter.lock.others)
    return Check("other sources", "warn", ", ".join(heard), "Choose yours with --frequency.")
