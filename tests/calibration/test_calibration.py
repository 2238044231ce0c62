import csv
import os
import pickle
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_hw
from idbs_calibration import calibrate, export_adi, import_adi
from idbs_calibration.safe_pickle import read_numbers
from idbs_hw import Calibration, InputError
from idbs_hw.numeric import to_db, wrap_deg
from support import GIVEN, Runs, as_people_save, board_file, latched_weights, rms
from vendor import write_pickles

PLANTED = Calibration(
    board="phaser",
    carrier_hz=10.4e9,
    date="2026-01-01",
    phase_correction_deg=(0, 10.5, -20, 5, 110, 125, 95, 140),
    gain_db=(0, -1, 1, 0, 2, -2, 0.5, -0.5),
    receiver_gain_db=(-3, 0),
)


def residuals_deg(device, calibration):
    left = device.antennas.errors * calibration.corrections()
    return np.angle(left / left.mean(), deg=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_owners_board_on_the_twin(iio, figure, sign):
    captures, boards_deg, stated_deg = [], [], []
    for unit in range(figure.size(3, 100)):
        with idbs_hw.open_device(
            f"twin:errors=realistic,unit={unit},snr=30,sign={sign},seed={unit}"
        ) as device:
            report = calibrate(device, GIVEN)
            assert report.calibration.phase_sign == sign and not report.problems
            captures.append(device.twin.stations[0].captures)
            boards_deg.append(rms(residuals_deg(device, report.calibration)))
            stated_deg.append(rms(report.calibration.phase_uncertainty_deg))
    figure(
        most_captures=max(captures),
        rms_deg=rms(boards_deg),
        worst_board_deg=max(boards_deg),
        stated_deg=rms(stated_deg),
    )
    assert max(captures) <= 15 and max(boards_deg) <= 1
    assert 0.5 < rms(stated_deg) / rms(boards_deg) < 2


def test_planted_gains_and_an_off_boresight_source(cli):
    PLANTED.save("planted.yaml")
    found = cli("calibrate --device sim:errors=planted.yaml,angle=-33,snr=35,seed=1 --angle -33")
    assert wrap_deg(
        np.subtract(found["phase_correction_deg"], PLANTED.phase_correction_deg)
    ) == pytest.approx(0, abs=1)
    assert found["gain_db"] == pytest.approx(PLANTED.gain_db, abs=0.15)
    assert found["receiver_gain_db"] == pytest.approx(PLANTED.receiver_gain_db, abs=0.15)
    assert found["source_hz"] == pytest.approx(10.40032e9, abs=20e3)


def test_every_published_calibration(shared_data, tmp_path, figure):
    with (shared_data / "cn0566-calibrations.csv").open() as file:
        rows = list(csv.DictReader(file))
    worst_deg = 0
    for row in rows:
        write_pickles(
            tmp_path,
            [float(row[f"pcal{n}_deg"]) for n in range(8)],
            [float(row[f"gcal{n}"]) for n in range(8)],
            [float(row[f"ccal{n}_db"]) for n in range(2)],
        )
        import_adi(tmp_path)[0].save("board.yaml")
        with idbs_hw.open_device("sim:errors=board.yaml,snr=20,seed=1") as device:
            report = calibrate(device, GIVEN)
            angles_deg = np.linspace(-55, 55, figure.size(4, 111))
            runs = Runs().align_over(
                device, angles_deg, replace(GIVEN, calibration=report.calibration)
            )
        assert not report.problems
        worst_deg = max(worst_deg, rms(runs.errors_deg))
    figure(rows=len(rows), worst_rms_deg=worst_deg)
    assert worst_deg <= 1


@pytest.mark.parametrize(("chips", "receivers"), [(1, 1), (2, 1), (2, 2), (4, 1), (4, 2)])
def test_calibrate_then_align_on_other_boards(iio, cli, tmp_path, figure, chips, receivers):
    board = board_file(tmp_path / "row.yaml", chips, receivers)
    device = f"--board {board} --frequency 10.4GHz --device twin:errors=realistic,snr=30,seed=1"
    captures = cli(f"calibrate {device}")["captures"]
    for algorithm in ("idbs", "posterior"):
        found = cli(f"align {device},angle=-37 --algorithm {algorithm}")
        assert found["angle_deg"] == pytest.approx(-37, abs=1) and not found["warnings"]
    figure(captures=captures, error_deg=found["angle_deg"] + 37)
    assert cli(f"doctor {device}")["status"] == "healthy"
    assert cli(f"track --updates 20 {device},angle=9")["angle_deg"] == pytest.approx(9, abs=1.5)


def test_it_takes_more_captures_at_low_snr():
    with idbs_hw.open_device("sim:errors=realistic,snr=8,seed=1") as device:
        report = calibrate(device, GIVEN)
        assert report.captures > 25 and rms(residuals_deg(device, report.calibration)) < 1.5


def test_align_warns_of_a_missing_or_stale_calibration(cli):
    device = "--device sim:errors=realistic,snr=30,seed=1"
    assert "idbs-hw calibrate --device sim:" in cli(f"align {device}")["warnings"][0]
    cli(f"calibrate {device}")
    assert cli(f"align {device}")["warnings"] == []
    assert "another carrier" in cli(f"align {device},freq=10.1GHz")["warnings"][0]
    assert abs(cli(f"align {device} --calibration none")["angle_deg"]) > 3


def test_gains_are_levelled_only_when_asked():
    PLANTED.save("planted.yaml")
    with idbs_hw.open_device("sim:errors=planted.yaml,angle=12,snr=30,seed=1") as device:
        idbs_hw.align(device, replace(GIVEN, calibration=PLANTED))
        assert np.abs(latched_weights(device)) == pytest.approx(1)
        found = idbs_hw.align(device, replace(GIVEN, calibration=PLANTED, equalise=True))
        assert np.ptp(to_db(np.abs(latched_weights(device) * device.antennas.errors) ** 2)) < 0.3
    assert found.angle_deg == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize(
    ("fault", "words"),
    [("dead=3", "element 3"), ("swap=1", "do not fit"), ("speed=1", "do not fit")],
)
def test_a_bad_calibration_does_not_replace_a_good_one(cli, tmp_path, fault, words):
    command = (
        "calibrate --frequency 10.4GHz --output c.yaml --device sim:errors=realistic,snr=30,seed=1"
    )
    files = [tmp_path / name for name in cli(command)["files"]]
    before = [file.read_bytes() for file in files]
    assert words in cli(f"{command},{fault}", status=1)["message"]
    assert len(files) == 2 and [file.read_bytes() for file in files] == before
    cli(f"{command},{fault} --force")
    assert files[0].read_bytes() != before[0]


def test_a_dead_element_is_named_and_lived_with(cli):
    device = "--device sim:errors=realistic,dead=1,snr=30,seed=1"
    found = cli(f"calibrate {device}")
    assert found["dead_elements"] == [1] and "Element 1 is dead" in found["warnings"][0]
    assert cli(f"align {device},angle=40 --equalise")["angle_deg"] == pytest.approx(40, abs=1)


def test_adis_pickles_round_trip(cli, tmp_path):
    PLANTED.save("c.yaml")
    cli("calibrate --calibration c.yaml --to-adi adi")
    ratios = pickle.loads((tmp_path / "adi" / "gain_cal_val.pkl").read_bytes())
    assert ratios.index(1.0) == 5 and pickle.loads(
        (tmp_path / "adi" / "channel_cal_val.pkl").read_bytes()
    ) == [3, 0]
    back = cli("calibrate --from-adi adi --output back.yaml")
    for name in ("phase_correction_deg", "gain_db", "receiver_gain_db", "carrier_hz"):
        assert back[name] == pytest.approx(getattr(PLANTED, name), abs=1e-3)
    with pytest.raises(InputError, match="--overwrite"):
        export_adi(PLANTED, "adi")


@pytest.mark.parametrize("module", [b"numpy.core.multiarray", b"numpy._core.multiarray"])
def test_scalars_of_numpy_1_and_2(tmp_path, module):
    data = pickle.dumps([0, np.float64(-2.5), np.float32(4), np.int64(7)], protocol=3)
    data = data.replace(b"numpy._core.", b"numpy.core.").replace(b"numpy.core.multiarray", module)
    (tmp_path / "p").write_bytes(data)
    assert read_numbers(tmp_path / "p", 4) == [0, -2.5, 4, 7]


def test_a_pickle_that_names_anything_else_is_refused(tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    for content in ([Payload()], np.zeros(1)):
        (tmp_path / "p").write_bytes(pickle.dumps(content))
        with pytest.raises(InputError, match="refused"):
            read_numbers(tmp_path / "p", 1)
    assert not (tmp_path / "ran").exists()


@given(st.integers(0, 120), st.binary(max_size=6))
def test_damaged_pickles_give_a_message(tmp_path, at, patch):
    data = pickle.dumps([0, np.float64(1.5)], protocol=4)
    (tmp_path / "p").write_bytes(data[:at] + patch + data[at + len(patch) :])
    try:
        assert len(read_numbers(tmp_path / "p", 2)) == 2
    except InputError as error:
        assert str(tmp_path) in str(error)


def test_files_as_people_edit_and_save_them(tmp_path):
    path = tmp_path / "c.yaml"
    PLANTED.save(path)
    text = path.read_text()
    variants = list(as_people_save(text).values())
    variants += [
        text.replace("10400000000.0", typed).encode() for typed in ("10.4e9", "10.4 GHz", "10,4GHz")
    ]
    variants += [text.replace("10.5", "10,5").replace("-20.0", "−20").encode()]
    for data in variants:
        path.write_bytes(data)
        assert Calibration.load(path) == PLANTED
    for old, new, words in [
        ("- 10.5", "- ten", "line 10: phase_correction_deg: 'ten' is not a number"),
        ("version: 2", "version: 4", "line 3: version '4'"),
        ("- -0.5\n", "", "line 17: gain_db: it has 7 values"),
        (
            "carrier_hz",
            "carier_hz",
            "line 5: 'carier_hz' is not a known key. Did you mean carrier_hz",
        ),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=words):
            Calibration.load(path)


def test_a_kill_during_a_save_loses_nothing():
    PLANTED.save("c.yaml")
    script = (
        "import os, signal, idbs_hw\n"
        "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)\n"
        "idbs_hw.Calibration.load('c.yaml').model_copy(update={'date': 'later'}).save('c.yaml')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert Calibration.load("c.yaml") == PLANTED
