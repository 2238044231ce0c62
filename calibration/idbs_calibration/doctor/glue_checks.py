"""The doctor's checks of a user's own code. Those of the weights need no source to be found,
since the mistakes that they look for would keep one from being found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from idbs_calibration.doctor.layouts import Change, better_layout
from idbs_calibration.measure import calibrate
from idbs_calibration.pattern import locate
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.wide_beams import contrasting_beams
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.receiver import OverloadError
from idbs_hw.bench.rig import Rig
from idbs_hw.calibration import Calibration
from idbs_hw.dsp.bursts import samples_to_see_bursts
from idbs_hw.dsp.change import Levels, clearest_change
from idbs_hw.errors import Check, NoSignalError
from idbs_hw.habits import AGC, NO_WAIT, SATURATED, Habits
from idbs_hw.measuring.meter import Meter
from idbs_hw.numeric import Complexes, Floats, power, to_db
from idbs_hw.procedures.runner import Runner
from idbs_hw.wording import direction_text

_REPEATS = 5
_GROUPS = 4
# Uneven, and short of 180°, where conventions for wrapping differ.
_TURNS_RAD = np.radians([0, 97, 23, 171, 52, 139, 8, 118, 71, 157, 37, 83])
# Turning some of the elements changes the power by far more than this share.
_LEAST_DEPTH = 0.1
_MOST_UNEXPLAINED = 0.25
# Noise alone gives a variance over the turns of under twice its own.
_CLEAR_SWING = 5
# A signal that fills the band is flatter than this.
_ROOM_RATIO = 1.2
_PLANE_DEG = 20.0
_NOTHING_CHANGES = (
    "If the source is on, the weights do nothing: check that set_weights reaches the array, "
    "and latches it. To rule out the source, switch it off and see whether the level falls."
)


class WeightChecks:
    def __init__(self, rig: Rig) -> None:
        receiver, self._radio_check = rig.receiver, rig.radio_check
        reads_levels = receiver.traits.reads_levels
        self._receiver, self._spec = receiver, receiver.spec
        self._levels_of = Levels.of_reading if reads_levels else Levels.of
        long = max(samples_to_see_bursts(receiver.radio.sample_rate_hz), 16384)
        self._samples = 256 if reads_levels else long

    def __iter__(self) -> Iterator[Check]:
        """The phases are tried only once the readings can be trusted."""
        habits = self._radio_check.examine()
        heard = None if habits is None else self._contrast()
        if habits is None or heard is None:
            yield Check("weights", "fail", "switching the beam changes nothing", _NOTHING_CHANGES)
            return
        yield _lateness("weights", habits)
        yield from [*_gain_fault(habits)] or self._phases(*heard)

    def _contrast(self) -> tuple[Complexes, int, Floats] | None:
        """A beam, the level in which it hears the source, and the levels with the array off."""
        for pair in contrasting_beams(self._spec):
            first, second = ([self._take(beam) for _ in range(_REPEATS)] for beam in pair)
            if (place := clearest_change(first, second)) is not None:
                floors = np.exp(np.mean([each.logs for each in second], axis=0))
                return pair[0], place, floors * (not pair[1].any())
        return None

    def _take(self, beam: Complexes) -> Levels:
        return self._levels_of(self._receiver.capture_in_range(beam, self._samples))

    def _phases(self, beam: Complexes, place: int, floors: Floats) -> Iterator[Check]:
        """Turning some elements against the rest makes the power a sinusoid of the turn."""
        name, rng = "phase units", np.random.default_rng(0)
        own = np.flatnonzero(self._spec.feeds[0])
        if len(own) < 2:
            return
        turnable = own[beam[own].real > 0]
        turns_rad = np.radians(self._spec.phases_deg(np.exp(1j * _TURNS_RAD)))
        taken = []
        for _ in range(_GROUPS):
            group = np.isin(np.arange(len(beam)), rng.permutation(turnable)[: len(own) // 2])
            taken.append(
                [self._take(each) for each in beam * np.exp(1j * np.outer(turns_rad, group))]
            )
        # [group, turn, place]
        logs = np.array([[each.logs for each in row] for row in taken])
        # What a switch changes most may be the elements' own noise, which no turn changes.
        swings = logs.var(axis=1).mean(axis=0) / taken[0][0].variances
        place = int(swings.argmax()) if swings.max() > _CLEAR_SWING else place
        powers, beside = np.exp(logs[..., place]), np.exp(np.quantile(logs.mean(axis=(0, 1)), 0.2))
        # That noise goes with the array switched off, but shows beside a signal that leaves room.
        floor = max(floors[place], beside * (powers.mean() > _ROOM_RATIO * beside))
        depth = float(np.sqrt(powers.var(axis=1).mean()) / max(powers.mean() - floor, 1e-60))
        as_given, in_degrees = (_unexplained(powers, each * turns_rad) for each in (1, 180 / np.pi))
        if depth < _LEAST_DEPTH:
            detail = "phases do next to nothing, as when radians are taken for degrees"
            yield Check(name, "fail", detail, "If your array takes degrees, give it degrees.")
        elif as_given < _MOST_UNEXPLAINED:
            yield Check(name, "ok", "the level follows a turn of phase as it should")
        elif in_degrees < _MOST_UNEXPLAINED:
            detail = "phases turn 57 times too far: degrees are taken for radians"
            yield Check(name, "fail", detail, "Give your array radians, as np.angle does.")
        else:
            remedy = (
                "Check set_weights for degrees and radians, and for its phase step. To rule out "
                "noise, run this again with a stronger source."
            )
            yield Check(name, "warn", "the level does not follow a turn of phase", remedy)


def _lateness(name: str, habits: Habits) -> Check:
    if habits.wait == NO_WAIT:
        return Check(name, "ok", "they act on the very next capture")
    return Check(name, "warn", "they act late, or are read late", habits.wait.notice)


def _gain_fault(habits: Habits) -> Iterator[Check]:
    if habits.has_agc:
        yield Check("gain", "fail", "an AGC is on, or the radio saturates", AGC)
    elif habits.saturates:
        yield Check("gain", "fail", "the readings saturate", SATURATED)


def _unexplained(powers: Floats, turns_rad: Floats) -> float:
    """The share of the variance that a sinusoid for each group leaves."""
    basis = np.stack([np.ones(len(turns_rad)), np.cos(turns_rad), np.sin(turns_rad)], axis=1)
    left = powers.T - basis @ np.linalg.lstsq(basis, powers.T, rcond=None)[0]
    return float(np.mean(left**2) / max(powers.var(axis=1).mean(), 1e-300))


def check_geometry(
    runner: Runner, meter: Meter, old: Calibration | None, observer: Observer | None
) -> Iterator[Check]:
    """The order of the elements, and then the sign of phase, as far as one source shows them."""
    rig, tuning = runner.rig, runner.receiver.tuning
    try:
        settings = replace(rig.settings, frequency_hz=meter.frequency_hz)
        fresh = calibrate(rig.device, settings, observer=observer)
    finally:
        runner.receiver.take_up(tuning)
    # The calibration's own beam is the loudest there is, so it shows what a wide one did not.
    rig.radio_check.adapts(fresh.calibration.corrections())
    if faults := list(_gain_fault(rig.radio_check.found)):
        yield from faults
        return
    if fresh.problems:
        yield Check("element order", "skip", "the wavefront is unclear", fresh.problems[0])
        return
    change = Change.between(old, fresh.calibration, rig)
    error_deg = change.misfit_deg(rig.spec.places_m)
    detail = f"the phases are {error_deg:.0f}° rms from a plane wave"
    if error_deg >= _PLANE_DEG:
        if found := better_layout(change, rig.spec, (), _PLANE_DEG, renumbers=True):
            remedy = "Weights come row by row. Correct set_weights, or the rows and columns."
            yield Check("element order", "fail", f"wrong layout: {found.finding}", remedy)
            return
        remedy = "The elements may be in another order, or the array needs a calibration."
        if old is None:
            remedy += " To tell which, calibrate, move the source, and run this again."
        yield Check("element order", "warn", detail, remedy)
        return
    yield Check("element order", "ok", detail)

    aperture = meter.aperture()
    grid, field = aperture.fine_grid(8), fresh.calibration.corrections().conj()
    field = field * old.corrections() if old else field
    best = aperture.fold(grid.peak(power(aperture.model.steer(grid.points) @ field)))
    seen = Direction.of(aperture.model, best.item())
    mistake = "set_weights takes the conjugate, or has the elements in reverse order"
    yield _where_it_seems("sign of phase", seen, mistake)


def check_steering(runner: Runner) -> Iterator[Check]:
    """An array that only steers hides its elements, so only its beams can be checked."""
    try:
        meter, found = runner.steadily(locate)
    except (NoSignalError, OverloadError) as error:
        remedy = str(error).removesuffix(runner.rig.device.how_to_examine).strip()
        yield Check("source level", "fail", "no beam shows a source", remedy)
        return
    detail = f"{float(to_db(meter.stated_snr(found.snr))):z.0f} dB through the best beam"
    yield Check("source level", "ok", detail)
    habits = runner.rig.radio_check.examine(found.weights) or Habits()
    yield _lateness("beams", habits)
    yield from _gain_fault(habits.joined(runner.rig.radio_check.found))
    seen = Direction.of(found.aperture.model, found.position)
    yield _where_it_seems("sign of angles", seen, "steer counts its angles the other way")


def _where_it_seems(name: str, seen: Direction, mistake: str) -> Check:
    remedy = (
        "Only you can check this: put the source well off boresight, and compare. If every sign "
        f"is opposite, {mistake}."
    )
    if seen.elevation_deg is not None:
        remedy += (
            " If one sign is, that axis is reversed. If the angles have changed places, so have "
            "rows and columns."
        )
    return Check(name, "skip", f"the source seems to be at {direction_text(seen, 0)}", remedy)
