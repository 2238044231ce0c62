"""The calibration before the last is kept, and one that is only tilted is named."""

import numpy as np
import pytest

import idbs_calibration as kit
import idbs_hw
from idbs_calibration.change import about_tilt
from support import GIVEN, owners_board

BOARD = "--frequency 10.4GHz --device sim:errors=realistic,snr=40,seed=1"


def codes(found):
    return [notice["code"] for notice in found["notices"]]


def test_the_same_mistake_twice_does_not_lose_the_good_calibration(cli):
    assert "no previous" in cli(f"calibrate {BOARD} --undo", status=2)["message"]
    good = cli(f"calibrate {BOARD}")
    assert not codes(good) and not codes(cli(f"calibrate {BOARD},angle=30 --angle 30"))
    tilted = cli(f"calibrate {BOARD},angle=-12")
    assert codes(tilted) == ["calibration_tilt"] and "at -12°" in tilted["warnings"][0]
    cli(f"calibrate {BOARD},angle=-12")
    assert cli(f"align {BOARD},angle=20")["angle_deg"] > 30
    cli(f"calibrate {BOARD} --undo")
    assert cli(f"align {BOARD},angle=20")["angle_deg"] == pytest.approx(20, abs=0.3)
    cli(f"calibrate {BOARD} --undo")
    assert cli(f"align {BOARD},angle=20")["angle_deg"] > 30


def change_between(first, second):
    def calibrated(uri):
        with idbs_hw.open_device(uri) as device:
            return kit.calibrate(device, GIVEN).calibration, device.array.spec

    (old, _), (new, spec) = calibrated(first), calibrated(second)
    return about_tilt(old, new, spec)


def test_a_tilt_is_told_from_a_cable_that_moved_and_from_another_board(figure):
    rng, named, blamed, count = np.random.default_rng(3), 0, 0, figure.size(2, 40)
    for unit in range(count):
        uri, side = owners_board("sim", unit, "snr=45,room=lab"), rng.choice([-1, 1])
        named += bool(change_between(uri, f"{uri},angle={side * rng.uniform(5, 50):.1f}"))
        blamed += bool(change_between(uri, f"{uri},turn={side * rng.uniform(20, 180):.0f}"))
        blamed += bool(change_between(uri, owners_board("sim", unit + 100, "snr=45,room=lab")))
    figure(boards=count, named=named, blamed=blamed)
    assert named == count and blamed <= 0.05 * count


def test_a_panel_is_tilted_both_ways():
    uri = "sim:rows=4,columns=4,errors=realistic,snr=40,seed=1"
    [notice] = change_between(uri, f"{uri},angle=20,elevation=-10")
    assert "+20° azimuth, -10° elevation" in notice
