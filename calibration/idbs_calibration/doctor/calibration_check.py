"""The doctor's check of a stored calibration, against a fresh one."""

from dataclasses import replace

import numpy as np

from idbs_calibration.doctor.layouts import Change, better_layout
from idbs_calibration.doctor.radio_checks import DEAF_DB
from idbs_calibration.measure import calibrate
from idbs_hw.bench.progress import Observer
from idbs_hw.board import Chip
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.errors import Check
from idbs_hw.measuring.meter import Meter
from idbs_hw.procedures.runner import Runner

_STALE_DEG = 6.0
# Echoes and unlike elements change levels by about as many nepers as phases by radians.
_ROUGH_LEVEL_SHARE = 0.4


def check_calibration(
    runner: Runner,
    meter: Meter,
    old: Calibration | None,
    chips: tuple[Chip, ...],
    observer: Observer | None,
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
    return _compare(device, Change.between(old, new, runner.rig), chips)


def _compare(device: Device, change: Change, chips: tuple[Chip, ...]) -> Check:
    """The simplest account of the change: a source that moved, a receiver that turned, elements
    that are elsewhere, a rough wavefront, or else phases that have drifted."""
    spec, limit_deg = device.array.spec, _STALE_DEG + 2 * change.uncertainty_deg
    error_deg = change.misfit_deg(spec.places_m)
    detail = f"made {change.since}, now {error_deg:z.1f}° rms from a plane wave"
    if error_deg < limit_deg:
        return Check("calibration", "ok", detail)
    is_rough = change.level_spread > _ROUGH_LEVEL_SHARE * np.radians(error_deg)
    if not is_rough and change.misfit_deg(spec.places_m, spec.feeds) < limit_deg:
        detail = f"stale: {detail}, in one step between the receivers"
        return Check(
            "calibration", "fail", detail, f"Tighten their cables. {device.how_to_calibrate}"
        )
    if found := better_layout(change, spec, chips, limit_deg):
        remedy = f"{found.advice} Then calibrate again.\n{found.lines}"
        return Check("calibration", "fail", f"wrong layout: {found.finding}", remedy)
    if is_rough:
        remedy = (
            "If the source has moved since, multipath or unlike elements do that: clear the "
            "space around the array, or align with --algorithm wavefront. If not, calibrate again."
        )
        detail = f"rough or stale: {detail}, and the levels have changed too"
        return Check("calibration", "fail", detail, remedy)
    remedy = f"{device.how_to_calibrate} If it was just made, check the board file's layout."
    return Check("calibration", "fail", f"stale: {detail}", remedy)
