"""align --algorithm wavefront."""

from dataclasses import replace

import numpy as np
import pytest

import idbs_hw
from idbs_hw import SearchSettings
from support import GIVEN, apart, latched_weights, owners_board

WAVEFRONT = SearchSettings("wavefront")


def loss_db(device):
    """Against the best phases for all paths together."""
    field = sum(
        amplitude * device.antennas.response(angle_deg, 10.4e9)
        for angle_deg, amplitude in device.scene.source_paths()
    )
    return -20 * np.log10(abs(latched_weights(device) @ field) / np.abs(field).sum())


def test_it_gathers_an_echo_with_no_calibration(scheme, figure):
    rng, losses_db, captures = np.random.default_rng(3), [], []
    for unit in range(8000, 8000 + figure.size(4, 300)):
        direct_deg, echo_deg = apart(rng, 0)
        keys = f"snr=30,angle={direct_deg},paths={echo_deg}:-6"
        with idbs_hw.open_device(owners_board(scheme, unit, keys)) as device:
            found = idbs_hw.align(device, GIVEN, WAVEFRONT)
            losses_db.append(loss_db(device))
        captures.append(found.captures)
        [warning] = found.warnings
        assert "beam is right" in warning and "angle is not to be trusted" in warning
    figure(worst_db=max(losses_db), most_captures=max(captures))
    assert max(losses_db) <= 0.3 and max(captures) <= 16


@pytest.mark.parametrize(
    "keys", ["elements=8,snr=30", "snr=0", "room=lab,snr=60", "source=pilot,snr=20"]
)
def test_other_arrays_and_sources(keys):
    with idbs_hw.open_device(owners_board("sim", 1, f"angle=-30,paths=25:-4,{keys}")) as device:
        idbs_hw.align(device, replace(GIVEN, pilot="pilot" in keys), WAVEFRONT)
        assert loss_db(device) < 0.4


def test_with_a_calibration_the_angle_is_the_strongest_paths(cli):
    device = "--device sim:errors=realistic,snr=40,seed=1"
    cli(f"calibrate {device}")
    found = cli(f"align {device},angle=-30,paths=0:-5 --algorithm wavefront --plot w.png")
    assert found["angle_deg"] == pytest.approx(-30, abs=0.3) and not found["warnings"]
    rows = cli(f"compare {device},angle=-30,paths=0:-5 --algorithms idbs,wavefront")["searches"]
    assert rows[1]["level_db"] > rows[0]["level_db"] + 0.3
