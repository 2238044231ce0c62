"""The doctor's checks of the radio and the mixer."""

import time
from collections.abc import Callable

import numpy as np

from idbs_calibration.verdicts import verdict
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.receiver import Receiver, peak
from idbs_hw.bench.runner import Runner
from idbs_hw.device import Device
from idbs_hw.errors import Check
from idbs_hw.mixer import ADI_IF_HZ
from idbs_hw.numeric import to_db

_KERNEL_QUEUE = 8
_TIMED_REPEATS = 9
# More than flicker, or the slope of a healthy kit's gain, would explain.
DEAF_DB = -10


def stale_buffers(device: Device, receiver: Receiver, samples: int) -> Check:
    """A gain step shows in the noise alone, so this needs no source."""
    low_db, high_db = receiver.radio.gain_range_db
    usual_db, beam = receiver.gain_db, np.ones(receiver.spec.elements)

    def count_stale() -> int:
        receiver.set_gain(low_db)
        receiver.capture(beam, samples)
        receiver.set_gain(high_db)
        levels = [float(receiver.capture(beam, samples).var()) for _ in range(_KERNEL_QUEUE)]
        receiver.set_gain(usual_db)
        return sum(level < max(levels) / 4 for level in levels)

    receiver.tune(device.carrier_hz)
    if device.buffer:
        device.buffer.stale = False
        device.buffer.renew()
    if not (stale := count_stale()):
        return Check("stale buffers", "ok", "a change shows at once")
    detail = f"{stale} capture(s) came from before a change"
    remedy = "Update the radio's firmware, and close other programs on it."
    if device.buffer:
        device.buffer.stale = True
        if not count_stale():
            remedy = f"Runs work around it with a new buffer for each capture. {remedy}"
            return Check("stale buffers", "warn", detail, remedy)
    return Check("stale buffers", "fail", detail, remedy)


def if_levels(runner: Runner, meter: Meter) -> Check | None:
    """The source's level at each of the board's IFs, and on a Phaser at that of ADI's scripts."""
    device, lock = runner.rig.device, meter.lock
    if device.mixer is None or (used_hz := lock.tuning.if_hz) is None:
        return None
    plan, levels_db = device.mixer.plan, {used_hz: lock.level_db}
    for if_hz in {*plan.if_hz, *[ADI_IF_HZ] * (device.board == "phaser")} - {used_hz}:
        if plan.reaches(lock.tuning.centre_hz, if_hz):
            found = runner.acquirer.try_if(lock, if_hz)
            levels_db[if_hz] = found.level_db if found else -np.inf
    best_db = max(levels_db.values())
    detail = ", ".join(
        f"{if_hz / 1e9:g} GHz "
        + (f"{level_db - best_db:.1f} dB" if np.isfinite(level_db) else "silent")
        + " (in use)" * (if_hz == used_hz)
        for if_hz, level_db in sorted(levels_db.items(), reverse=True)
    )
    remedy = (
        "This kit is deaf at some IFs, which runs avoid unless given --if. "
        f"For ADI's scripts, set Rx_freq in config.py to int({used_hz / 1e9:g}e9)."
    )
    return verdict("IF", min(levels_db.values()) - best_db > DEAF_DB, detail, remedy, "warn")


def clipping(runner: Runner, meter: Meter) -> Check:
    receiver, aperture = runner.receiver, runner.rig.aperture(meter.frequency_hz)
    beams = aperture.model.steer(aperture.codebook)
    highest = max(peak(receiver.capture(beam, meter.samples)) for beam in beams)
    detail = f"peak {float(to_db(highest**2)):.0f} dBFS at {receiver.gain_db:g} dB of gain"
    # A run lowers the gain when it must, so only the lowest gain is a limit.
    has_room = receiver.gain_db > receiver.radio.gain_range_db[0]
    return verdict(
        "clipping", highest < 0.9, detail, "Move the source away.", "warn" if has_room else "fail"
    )


def switch_time(receiver: Receiver) -> Check:
    beams = np.exp(1j * np.outer(np.arange(_TIMED_REPEATS), np.arange(receiver.spec.elements)))
    return Check("beam switch time", "ok", _median_ms(lambda index: receiver.load(beams[index])))


def capture_time(receiver: Receiver, samples: int) -> Check:
    beam = np.ones(receiver.spec.elements)
    took = _median_ms(lambda _: receiver.capture(beam, samples))
    return Check("capture time", "ok", f"{took} for {samples} samples")


def _median_ms(action: Callable[[int], object]) -> str:
    times_s = []
    for index in range(_TIMED_REPEATS):
        started_s = time.perf_counter()
        action(index)
        times_s.append(time.perf_counter() - started_s)
    return f"{1000 * np.median(times_s):.2f} ms"
