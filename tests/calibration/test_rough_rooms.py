"""Calibration where the source and the hardware are as rough as real ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import idbs_hw
from idbs_calibration import Survey, calibrate, calibrate_over_angles
from idbs_hw import IdbsError, SearchSettings
from idbs_sim.turntable import TurntableEmulator
from support import GIVEN, POSTERIOR, Runs, owners_board, rms


@pytest.mark.parametrize("keys", ["linewidth=4k", "linewidth=20k", "flicker=2", "room=lab"])
def test_no_ordinary_room_is_refused(scheme, figure, keys):
    rng, captures, runs = np.random.default_rng(11), [], {"idbs": Runs(), "posterior": Runs()}
    for unit in range(7000, 7000 + figure.size(2, 200)):
        with idbs_hw.open_device(owners_board(scheme, unit, f"snr=45,{keys}")) as device:
            report = calibrate(device, GIVEN)
            assert not report.problems, unit
            captures.append(report.captures)
            bench = replace(GIVEN, calibration=report.calibration)
            for algorithm, run in runs.items():
                run.align_over(device, rng.uniform(-55, 55, 2), bench, SearchSettings(algorithm))
    errors_deg = {f"{name}_rms_deg": rms(run.errors_deg) for name, run in runs.items()}
    figure(most_captures=max(captures), **errors_deg)
    assert max(captures) <= 32 and max(errors_deg.values()) <= 0.7


def test_a_peak_in_a_wide_lines_skirt_is_not_taken_for_the_source(iio):
    with idbs_hw.open_device(owners_board("twin", 7111, "snr=45,linewidth=20k")) as device:
        report = calibrate(device, GIVEN)
    assert not report.problems and not report.warnings and report.captures <= 15


@pytest.mark.parametrize("elements", [4, 8, 16])
def test_one_receiver_tolerates_flicker(elements):
    with idbs_hw.open_device(
        owners_board("sim", 2, f"snr=45,flicker=1.5,elements={elements}")
    ) as device:
        report = calibrate(device, GIVEN)
        left = device.antennas.errors * report.calibration.corrections()
    assert not report.problems and rms(np.angle(left / left.mean(), deg=True)) < 5


@pytest.mark.parametrize("array", ["room=lab", "room=none", "elements=8"])
@pytest.mark.parametrize("event", ["vanishes", "blinks", "jumps", "drifts"])
def test_a_source_that_vanishes_or_moves_is_refused_or_measured_again(figure, array, event):
    wrong = 0
    for unit in range(figure.size(1, 50)):
        moment = 4 + unit % 8
        keys = {
            "vanishes": f"block_at={moment},block_for=999",
            "blinks": f"block_at={moment},block_for=2",
        }
        keys = keys.get(event, "speed=0.3" if event == "drifts" else "speed=0")
        with idbs_hw.open_device(owners_board("sim", unit, f"snr=45,{array},{keys}")) as device:

            def jump(progress, device=device, moment=moment):
                if event == "jumps" and progress.captures == moment:
                    device.scene.move_to(6)

            try:
                report = calibrate(device, GIVEN, observer=jump)
            except IdbsError:
                continue
            left = device.antennas.response(0, 10.4e9) * report.calibration.corrections()
        is_right = event == "blinks" and rms(np.angle(left / left.mean(), deg=True)) < 3
        wrong += not (report.problems or is_right)
    figure(wrong=wrong)
    assert wrong == 0


def calibrate_with_a_jump(unit, keys, moment):
    with idbs_hw.open_device(owners_board("sim", unit, f"snr=45,{keys}")) as device:

        def jump(progress):
            if progress.captures == moment:
                device.scene.move_to(6)

        return calibrate(device, GIVEN, observer=jump)


@pytest.mark.parametrize(
    ("array", "unit", "moment"),
    [
        ("room=lab", 48, 4),
        ("room=none", 48, 4),
        ("room=none", 48, 3),
        ("elements=8", 4, 8),
        ("elements=8", 5, 9),
        ("elements=8", 10, 6),
    ],
)
def test_an_early_jump_is_not_taken_for_a_rough_bench(array, unit, moment):
    assert "something moved" in calibrate_with_a_jump(unit, array, moment).problems[0]


@pytest.mark.parametrize("array", ["room=none", "elements=8"])
def test_starting_over_does_not_hide_a_move_behind_a_blockage(array):
    keys = f"{array},block_at=8,block_for=2"
    still, moved = (calibrate_with_a_jump(1, keys, moment) for moment in (None, 8))
    assert still.captures > 24 and not still.problems
    assert "something moved" in moved.problems[0]


def test_a_turntable_calibration_takes_out_coupling(scheme, figure, tmp_path):
    rng, plain, turned = np.random.default_rng(6), Runs(), Runs()
    for unit in range(7500, 7500 + figure.size(1, 20)):
        with idbs_hw.open_device(owners_board(scheme, unit, "snr=45,coupling=-16")) as device:
            survey = Survey(tuple(range(-60, 61, figure.size(10, 5))))
            report = calibrate_over_angles(device, survey, GIVEN)
            report.save_response(tmp_path / f"{unit}.csv")
            bench, angles_deg = (
                replace(GIVEN, calibration=report.calibration),
                rng.uniform(-55, 55, 6),
            )
            for search in (None, POSTERIOR):
                plain.align_over(device, angles_deg, bench, search)
                turned.align_over(
                    device, angles_deg, replace(bench, response=tmp_path / f"{unit}.csv"), search
                )
    figure(boresight_rms_deg=rms(plain.errors_deg), turntable_rms_deg=rms(turned.errors_deg))
    assert rms(turned.errors_deg) < rms(plain.errors_deg) / 2


def test_the_command_with_a_turntable(cli):
    device = (
        "--device sim:errors=realistic,coupling=-16,follow=at,snr=40,seed=1 --frequency 10.4GHz"
    )
    with TurntableEmulator("grbl", 1e4, Path("at")) as table:
        found = cli(
            f"calibrate {device} --turntable grbl:{table.port},timeout=100",
            *("--angles", "-30:30:15", "--record", "run"),
        )
        assert table.angle_deg == 0 and found["response"] in found["files"]
    aligned = cli(f"align {device.replace('follow=at', 'angle=22')} --response", found["response"])
    assert aligned["angle_deg"] == pytest.approx(22, abs=0.4) and not aligned["warnings"]
    cli("calibrate --device replay:run --response again.csv")
    assert Path("again.csv").read_text() == Path(found["response"]).read_text()


def test_a_turntables_fault_keeps_the_angles_so_far(cli):
    with TurntableEmulator("grbl", 1e4, Path("at"), "alarm", fault_after=4) as table:
        command = (
            "calibrate --device sim:follow=at,snr=40,seed=1 --angles -20:20:10 --response r.csv"
        )
        assert (
            "kept"
            in cli(command, "--turntable", f"grbl:{table.port},timeout=100", status=3)["message"]
        )
    assert [line.split(",")[0] for line in Path("r.csv").read_text().split()[1::20]] == [
        "-20.0",
        "0.0",
    ]
