"""A receiver whose phase has turned since the calibration."""

from dataclasses import replace

import numpy as np
import pytest

import idbs_hw
from idbs_calibration import calibrate
from idbs_hw import SearchSettings
from support import GIVEN, beam_loss_db, calibrated


def runs(keys, count, turned):
    """(error, warned, captures) of both searches. Each board is calibrated with no echo."""
    rng, found = np.random.default_rng(10), []
    for unit in range(5000, 5000 + count // 10):
        board = f"sim:errors=realistic,unit={unit},sign={(-1) ** unit},{keys}"
        bench = calibrated(f"{board.split(',paths')[0]},seed={unit}")
        for index in range(10):
            # Small turns are the hard ones, so half are drawn from those.
            angle_deg, turn_deg = rng.uniform(-55, 55), rng.uniform(-1, 1) * (50, 180)[index // 5]
            scene = f"angle={angle_deg},turn={turn_deg * turned},seed={rng.integers(1 << 30)}"
            with idbs_hw.open_device(f"{board},{scene}") as device:
                search = SearchSettings(("idbs", "posterior")[index % 2])
                result = idbs_hw.align(device, bench, search)
            found.append((result.angle_deg - angle_deg, bool(result.warnings), result.captures))
    return np.array(found).T


@pytest.mark.parametrize("keys", ["snr=30", "snr=30,room=lab", "snr=75,room=lab"])
def test_no_turn_is_silently_wrong(figure, keys):
    errors_deg, warned, _ = runs(keys, figure.size(10, 600), turned=True)
    silent_deg = np.abs(errors_deg[warned == 0]).max(initial=0)
    figure(worst_silent_deg=silent_deg, worst_deg=np.abs(errors_deg).max(), warned=warned.mean())
    assert silent_deg < 3 and np.median(np.abs(errors_deg)) < 0.5


@pytest.mark.parametrize(
    ("unit", "angle_deg", "turn_deg", "seed"),
    [(6001, -50.4, -23, 15), (6002, 45.5, -16, 22)],
)
def test_a_turn_too_unsure_to_correct_is_still_named(unit, angle_deg, turn_deg, seed):
    board = f"sim:errors=realistic,unit={unit},sign=1,snr=30,room=lab"
    bench = calibrated(f"{board},seed={unit}")
    with idbs_hw.open_device(f"{board},angle={angle_deg},turn={turn_deg},seed={seed}") as device:
        found = idbs_hw.align(device, bench, SearchSettings("posterior"))
    [warning] = found.warnings
    assert "may have shifted" in warning and "idbs-hw calibrate" in warning
    assert found.interval_deg[0] < angle_deg < found.interval_deg[1]


@pytest.mark.parametrize("keys", ["snr=30", "snr=45,room=lab"])
def test_a_sound_board_is_left_alone(figure, keys):
    _, warned, captures = runs(keys, figure.size(20, 1000), turned=False)
    figure(warned=warned.mean(), captures=captures.mean())
    assert warned.mean() < 0.01


@pytest.mark.parametrize("turn_deg", [45, 90, 180])
@pytest.mark.parametrize("algorithm", ["idbs", "posterior"])
def test_a_moved_cable_is_corrected_and_named(cli, turn_deg, algorithm):
    kit = "sim:errors=realistic,snr=30,seed=1"
    cli("calibrate --frequency 10.4GHz --device", kit)
    with idbs_hw.open_device(f"{kit},angle=20,turn={turn_deg}") as device:
        found = idbs_hw.align(device, search=SearchSettings(algorithm))
    [warning] = found.warnings
    assert abs(int(warning.split("by about ")[1].split("°")[0]) - turn_deg) <= 3
    assert "idbs-hw calibrate" in warning and found.angle_deg == pytest.approx(20, abs=0.5)
    assert algorithm == "idbs" or found.interval_deg[0] < 20 < found.interval_deg[1]


def test_the_corrected_beam_has_its_full_level_and_tracking_is_right_too():
    bench = calibrated("sim:snr=30,seed=1")
    with idbs_hw.open_device("sim:snr=30,angle=-30,turn=120,seed=1") as device:
        idbs_hw.align(device, bench)
        assert beam_loss_db(device) < 0.05
        updates = idbs_hw.track(device, bench)
        assert "shifted" in next(updates).warnings[0]
        assert next(updates).angle_deg == pytest.approx(-30, abs=0.7)


def test_an_echo_is_no_turn(figure):
    _, warned, _ = runs("snr=45,paths=40:-6", figure.size(20, 300), turned=False)
    figure(warned=warned.mean())
    assert warned.mean() < 0.02


def test_a_moving_source_is_no_turn():
    bench = calibrated("sim:snr=40,seed=1")
    for seed in range(10):
        with idbs_hw.open_device(f"sim:snr=40,speed={0.1 + seed / 10},seed={seed}") as device:
            warnings = next(idbs_hw.track(device, bench)).warnings
        assert not any("shifted" in warning for warning in warnings)


def test_without_a_calibration_it_warns_at_no_cost(cli):
    found = cli("align --device sim:turn=90,snr=30,seed=1 --frequency 10.4GHz --calibration none")
    assert "no calibration" in found["warnings"][0] and found["captures"] == 13


def test_a_search_on_the_wrong_lobe_is_not_blamed_on_a_turn():
    with idbs_hw.open_device("sim:errors=realistic,snr=20,seed=1") as device:
        bench, named = replace(GIVEN, calibration=calibrate(device, GIVEN).calibration), 0
        for angle_deg in range(-55, 56, 5):
            device.scene.move_to(angle_deg)
            for warning in idbs_hw.align(device, bench, SearchSettings("hierarchical")).warnings:
                if warning.startswith("The chosen beam hears less"):
                    continue
                fitted_deg = float(warning.split("a source at ")[1].split("°")[0])
                assert fitted_deg == pytest.approx(angle_deg, abs=3)
                named += 1
    assert named
