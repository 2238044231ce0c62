"""Readings that are late, squeezed or unsteady, on stand-ins whose truth is planted."""

import itertools
import shutil
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_calibration
import idbs_hw
from idbs_hw import BenchSettings, DeviceError, InputError
from idbs_hw.dsp.full_scale import at_usual_noise
from idbs_hw.habits import AGC, SATURATED, Habits, Wait
from idbs_hw.memory import Memory
from idbs_hw.numeric import carrier, complex_normal, power
from liars import Liar
from own_hardware import Lab
from support import GIVEN, POSTERIOR, ROOT, rms

LATE = "buffers late", "samples late", "old samples first", "held", "averaged"
SQUEEZED = "agc", "saturated levels", "saturated samples"
# The product was tuned on lower seeds than these, and on some from 10,000 up.
FIRST_SEEDS = defaultdict(lambda: 3000, dict.fromkeys([*LATE[1:3], SQUEEZED[1]], 5000))
MULTIPATH = {"rough_wavefront", "wrong_layout"}


def runs(fault, count):
    """Each bench, its result or error, and the codes of its warnings."""
    for seed in range(FIRST_SEEDS[fault], FIRST_SEEDS[fault] + count):
        lab = Liar.drawn(fault, seed)
        found = lab.align(("idbs", "posterior")[seed % 2])
        yield lab, found, {notice.code for notice in getattr(found, "notices", ())}


def is_within(lab, found, loss_db):
    return not isinstance(found, Exception) and lab.loss_db < loss_db


@pytest.mark.parametrize("fault", LATE)
def test_a_late_radio_is_waited_for(figure, fault):
    outcomes = list(runs(fault, figure.size(2, 102)))
    right = np.mean([is_within(lab, found, 1) for lab, found, _ in outcomes])
    silent = sum(
        not (isinstance(found, Exception) or lab.loss_db < 1 or "late_readings" in codes)
        for lab, found, codes in outcomes
    )
    figure(right=right, silently_wrong=silent, calls=np.mean([each[0].count for each in outcomes]))
    assert right >= figure.least_share(0.95, len(outcomes)) and not silent


@pytest.mark.parametrize("fault", SQUEEZED)
def test_an_agc_or_saturation_is_undone_or_named(figure, fault):
    outcomes = list(runs(fault, figure.size(2, 168)))
    right = [is_within(lab, found, 1) for lab, found, _ in outcomes]
    said = [getattr(found, "warnings", [str(found)]) for _, found, _ in outcomes]
    named = [bool({AGC, SATURATED} & set(each)) for each in said]
    blamed = np.mean([bool(codes & MULTIPATH) for *_, codes in outcomes])
    figure(right=np.mean(right), right_or_named=np.mean(np.maximum(right, named)), blamed=blamed)
    assert np.mean(np.maximum(right, named)) >= figure.least_share(0.95, len(outcomes))


@pytest.mark.parametrize("fault", ["flicker", "fading"])
def test_an_unsteady_source_is_averaged(figure, fault):
    outcomes = list(runs(fault, count := figure.size(4, 252)))
    right = np.mean([is_within(lab, found, 3) for lab, found, _ in outcomes])
    blamed = np.mean([bool(codes & MULTIPATH) for *_, codes in outcomes])
    held = [
        interval[0] <= lab.angle_deg <= interval[1]
        for lab, found, _ in outcomes
        if (interval := getattr(found, "interval_deg", None))
    ]
    warned, calls = np.mean([(bool(codes), lab.count) for lab, _, codes in outcomes], axis=0)
    figure(right=right, blamed=blamed, held=np.mean(held), warned=warned, calls=calls)
    assert right >= figure.least_share(0.98, count) and blamed <= figure.most_share(0.02, count)
    assert np.mean(held) >= figure.least_share(0.9, len(held))


def test_a_budget_that_cannot_average_says_why():
    lab = Liar(2, way="level", flicker_db=6)
    bench = BenchSettings(calibration=None, budget=5)
    assert "unsteady_source" in [
        each.code for each in idbs_hw.align(lab.device("level"), bench, POSTERIOR).notices
    ]


def test_any_number_of_receivers_with_new_phases(figure):
    outcomes = list(runs("new phases", count := figure.size(4, 504)))
    errors_deg = [
        max(
            abs(found.angle_deg - lab.angle_deg),
            abs((found.elevation_deg or 0) - lab.elevation_deg),
        )
        for lab, found, _ in outcomes
    ]
    right = np.mean(np.less(errors_deg, 1))
    named = np.mean(["receiver_skew" in codes for *_, codes in outcomes])
    figure(right=right, named=named, rms_deg=rms(errors_deg), worst_deg=max(errors_deg))
    assert right >= figure.least_share(0.97, count) and named >= figure.least_share(0.93, count)


