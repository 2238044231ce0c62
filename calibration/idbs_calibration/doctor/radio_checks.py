"""The doctor's checks of the radio and the mixer."""

import time
from collections.abc import Callable

import numpy as np

from idbs_calibration.doctor.verdicts import verdict
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver, peak
from idbs_hw.device import Device
from idbs_hw.errors import Check, NoSignalError
from idbs_hw.measuring.meter import Meter
from idbs_hw.mixer import ADI_IF_HZ
from idbs_hw.numeric import amplitude_from_db, power, to_db, wrap_deg
from idbs_hw.procedures.runner import Runner
from idbs_hw.wording import plural

_KERNEL_QUEUE = 8
_TIMED_REPEATS = 9
# More than flicker, or the slope of a healthy kit's gain, would explain.
DEAF_DB = -10
# A healthy radio was measured at under 2°, and one with a damaged connector at over 11°.
_HEALTHY_STEP_DEG = 5.0
# The array's full gain, its lowest, and off, which still leaks.
_ARRAY_AMPLITUDES = (1, 0.1, 1e-3)


def stale_buffers(device: Device, receiver: Receiver, samples: int) -> Check:
    """A gain step shows in the noise alone, so this needs no source."""
    receiver.tune(device.carrier_hz)
    low_db, high_db = receiver.gain_table.range_db
    usual_db, beam = receiver.gain_db, np.ones(receiver.spec.elements)

    def count_stale() -> int:
        receiver.set_gain(low_db)
        receiver.capture(beam, samples)
        receiver.set_gain(high_db)
        levels = [float(receiver.capture(beam, samples).var()) for _ in range(_KERNEL_QUEUE)]
        receiver.set_gain(usual_db)
        return sum(level < max(levels) / 4 for level in levels)

    if device.buffer:
        device.buffer.stale = False
        device.buffer.renew()
    if not (stale := count_stale()):
        return Check("stale buffers", "ok", "none: each capture has the latest settings")
    detail = f"{plural(stale, 'capture')} came from before a change"
    remedy = "Update the radio's firmware, and close other programs on it."
    if device.buffer:
        device.buffer.stale = True
        if not count_stale():
            remedy = f"Runs work around it with a new buffer for each capture. {remedy}"
            return Check("stale buffers", "warn", detail, remedy)
    return Check("stale buffers", "fail", detail, remedy)


def stream_delay(runner: Runner) -> Check:
    device = runner.rig.device
    try:
        runner.rig.radio_check.require_known_delay()
    except NoSignalError as error:
        return Check("stream delay", "fail", "no switch of the beam shows", str(error))
    delay_s = device.stream and device.stream.delay_s
    return Check(
        "stream delay", "ok", f"at most {1000 * delay_s:.0f} ms" if delay_s else "replayed"
    )


def if_levels(runner: Runner, meter: Meter) -> Check | None:
    """The source's level at each of the board's IFs, and on a Phaser at that of ADI's scripts."""
    device, lock = runner.rig.device, meter.lock
    if device.mixer is None or (used_hz := lock.tuning.if_hz) is None:
        return None
    plan, levels_db = device.mixer.plan, {used_hz: lock.level_db}
    for if_hz in {*device.mixer.ifs_hz, *[ADI_IF_HZ] * (device.board == "phaser")} - {used_hz}:
        if plan.reaches(lock.tuning.centre_hz, if_hz):
            found = runner.finder.try_if(lock, if_hz)
            levels_db[if_hz] = found.level_db if found else -np.inf
    best_db = max(levels_db.values())
    detail = ", ".join(
        f"{if_hz / 1e9:g} GHz "
        + (f"{level_db - best_db:z.1f} dB" if np.isfinite(level_db) else "silent")
        + " (in use)" * (if_hz == used_hz)
        for if_hz, level_db in sorted(levels_db.items(), reverse=True)
    )
    remedy = (
        "This board loses the signal at some IFs, which runs avoid unless given --if. "
        f"For ADI's scripts, set Rx_freq in config.py to int({used_hz / 1e9:g}e9)."
    )
    return verdict("IF", min(levels_db.values()) - best_db > DEAF_DB, detail, remedy, "warn")


def lna_steps(meter: Meter) -> Check | None:
    """The jump in the phase between the receivers at each gain where their LNAs change state."""
    receiver = meter.rig.receiver
    if receiver.spec.receivers == 1 or not receiver.gain_table.steps_db:
        return None
    usual_db, samples = receiver.gain_db, max(meter.samples, LONG_SAMPLES // 4)
    amplitudes, words, worst_deg = list(_ARRAY_AMPLITUDES), [], 0.0

    def phase_deg(gain_db: float) -> tuple[float, float] | None:
        """With its variance, or None if it clips."""
        receiver.take_up(receiver.tuning._replace(gain_db=gain_db))
        iq = receiver.capture(meter.lock.beam * amplitudes[0], samples)
        if receiver.clipped(iq):
            return None
        outputs = meter.filter(iq / np.float32(amplitude_from_db(gain_db - usual_db)))
        variance_rad2 = float((0.5 / np.maximum(power(outputs), 1e-3)).sum())
        return float(np.angle(outputs[1] / outputs[0], deg=True)), variance_rad2 * np.degrees(
            1
        ) ** 2

    try:
        for step_db in receiver.gain_table.steps_db:
            # Only the two sides of a step need the same beam, so it is turned down as need be.
            while amplitudes and not (above := phase_deg(step_db)):
                amplitudes.pop(0)
            if not (amplitudes and above and (below := phase_deg(step_db - 1))):
                words.append(f"clips at {step_db:g} dB")
                continue
            jump_deg = float(wrap_deg(above[0] - below[0]))
            deviation_deg = float(np.sqrt(above[1] + below[1]))
            if deviation_deg > _HEALTHY_STEP_DEG:
                words.append(f"too weak at {step_db:g} dB")
                continue
            words.append(f"{round(jump_deg, 1) + 0.0:+z.1f}° at {step_db:g} dB")
            worst_deg = max(worst_deg, abs(jump_deg) - 3 * deviation_deg)
    finally:
        receiver.set_gain(usual_db)
    if not any("°" in each for each in words):
        return Check("LNA steps", "skip", ", ".join(words))
    remedy = (
        "Check the radio's receive connectors. Runs keep to the calibration's LNA state where "
        "they can, so calibrate at the level that you align at."
    )
    return verdict("LNA steps", worst_deg < _HEALTHY_STEP_DEG, ", ".join(words), remedy, "warn")


def clipping(meter: Meter) -> Check | None:
    receiver, aperture = meter.rig.receiver, meter.aperture()
    if receiver.traits.reads_levels:
        return None
    beams = aperture.model.steer(aperture.codebook)
    if not receiver.traits.has_full_scale:
        clips = any(receiver.clipped(receiver.capture(beam, meter.samples)) for beam in beams)
        detail = "samples pile up at a limit" if clips else "no samples pile up at a limit"
        return verdict("clipping", not clips, detail, "Lower the radio's gain.")
    highest = max(peak(receiver.capture(beam, meter.samples)) for beam in beams)
    detail = f"peak {float(to_db(highest**2)):z.0f} dBFS at {receiver.gain_db:g} dB of gain"
    # A run lowers the gain when it must, so only the lowest gain is a limit.
    has_room = receiver.gain_db > receiver.gain_table.range_db[0]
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
