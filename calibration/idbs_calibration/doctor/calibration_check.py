"""The doctor's check of a stored calibration, against a fresh one."""

from dataclasses import replace

import numpy as np

from idbs_calibration.doctor.radio_checks import DEAF_DB
from idbs_calibration.doctor.verdicts import verdict
from idbs_calibration.measure import calibrate
from idbs_hw.bench.progress import Observer
from idbs_hw.calibration import Calibration
from idbs_hw.errors import Check
from idbs_hw.measuring.meter import Meter
from idbs_hw.numeric import Floats, power
from idbs_hw.procedures.runner import Runner

_STALE_DEG = 6.0


def check_calibration(
    runner: Runner, meter: Meter, old: Calibration | None, observer: Observer | None
) -> Check:
    device, lock = runner.rig.device, meter.lock
    remedy = device.how_to_calibrate

    def stale(why: str) -> Check:
        return Check("calibration", "fail", f"stale: {why}", remedy)

    if old is None:
        return Check("calibration", "warn", "there is none", remedy)
    if not old.holds_at(meter.frequency_hz):
        return stale(f"made at {old.carrier_hz / 1e9:.3f} GHz")
    if_hz = device.mixer.if_of(old) if device.mixer else None
    if device.mixer and if_hz and if_hz != lock.tuning.if_hz:
        reachable = device.mixer.plan.reaches(meter.frequency_hz, if_hz)
        there = runner.finder.try_if(lock, if_hz) if reachable else None
        if there is None or there.level_db - lock.level_db < DEAF_DB:
            return stale(
                f"made at an IF of {if_hz / 1e9:g} GHz, where the source is not heard well"
            )

    tuning = runner.receiver.tuning
    settings = replace(runner.rig.settings, frequency_hz=meter.frequency_hz, if_hz=if_hz)
    try:
        fresh = calibrate(device, settings, observer=observer)
    finally:
        runner.receiver.take_up(tuning)
    if fresh.problems:
        return Check("calibration", "skip", "it could not be measured again", fresh.problems[0])
    new = fresh.calibration
    if {old.phase_sign, new.phase_sign} == {1, -1}:
        return stale("the sign of phase has changed")
    error_deg = _disagreement_deg(old, new, new.amplitudes(device.array.spec) ** 2)
    valid = error_deg < _STALE_DEG + 2 * float(np.median(new.phase_uncertainty_deg or 0))
    detail = f"made {old.date}, now {error_deg:z.1f}° rms from a plane wave"
    return verdict("calibration", valid, detail if valid else f"stale: {detail}", remedy)


def _disagreement_deg(old: Calibration, new: Calibration, weights: Floats) -> float:
    """What is left of their difference at the best slope, since the source may be anywhere."""
    shares = weights / weights.sum()
    difference = old.corrections() / new.corrections()
    coherence = power(np.fft.fft(shares * difference, 256 * len(shares))).max()
    return float(np.degrees(np.sqrt(-np.log(min(coherence, 1.0)))))
