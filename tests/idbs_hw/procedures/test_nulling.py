"""Nulls, judged by the planted truth."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import idbs_hw
from idbs_hw.beamforming import nulling
from support import GIVEN, apart, board_file, latched_weights, owners_board, true_gain_db

AUTO = replace(GIVEN, nulls="auto")
KEYS = "snr=35,state_error=2.5,interferer_db=10"


def nulled(scheme, count, keys=KEYS, board=None):
    """Columns: depth, the source's loss, captures, and the depth that was reported."""
    rng, rows = np.random.default_rng(5), []
    for unit in range(9500, 9500 + count):
        source_deg, other_deg = apart(rng)
        scene = f"{keys},angle={source_deg},interferer={other_deg}"
        with idbs_hw.open_device(owners_board(scheme, unit, scene), board=board) as device:
            found = idbs_hw.align(device, AUTO)
            source_db = true_gain_db(device, found, source_deg)
            depth_db = source_db - true_gain_db(device, found, other_deg, 10.4012e9)
        rows.append(
            (depth_db, -source_db, found.captures, found.nulls[0].depth_db if found.nulls else 0)
        )
    return np.array(rows).T


def test_an_interferer_is_rejected(scheme, figure, monkeypatch):
    depths_db, losses_db, captures, stated_db = nulled(scheme, figure.size(8, 300))
    monkeypatch.setattr(nulling, "_MOST_MEASUREMENTS", 1)
    open_loop_db = nulled(scheme, figure.size(4, 300))[0]
    figure(
        median_db=np.median(depths_db),
        tenth_db=np.quantile(depths_db, 0.1),
        loss_db=np.median(losses_db),
        most_captures=captures.max(),
        open_loop_db=np.median(open_loop_db),
        overstated_db=np.quantile(stated_db - depths_db, 0.9),
    )
    assert np.median(depths_db) >= 45 and np.quantile(depths_db, 0.1) >= 35
    assert np.median(losses_db) <= 1.5 and captures.max() <= 30
    assert np.median(open_loop_db) < np.median(depths_db) - 8
    assert np.median(np.abs(stated_db - depths_db)) < 4


@pytest.mark.parametrize(
    ("chips", "receivers", "room"), [(2, 2, "lab"), (2, 1, "none"), (4, 1, "none"), (4, 2, "none")]
)
def test_other_boards_and_rooms(scheme, figure, tmp_path, chips, receivers, room):
    board = board_file(tmp_path / "row.yaml", chips, receivers)
    depths_db, losses_db, *_ = nulled(scheme, figure.size(3, 50), f"{KEYS},room={room}", board)
    figure(median_db=np.median(depths_db), loss_db=np.median(losses_db))
    assert np.median(depths_db) >= 40 and np.median(losses_db) <= 2


def test_the_null_protects_each_converter():
    with idbs_hw.open_device(owners_board("sim", 1, f"{KEYS},angle=20,interferer=-25")) as device:
        found = idbs_hw.align(device, AUTO)
        response = device.antennas.response(-25, 10.4012e9)
        leaks = device.array.spec.feeds @ (
            device.antennas.acting(latched_weights(device)) * response
        )
        assert 10 ** (np.array(found.gains_db) / 20) == pytest.approx(
            np.abs(latched_weights(device)), abs=1e-3
        )
    assert np.abs(leaks).max() < 4 * 10 ** (-40 / 20)
    assert found.nulls[0].frequency_hz == pytest.approx(10.4012e9, abs=5e3)


def test_nulls_from_the_model(cli):
    with idbs_hw.open_device("sim:angle=10,snr=30,seed=1") as device:
        found = idbs_hw.align(device, replace(GIVEN, nulls=(-30, 50)))
        assert true_gain_db(device, found, 10) > -2.5 and found.algorithm == "idbs"
        assert max(true_gain_db(device, found, angle_deg) for angle_deg in (-30, 50)) < -40
    [null] = cli("align --device sim:seed=1 --null -30")["nulls"]
    assert null == {"angle_deg": -30, "frequency_hz": None, "depth_db": None}


@pytest.mark.parametrize(
    ("keys", "option", "words"),
    [
        ("interferer=22", "auto", "too close"),
        ("snr=30", "23", "too close"),
        ("snr=30", "auto", "No other"),
    ],
)
def test_what_cannot_be_rejected_is_said(cli, keys, option, words):
    found = cli(f"align --device sim:angle=20,{keys},seed=1 --frequency 10.4GHz --null {option}")
    assert found["nulls"] == [] and words in " ".join(found["warnings"])
    assert found["angle_deg"] == pytest.approx(20, abs=1) and not any(found["gains_db"])


def test_a_tone_beside_the_pilot():
    with idbs_hw.open_device("sim:source=pilot,angle=20,snr=30,interferer=-30,seed=1") as device:
        found = idbs_hw.align(device, replace(AUTO, pilot=True))
        assert true_gain_db(device, found, -30) < -30 < -2 < true_gain_db(device, found, 20)


@pytest.mark.parametrize(
    ("keys", "nulls"), [("state_error=2.5", "auto"), ("elements=8", "auto"), ("snr=35", (-40,))]
)
def test_tracking_keeps_its_nulls(keys, nulls):
    scene = f"angle=10,speed=0.05,swing=45,interferer=-40,seed=1,{keys}" + ",snr=35" * (
        nulls == "auto"
    )
    with idbs_hw.open_device(f"sim:{scene}") as device:
        errors_deg, depths_db = [], []
        for update in itertools.islice(idbs_hw.track(device, replace(GIVEN, nulls=nulls)), 200):
            weights = device.antennas.acting(latched_weights(device))
            source, other = (
                abs(weights @ device.antennas.response(angle_deg, 10.4e9))
                for angle_deg in (device.scene.angle_deg, -40)
            )
            errors_deg.append(update.angle_deg - device.scene.angle_deg)
            depths_db.append(20 * np.log10(source / other))
            assert update.nulls[0].angle_deg == pytest.approx(-40, abs=1.5) and source > 5.5
        assert device.scene.angle_deg > 20
    assert np.median(np.abs(errors_deg)) < 0.7 and np.median(depths_db) > 40 and min(depths_db) > 28


def test_a_nulling_run_replays(cli):
    device = f"sim:{KEYS},errors=realistic,angle=20,interferer=-30,seed=1"
    first = cli(
        f"align --device {device} --frequency 10.4GHz --null auto --record run --plot n.png"
    )
    again = cli("align --device replay:run")
    assert again["nulls"] == first["nulls"] and again["warnings"][-1].startswith(
        "The beam is right"
    )
