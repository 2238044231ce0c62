"""A custom device that only reads a level."""

import itertools

import numpy as np
import pytest

import idbs_calibration
import idbs_hw
from idbs_hw import BenchSettings, InputError, NoSignalError, SearchSettings
from own_hardware import FIRST_RUN_CHECKS, Lab
from support import POSTERIOR, rms


def test_posterior_on_a_4x4(figure):
    labs = [Lab(seed) for seed in range(figure.size(8, 300))]
    captures = [idbs_hw.align(lab.device("level"), search=POSTERIOR).captures for lab in labs]
    losses_db = np.array([lab.loss_db for lab in labs])
    assert captures == [lab.count for lab in labs]
    met = np.mean((losses_db <= 0.3) & (np.array(captures) <= 20 + FIRST_RUN_CHECKS))
    figure(
        met=met, loss_db=losses_db.mean(), worst_db=losses_db.max(), readings=np.mean(captures),
        most=max(captures),
    )  # fmt: skip
    assert met >= 0.98


def test_calibration_from_levels(figure):
    left_deg, readings = [], []
    for seed in range(figure.size(1, 20)):
        lab = Lab(seed, errors_deg=40)
        lab.move_to(0)
        report = idbs_calibration.calibrate(lab.device("level"))
        assert not report.problems
        left = np.exp(1j * np.radians(lab.errors_deg + report.calibration.phase_correction_deg))
        left_deg.append(rms(np.angle(left / left.mean(), deg=True)))
        readings.append(lab.count)
    figure(left_deg=np.mean(left_deg), worst_deg=max(left_deg), readings=np.mean(readings))
    assert max(left_deg) <= 5


@pytest.mark.parametrize(
    ("algorithm", "keys", "options"),
    [
        ("idbs", {}, {}),
        ("wavefront", {"errors_deg": 60}, {}),
        ("posterior", {"scatter_db": 2}, {}),
        ("posterior", {"floor_db": 10}, {}),
        ("posterior", {"rows": 1, "columns": 8}, {"phase_only": True, "phase_bits": 5}),
    ],
)
def test_other_searches_and_benches(algorithm, keys, options):
    lab = Lab(1, **keys)
    idbs_hw.align(lab.device("level", **options), search=SearchSettings(algorithm))
    assert lab.loss_db < 0.5


def test_noise_alone_is_no_source(figure):
    taken = 0
    for seed in range(figure.size(4, 200)):
        lab = Lab(seed, floor_db=-60, scatter_db=(0.3, 4)[seed % 2])
        try:
            idbs_hw.align(lab.device("level"), search=POSTERIOR)
        except NoSignalError:
            continue
        taken += 1
    figure(taken=taken)
    assert taken == 0


def test_tracking_through_a_blockage():
    lab, states = Lab(), []
    lab.move_to(0, 5)
    for update in itertools.islice(idbs_hw.track(lab.device("level")), 30):
        states.append(update.state)
        lab.move_to(update.update, 5)
        lab.field = lab.field * (update.update not in (12, 13, 14))
    assert "blocked" in states[13:16] and set(states[:13] + states[20:]) == {"locked"}
    assert (update.angle_deg, update.elevation_deg) == pytest.approx((28, 5), abs=2)


def test_a_pattern():
    survey = idbs_calibration.Survey(tuple(range(-60, 61, 5)))
    points = list(idbs_calibration.measure_pattern(Lab(rows=1, columns=8).device("level"), survey))
    assert rms([p.measured_db - p.predicted_db for p in points if p.predicted_db > -15]) < 0.8


def test_what_needs_samples_or_gains_says_so():
    device = Lab().device("level", phase_only=True)
    for bench in (BenchSettings(nulls="auto"), BenchSettings(pilot=True)):
        with pytest.raises(InputError, match="reads only a level"):
            idbs_hw.align(device, bench)
    with pytest.raises(InputError, match="reads only a level"):
        idbs_hw.scan(device)
    with pytest.raises(InputError, match="sets only phases"):
        idbs_hw.steer(device, taper="hann")
    with pytest.raises(InputError, match="only receives"), idbs_hw.transmit(device):
        pass


def test_what_a_function_prints_stays_out_of_the_results(capsys):
    lab = Lab()
    idbs_hw.align(lab.device("level", level=lambda: print("reading") or lab.level()))
    printed = capsys.readouterr()
    assert "reading" in printed.err and not printed.out


@pytest.mark.parametrize("floor_db", [15, 45])
def test_a_patterns_floor_is_the_devices_own(floor_db):
    lab = Lab(1, rows=1, columns=8, floor_db=floor_db, scatter_db=0.1)
    points = list(idbs_calibration.measure_pattern(lab.device("level")))
    assert points[0].floor_db == pytest.approx(-floor_db, abs=1)
    assert min(each.measured_db for each in points) > -floor_db - 1