def test_a_receiver_for_each_row_gives_the_beam_and_no_elevation():
    lab = Liar(1, rows=4, columns=4, receivers=4, turned=True, snr_db=40)
    [notice] = lab.align("idbs").notices
    assert lab.loss_db < 0.1 and "too little of the angle" in notice


@pytest.mark.parametrize("fault", ["none", "honest levels"])
def test_an_honest_radio_pays_four_captures_and_gets_no_warning(figure, fault):
    outcomes = list(runs(fault, count := figure.size(6, 252)))
    warned = np.mean([bool(codes) for *_, codes in outcomes])
    tested = np.mean([lab.count > found.captures for lab, found, _ in outcomes])
    checks = []
    for seed, (lab, *_) in enumerate(outcomes[:6], FIRST_SEEDS[fault]):
        known = Liar.drawn(fault, seed)
        Memory("custom-known").remember_habits(Habits())
        known.align(("idbs", "posterior")[seed % 2], name="known")
        checks.append(lab.count - known.count)
    figure(warned=warned, tested=tested)
    assert max(warned, tested) <= figure.most_share(0.02, count) and checks == [4] * 6


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"buffers": 4}, {"discard": 4096}),
        ({"queued": 20_000}, {"discard": 20_000}),
        ({"way": "level", "averaged": 8}, {"discard": 7}),
    ],
)
def test_stated_lateness_needs_no_finding_out(keys, options):
    lab = Liar(1, snr_db=30, rate_hz=2e6, **keys)
    found = lab.align("posterior", **options)
    assert lab.loss_db < 0.3 and not found.warnings and found.captures < 25


@pytest.mark.parametrize(("fault", "seed"), [("old samples first", 3006), ("samples late", 3045)])
def test_the_step_from_old_samples_to_new_is_not_taken_for_the_source(fault, seed):
    lab = Liar.drawn(fault, seed)
    found = lab.align(("idbs", "posterior")[seed % 2])
    assert lab.loss_db < 0.3 and [each.code for each in found.notices] == ["late_readings"]


def test_an_array_that_takes_time_to_switch(monkeypatch):
    """Only sleeping and reading move this clock."""
    lab, now_s, asked = Lab(1, rows=1, columns=8), [0.0], []
    monkeypatch.setattr("time.sleep", lambda seconds: now_s.append(now_s.pop() + seconds))

    def level():
        now_s[0] += 0.002
        while asked and asked[0][0] < now_s[0]:
            lab.weights = asked.pop(0)[1]
        return lab.level()

    def device():
        return lab.device(
            "level",
            set_weights=lambda w: asked.append((now_s[0] + 0.1, w)),
            level=level,
            name="slow",
        )

    [late] = [each for each in idbs_calibration.examine(device()) if each.name == "weights"]
    assert late.status == "warn" and "settle_s" in late.remedy
    found = idbs_hw.align(device(), BenchSettings(calibration=None))
    assert found.angle_deg == pytest.approx(lab.angle_deg, abs=1) and not found.warnings


def test_a_stated_time_is_waited_once_for_each_change(monkeypatch):
    lab, slept_s = Lab(), []
    monkeypatch.setattr("time.sleep", slept_s.append)
    device = lab.device("level", settle_s=0.25)
    for weights in (np.ones(16), np.ones(16), -np.ones(16)):
        device.array.load(weights)
        device.radio.capture(1024)
    assert sum(slept_s) == 0.5 and lab.count == 3


