import csv
import json
import signal
import subprocess
from functools import partial

import numpy as np
import pytest
from planted_table import PlantedTable

from idbs_drivers.turntables import open_turntable
from idbs_hw import DeviceError, InputError, NoSignalError
from idbs_sim.turntable import TurntableEmulator
from idbs_sim.turntable_firmware import Quirks
from support import spawn, wait_until

FAST = 1e4
# Tests on a real pseudo-terminal only wait for what must come.
PATIENT = "timeout=100"


@pytest.fixture
def plant(monkeypatch):
    return partial(PlantedTable, monkeypatch)


@pytest.mark.parametrize(("protocol", "model"), [("gs232a", "601"), ("gs232b", "603")])
def test_hamlib_drives_the_emulator(tool, protocol, model):
    with TurntableEmulator(protocol, FAST) as table:
        command = [tool("rotctl"), "-m", model, "-r", table.port, "-s", "9600"]
        command += ["-C", "timeout=10000"]
        subprocess.run([*command, "P", "215", "0"], check=True, timeout=30)
        wait_until(lambda: table.angle_deg == 35)
        read = subprocess.run(
            [*command, "p"], check=True, timeout=30, capture_output=True, text=True
        )
    assert [float(word) for word in read.stdout.split()] == [215, 0]


@pytest.mark.parametrize("protocol", ["gs232a", "gs232b", "grbl"])
def test_our_driver_waits_for_arrival_and_keeps_to_its_limits(plant, protocol):
    table = plant(protocol)
    with table.open("limits=-40:40") as driver:
        assert driver.move_to(-35) == -35 == table.angle_deg
        with pytest.raises(InputError, match="limits"):
            driver.move_to(41)
    with table.open("reverse=on") as driver:
        assert driver.move_to(20) == 20 == -table.angle_deg


def test_a_table_that_does_not_move_is_a_stall(plant):
    table = plant("gs232b", 0.01)
    with table.open("timeout=0.4") as driver, pytest.raises(DeviceError, match="stalled"):
        driver.move_to(30)
    assert not table.firmware.moving


@pytest.mark.parametrize(
    ("protocol", "fault", "words"),
    [
        ("gs232a", "silent", "silent"),
        ("gs232b", "garbled", "garbled"),
        ("gs232b", "alarm", "refused"),
        ("grbl", "silent", "silent"),
        ("grbl", "garbled", "garbled"),
        ("grbl", "alarm", "alarm"),
    ],
)
def test_a_fault_keeps_the_points_so_far(cli, plant, tmp_path, protocol, fault, words):
    table = plant(protocol, fault=fault, fault_after=3, quirks=Quirks(start_deg=5))
    command = "pattern --device sim:seed=1 --angles -20:20:10 --csv p.csv"
    found = cli(command, "--turntable", table.name, status=3)
    assert words in found["message"] and "2 points" in found["message"]
    with (tmp_path / "p.csv").open() as file:
        assert [row["angle_deg"] for row in csv.DictReader(file)] == ["-20.0", "-10.0"]


@pytest.mark.parametrize(
    ("protocol", "ending"), [("gs232b", signal.SIGINT), ("grbl", signal.SIGTERM)]
)
def test_an_interrupt_stops_the_table(protocol, ending):
    with TurntableEmulator(protocol, 0.1) as table:
        with spawn(
            "evaluate",
            "--device",
            "sim:",
            "--angles",
            "80",
            "--turntable",
            f"{protocol}:{table.port},{PATIENT}",
        ) as run:
            wait_until(lambda: table.moving)
            run.send_signal(ending)
            assert run.wait() == 130
        wait_until(lambda: not table.moving)
        assert table.angle_deg < 60


def test_the_twin_follows_the_turntable_command(iio, cli):
    with spawn(
        "turntable", "--protocol", "grblhal", "--speed", FAST, "--position-file", "at", "--json"
    ) as table:
        try:
            name = json.loads(table.stdout.readline())["turntable"] + f",{PATIENT}"
            device = f"--device twin:follow=at,snr=40,seed=1 --frequency 10.4GHz --turntable {name}"
            evaluation = cli(f"evaluate {device} --angles -40:40:40 --plot e.png")
            pattern = cli(f"pattern {device} --steer 10 --angles -11:31:7 --record turned")
        finally:
            table.terminate()
    assert evaluation["error_rms_deg"] < 0.3 and evaluation["captures_mean"] <= 14
    assert pattern["peak_deg"] == 10
    assert cli("pattern --device replay:turned")["points"] == pattern["points"]


def test_an_electronic_pattern_matches_the_textbook(cli, tmp_path):
    found = cli(
        "pattern --device sim:angle=20,snr=50,quantise=off,seed=1 --angles -60:60:5 --plot p.svg"
    )
    angles_deg, measured_db, predicted_db = np.array(
        [
            [point[key] for point in found["points"]]
            for key in ("angle_deg", "measured_db", "predicted_db")
        ]
    )
    half_step = (
        np.pi * 0.014 / 0.028826 * (np.sin(np.radians(angles_deg)) - np.sin(np.radians(20.0001)))
    )
    textbook = np.abs(np.sin(8 * half_step) / (8 * np.sin(half_step)))
    assert 10 ** (measured_db / 20) == pytest.approx(textbook, abs=0.005)
    assert 10 ** (predicted_db / 20) == pytest.approx(textbook, abs=0.005)
    assert (tmp_path / "p.svg").stat().st_size > 1000


def test_a_table_that_forgets_its_position_is_brought_back_to_its_start(plant):
    table = plant("grbl", boot_s=0.1)
    for _ in range(2):
        with pytest.raises(NoSignalError), table.open() as driver:
            assert driver.move_to(40) == 40 == table.angle_deg and not driver.warnings
            raise NoSignalError("Even a run that fails.")
        assert table.angle_deg == 0


def test_after_an_interrupt_it_stays_put_and_the_next_run_is_warned(cli, plant):
    table = plant("grbl", boot_s=0.1)
    with pytest.raises(KeyboardInterrupt), table.open() as driver:
        driver.move_to(40)
        raise KeyboardInterrupt
    command = f"evaluate --device sim:seed=1 --angles 0 --turntable {table.name}"
    assert "40°, but it now reads 0°" in cli(command)["warnings"][0] and table.angle_deg == 40


@pytest.mark.parametrize("model", ["grbl", "grblhal"])
def test_homing(plant, model):
    table = plant(model, boot_s=0.1, homing=True)
    with pytest.raises(DeviceError, match="home=on"):
        table.open()
    for _ in range(2):
        with table.open("home=on,stay=on") as driver:
            assert table.angle_deg == 0 and driver.move_to(25) == 25
        assert table.angle_deg == 25
    with pytest.raises(DeviceError, match="cannot home"):
        plant(model).open("home=on")


@pytest.mark.parametrize("model", ["gs232b", "grbl"])
def test_a_controller_that_reboots_is_waited_for(plant, model):
    table = plant(model, boot_s=2.3)
    with table.open("timeout=1") as driver:
        assert driver.move_to(10) == 10 == table.angle_deg


def test_opening_the_pseudo_terminal_reboots_the_emulator():
    with (
        TurntableEmulator("grbl", FAST, boot_s=0.1, quirks=Quirks(start_deg=15)) as table,
        open_turntable(f"grbl:{table.port},{PATIENT}") as driver,
    ):
        assert driver.move_to(10) == 10 and table.angle_deg == 25
