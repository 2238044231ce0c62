"""Windows' ways, planted on this system: no errno, a wait with no limit, and a file in use."""

import csv
import gc
import re
import signal
import socket
import threading
from pathlib import Path

import pytest

import idbs_hw
from idbs_drivers.bounded import bounded
from idbs_hw import DeviceError
from idbs_hw.cli.main import run
from idbs_sim.twin.server import Server
from support import GIVEN, addresses, connect, start_twin


@pytest.fixture
def no_errno(iio, monkeypatch):
    monkeypatch.setattr(iio, "get_errno", lambda: 0)


@pytest.fixture
def endless_waits(iio, monkeypatch):
    """libiio then waits for a buffer's socket for ever, unless it is cancelled."""
    set_timeout = iio.Context.set_timeout
    monkeypatch.setattr(iio.Context, "set_timeout", lambda self, _: set_timeout(self, 0))


def test_a_refused_connection_is_named(no_errno, cli):
    with start_twin() as twin:
        message = cli("align --sdr ip:127.0.0.1:1", *addresses(twin)[:2], status=3)["message"]
    assert "radio (Pluto)" in message and "refused" in message and "Check the port" in message


def test_a_busy_radio_is_named(no_errno, cli):
    assert "another program" in cli("align --device twin:radio=busy", status=3)["message"]


@pytest.mark.parametrize(
    ("error", "words"),
    [(socket.gaierror(11001, "unknown"), "is not known"), (TimeoutError("timed out"), "timed out")],
)
def test_an_unknown_name_and_a_silent_host_are_named(no_errno, cli, monkeypatch, error, words):
    def fail(*_):
        raise error

    monkeypatch.setattr(socket, "create_connection", fail)
    assert words in cli("align --device ip:127.0.0.1:1", status=3)["message"]


def test_another_service_on_the_port_is_named(no_errno, cli):
    server = Server(0, lambda connection: connection.sendall(b"SSH-2.0\r\n"))
    try:
        assert "not as iiod" in cli(f"align --device {server.uri}", status=3)["message"]
    finally:
        server.close()


def test_a_connection_that_drops_while_it_is_made_is_made_again(no_errno, cli):
    found = cli("align --device twin:angle=20,seed=1,fault=drop@0 --frequency 10.4GHz")
    assert found["angle_deg"] == pytest.approx(20, abs=1)


@pytest.mark.parametrize("samples", [1024, 2048], ids=["reading", "closing the buffer"])
def test_a_wait_that_never_ends_is_given_up(endless_waits, samples):
    with start_twin("angle=20,seed=1") as twin, connect(twin, timeout_s=1) as device:
        device.radio.capture(1024)
        twin.inject("stall")
        if samples == 1024:
            assert device.radio.capture(samples).shape == (2, samples)
            assert idbs_hw.align(device, GIVEN).angle_deg == pytest.approx(20, abs=1)
        else:
            # The twin still holds the old buffer, as a radio does until it sees the link is gone.
            with pytest.raises(DeviceError, match="radio"):
                device.radio.capture(samples)
    gc.collect()


def test_ctrl_c_ends_the_wait():
    cancelled = threading.Event()

    def wait():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        cancelled.wait()

    with pytest.raises(KeyboardInterrupt):
        bounded(wait, 600, cancelled.set)
    assert cancelled.is_set()


@pytest.fixture
def in_use(monkeypatch):
    """Names that cannot be replaced, as while Excel has them open. `*` is every name."""
    names, replace = set(), Path.replace

    def guarded(self, target):
        if names & {"*", Path(target).name}:
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", guarded)
    return names


SIM = "--device sim:seed=1,snr=30 --frequency 10.4GHz"


@pytest.mark.parametrize(
    "command",
    [
        f"pattern {SIM} --steer 0 --angles -20:20:10 --csv",
        f"evaluate {SIM} --angles -10:10:10 --csv",
        f"calibrate {SIM} --angles -10:10:10 --response",
        f"calibrate {SIM} --output",
        f"align {SIM} --output",
        "simulate --trials 10 --workers 1 --csv",
    ],
)
def test_a_file_in_use_gets_another_name(cli, in_use, command):
    for name in ("run.csv", "run-2.csv"):
        Path(name).write_text("old")
    in_use.add("run.csv")
    cli(command, "run.csv", *["--force"] * command.startswith("calibrate"))
    assert Path("run.csv").read_text() == Path("run-2.csv").read_text() == "old"
    assert len(Path("run-3.csv").read_text()) > 100


def test_the_other_file_holds_the_whole_run_and_is_announced(capsys, in_use):

    Path("run.csv").write_text("old")
    in_use.add("run.csv")
    assert run(f"pattern {SIM} --angles -20:20:10 --csv run.csv".split()) == 0
    assert re.search("saved as run-2.csv instead.* Close any program", capsys.readouterr().err)
    with Path("run-2.csv").open() as file:
        assert [float(row["angle_deg"]) for row in csv.DictReader(file)] == [-20, -10, 0, 10, 20]


@pytest.mark.parametrize(
    ("command", "key"),
    [("pattern --csv", "points"), ("evaluate --csv", "points"), ("calibrate --output", "gain_db")],
)
def test_a_result_is_shown_even_if_nothing_can_be_saved(cli, in_use, command, key):
    in_use.add("*")
    assert len(cli(f"{command} run.csv {SIM}", status=2)[key]) >= 8


def test_a_sweep_that_cannot_be_added_to_its_table_gets_its_own(in_use):
    in_use.add("lab.csv")
    found = idbs_hw.select_beam(lambda beam: -min(3 * (beam - 5) ** 2, 25), 16, sweep_to="lab.csv")
    assert found.beam == 5 and "lab-2.csv" in found.warnings[0]
    assert len(Path("lab-2.csv").read_text().splitlines()) == 2