@pytest.mark.parametrize(
    "options", [{"discard": -1}, {"discard": 1.5}, {"settle_s": "1"}, {"settle_s": np.nan}]
)
def test_bad_waits(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Lab().device("level", **options)
    with pytest.raises(InputError, match=next(iter(options))):
        idbs_hw.select_beam(pytest.fail, 8, **options)


def test_a_named_device_does_not_pay_twice():
    first, second = (Liar(seed, way="level", held=6) for seed in (1, 2))
    assert [each.code for each in first.align("posterior", name="lab").notices] == ["late_readings"]
    found = second.align("posterior", name="lab")
    assert not found.warnings and found.captures < 20 and second.loss_db < 0.3


def test_what_was_stored_opens_and_what_is_damaged_is_ignored():
    memory = Memory("lab")
    memory.remember_habits(Habits())
    shutil.copy(ROOT / "tests/stored/v5/radio.json", path := memory.folder / "radio.json")
    assert memory.habits() == Habits(Wait(0, 3, 1024), has_agc=True)
    for old, new in (("3,", "1e9,"), ("true", "7"), (": 1,", ": 2,"), ("{", "["), ("0,", "NaN,")):
        path.write_text((ROOT / "tests/stored/v5/radio.json").read_text().replace(old, new))
        assert memory.habits() is None


def test_calibrate_and_track_find_the_same_cause():
    def late():
        lab = Liar(3, rows=1, columns=8, buffers=2, snr_db=35, rate_hz=2e6)
        lab.move_to(0)
        return lab.device("capture")

    report = idbs_calibration.calibrate(late())
    assert not report.problems and rms(report.calibration.phase_correction_deg) < 2
    updates = list(itertools.islice(idbs_hw.track(late(), BenchSettings(calibration=None)), 3))
    assert updates[-1].angle_deg == pytest.approx(0, abs=1)
    assert [each.code for each in (*report.notices, *updates[0].notices)] == ["late_readings"] * 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"has_agc": True, "snr_db": 40}, "AGC"),
        ({"way": "level", "over_db": 6}, "saturate"),
        ({"way": "level", "over_db": 16}, "saturate"),
        ({"over_db": 12, "snr_db": 55, "signal": "ofdm"}, "saturate"),
    ],
)
def test_doctor_names_what_squeezes_the_readings(keys, words):
    lab = Liar(1, rows=1, columns=8, rate_hz=1e6, **keys)
    failed = [
        each for each in idbs_calibration.examine(lab.device(lab.way)) if each.status == "fail"
    ]
    assert [each.name for each in failed] == ["gain"] and words in failed[0].detail


def test_doctor_blames_an_unsteady_source_and_not_the_elements():
    with idbs_hw.open_device("sim:elements=16,snr=40,flicker=6,seed=1") as device:
        checks = {each.name: each for each in idbs_calibration.examine(device, GIVEN)}
    assert "varies by" in checks["source level"].detail and checks["elements"].status == "skip"
    assert not [each for each in checks.values() if each.status == "fail"]


def test_an_array_with_no_off_has_only_its_dead_element():
    lab = Lab(2, snr_db=45, rate_hz=1e6)
    lab.field[5] = 0

    def set_weights(weights):
        lab.set_weights(np.clip(abs(weights), 0.42, 0.999) * np.exp(1j * np.angle(weights)))

    checks = idbs_calibration.examine(lab.device("capture", set_weights=set_weights))
    [failed] = [each for each in checks if each.status == "fail"]
    assert failed.detail.startswith("element 6 is dead") and "," not in failed.detail


def test_a_tail_of_zeros_is_not_taken_for_quiet():
    def aligned(filled):
        lab = Lab(1, snr_db=30, signal="ofdm", rate_hz=1e6)

        def capture(count):
            return lab.capture(count) * (np.arange(count) < filled(count))

        return idbs_hw.align(lab.device("capture", capture=capture), search=POSTERIOR)

    whole, short = aligned(lambda count: count), aligned(lambda count: 0.6 * count)
    assert short.snr_db == pytest.approx(whole.snr_db, abs=1) and short.duty == 1
    with pytest.raises(DeviceError, match="only zeros after sample 363"):
        aligned(lambda _: 363)


@pytest.mark.parametrize("keys", [{"buffers": 1}, {"way": "level", "over_db": 8}])
def test_a_run_that_found_a_lie_replays(keys):
    lab = Liar(1, rows=1, columns=8, snr_db=30, rate_hz=1e6, **keys)
    with idbs_hw.record(lab.device(lab.way), "run") as device:
        found = idbs_hw.align(device, BenchSettings(calibration=None), POSTERIOR)
    again = idbs_hw.align(idbs_hw.open_device("replay:run"))
    assert found.warnings and (again.angle_deg, again.warnings) == (found.angle_deg, found.warnings)


@given(st.integers(0, 1 << 32), st.floats(-6, 6), st.floats(0, 100))
def test_scaling_by_the_noise_undoes_any_gain(seed, log_gain, tone_size):
    noise = complex_normal(np.random.default_rng(seed), 1, 16384)
    heard = (noise + tone_size * carrier(0.1, 16384)) * np.float32(10**log_gain)
    factor = np.abs(at_usual_noise(heard)).sum() / np.abs(heard).sum() * 10**log_gain
    assert factor**2 == pytest.approx(power(at_usual_noise(noise)).mean(), rel=0.06)
