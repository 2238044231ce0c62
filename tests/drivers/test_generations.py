"""Each generation of libiio against each of iiod.

IDBS_LIBIIO1 lists, as PATH does, the folders that hold a libiio 1.x and its `iio` package. The
tests here run on whichever libiio is installed, and then again on that one.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import idbs_hw
from idbs_hw import DeviceError
from support import GIVEN, ROOT, addresses, connect, start_twin

RUN_PYTEST_ON_1X = """
import sys, pytest
from idbs_drivers import libiio
assert libiio.generation() == 1
sys.exit(pytest.main(sys.argv[1:]))
"""
ALSO_ON_1X = [
    "test_driver.py::test_only_what_changed_is_written_and_the_count_is_right",
    "test_driver.py::test_owners_troubles_are_named",
    "test_driver.py::test_a_wrong_address_says_which_end",
    "test_hazards.py::test_transmitting_goes_on_after_a_reconnection",
]


@pytest.fixture
def python_with_1x():
    if not (folders := os.environ.get("IDBS_LIBIIO1")):
        pytest.skip("IDBS_LIBIIO1 does not say where a libiio 1.x and its bindings are")

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | {"LD_LIBRARY_PATH": folders, "PYTHONPATH": folders},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("iiod", [0, 1])
def test_each_capture_is_through_the_beam_just_loaded(iio, iiod):
    keys = f"iiod={iiod},angle=0,snr=40,seed=1"
    with start_twin(keys, "adar1000") as twin, connect(twin, board="adar1000") as device:
        device.radio.tune(10.397e9)
        device.radio.set_gain(20)
        station, heard, planted = twin.stations[0], [], []
        for elements in (4, 1, 3, 2, 4, 2, 1, 3):
            device.array.load(np.arange(4) < elements)
            spectrum = np.abs(np.fft.fft(device.radio.capture(1024)[0])) ** 2
            heard.append(np.sqrt(spectrum[90:140].sum()))
            planted.append(abs(station.weights().sum()))
        assert np.divide(heard, heard[0]) == pytest.approx(np.divide(planted, planted[0]), rel=0.1)
        assert station.captures == 8
        assert station.receive_core.kernel_buffers == (4 if iiod or iio.version[0] else 1)


@pytest.mark.parametrize("iiod", [0, 1])
def test_the_whole_waveform_is_sent_and_then_muted(iio, iiod):
    waveform = 0.5 * np.exp(2j * np.pi * np.linspace(0, 5, 256) ** 2)
    with start_twin(f"iiod={iiod}", "adar1000") as twin, connect(twin, board="adar1000") as device:
        station = twin.stations[0]
        for sign in (1, -1):
            device.transmitter.start(10.4e9, sign * waveform, -33, np.ones(4))
            assert station.transmit_core.cyclic[0] == pytest.approx(sign * waveform, abs=1e-4)
            assert station.transmitting and station.transmit_path_open
        device.transmitter.mute()
        assert not (station.transmitting or station.transmit_path_open)
        assert not station.transmit_core.held
        assert {(each.kind, each.gain_db) for each in station.hazards.radiated} == {("buffer", -33)}


@pytest.mark.parametrize("fault", ["short", "drop"])
def test_a_capture_that_is_cut_off_is_taken_again(iio, fault):
    with start_twin("seed=1") as twin, connect(twin) as device:
        device.radio.capture(1024)
        twin.inject(fault)
        iq = device.radio.capture(1024)
        assert iq.shape == (2, 1024) and np.abs(iq).max() < 1.5
        assert twin.stations[0].captures == 2 + (fault == "short")


def test_a_phaser_with_iiod_1x_works_or_is_told_why_not(iio):
    with start_twin("iiod=1,angle=20,seed=1") as twin:
        if iio.version[0]:
            with connect(twin) as device:
                assert idbs_hw.align(device, GIVEN).angle_deg == pytest.approx(20, abs=1)
        else:
            with pytest.raises(DeviceError, match=r"runs iiod 1\.x.*pylibiio>=1"):
                connect(twin)


def test_the_same_on_libiio_1x(python_with_1x, tmp_path):
    others = [str(ROOT / "tests" / "drivers" / each) for each in ALSO_ON_1X]
    options = ["-q", "-k", "not on_libiio_1x", f"--basetemp={tmp_path / 'inner'}"]
    report = python_with_1x("-c", RUN_PYTEST_ON_1X, __file__, *others, *options)
    assert "passed" in report and "skipped" not in report


@pytest.mark.parametrize("command", ["align --rescan", "doctor"])
def test_commands_on_libiio_1x_take_no_more_captures(
    python_with_1x, iio, cli, figure, monkeypatch, tmp_path, command
):
    def on_1x(command, *more):
        return json.loads(python_with_1x("-m", "idbs_hw", *command.split(), *more, "--json"))

    captures = {}
    for name, run, iiod in (("installed", cli, 0), ("iiod_0x", on_1x, 0), ("iiod_1x", on_1x, 1)):
        monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / name))
        with start_twin(f"iiod={iiod},angle=20,snr=30,seed=1") as twin:
            found = run(command, *addresses(twin))
        captures[name] = twin.stations[0].captures
        assert ("SET" in twin.commands) == (run is cli and not iio.version[0])
        if command == "doctor":
            statuses = {check["name"]: check["status"] for check in found["checks"]}
            assert statuses["stale buffers"] == "ok" and "fail" not in statuses.values()
        else:
            assert found["angle_deg"] == pytest.approx(20, abs=0.5)
    figure(**captures)
    assert max(captures.values()) == captures["installed"]
