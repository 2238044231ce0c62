"""Two axes, through Hamlib's own daemon. Its dummy turns 6° a second, so moves are small."""

import csv
import socket
import subprocess
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import idbs_hw
from idbs_calibration import Survey, evaluate
from idbs_drivers.turntables import open_turntable
from idbs_drivers.turntables.el_over_az import seen_from, turns_for
from idbs_hw import InputError
from own_hardware import Lab
from support import wait_until

PANEL = "sim:rows=4,columns=4,snr=30,seed=1"


def source_seen(mount, turn_deg, tilt_deg):
    """The source lies along z. Capitals make each axis ride on the one before."""
    turns = {
        "el-over-az": ("YX", [-turn_deg, tilt_deg]),
        "az-over-el": ("XY", [tilt_deg, -turn_deg]),
    }
    x, y, z = Rotation.from_euler(*turns[mount], degrees=True).inv().apply([0, 0, 1])
    return np.degrees([np.arctan2(x, z), np.arcsin(y)])


class Daemon:
    def __init__(self, program, *options):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.name = f"rotctld:127.0.0.1:{self.port},timeout=100"
        command = [program, "-m", "1", "-T", "127.0.0.1", "-t", str(self.port), *options]
        self.process = subprocess.Popen(command)

    def position(self):
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)) as link:
            link.sendall(b"p\n")
            with link.makefile() as lines:
                return [float(lines.readline()) for _ in range(2)]

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def daemon(tool, request):
    started = Daemon(tool("rotctld"), *getattr(request, "param", ()))
    request.addfinalizer(started.kill)
    wait_until(started.position)
    return started


def mount_a_panel(monkeypatch, daemon, mount, dies_at=None):
    """The rotator starts out turned by 40° and tilted by 20°, where the two mounts differ by 5°."""
    lab = Lab(snr_db=40)

    def capture(count):
        if position := daemon.position():
            lab.move_to(*source_seen(mount, position[0] + 40, position[1] + 20))
            if position[1] == dies_at:
                daemon.kill()
        return lab.capture(count)

    device = lab.device("capture", capture=capture)
    monkeypatch.setattr("idbs_hw.backends.open_device", lambda *_, **__: device)
    return f"--device lab: --turntable {daemon.name},zero=-40,el_zero=-20,mount={mount}"


def test_evaluate_on_both_axes_and_return(cli, daemon, monkeypatch):
    where = mount_a_panel(monkeypatch, daemon, "el-over-az")
    found = cli(f"evaluate {where} --angles 41:42:1 --elevations 16:17:1 --algorithm posterior")
    reached = [(point["angle_deg"], point["elevation_deg"]) for point in found["points"]]
    assert np.allclose(reached, [(41, 16), (42, 16), (41, 17), (42, 17)], atol=0.03)
    assert found["error_rms_deg"] < 0.5 and found["elevation_error_rms_deg"] < 0.5
    assert daemon.position() == [0, 0]


def test_a_daemon_that_is_killed_loses_no_point(cli, daemon, monkeypatch):
    where = mount_a_panel(monkeypatch, daemon, "az-over-el", dies_at=2)
    command = f"pattern {where} --angle 40 --elevation 20 --elevations 20:23:1 --csv cut.csv"
    assert "rotctld is running" in cli(command, status=3)["message"]
    rows = list(csv.DictReader(Path("cut.csv").read_text().splitlines()))
    assert [row["elevation_deg"] for row in rows] == ["20.0", "21.0", "22.0"]
    assert all(abs(float(row["measured_db"]) - float(row["predicted_db"])) < 0.1 for row in rows)
    assert "rotctld is running" in cli(command, status=3)["message"]


@pytest.mark.parametrize("daemon", [("-C", "min_az=0,max_az=10")], indirect=True)
def test_the_rotators_own_travel_is_checked_before_it_moves(cli, daemon):
    command = f"evaluate --device {PANEL} --turntable {daemon.name},zero=0"
    assert "-1° is beyond" in cli(command, "--angles", "1:-1:1", status=2)["message"]
    assert "el_zero" in cli(command, "--elevations", "1:-1:1", status=2)["message"]
    assert daemon.position() == [0, 0]


@pytest.mark.parametrize("daemon", [("-C", "max_el=0")], indirect=True)
def test_a_rotator_with_one_axis(daemon):
    with open_turntable(f"{daemon.name},zero=0,reverse=on,stay=on") as table:
        assert table.move_to(0.7) == 0.7
        with pytest.raises(InputError, match="one axis"):
            table.face(0, 1)
    assert daemon.position() == [-0.7, 0]


@pytest.mark.parametrize("direction", [(0, 30), (-60, 45), (80, -10), (130, 20), (-170, -40)])
def test_el_over_az_against_rotation_matrices(direction):
    turns = turns_for(*direction)
    assert abs(turns[1]) <= 90
    assert source_seen("el-over-az", *turns) == pytest.approx(direction, abs=0.02)
    assert seen_from(*turns) == pytest.approx(direction, abs=0.02)


def test_a_cut_in_elevation_replays(cli):
    cut = cli(f"pattern --device {PANEL} --elevation 10 --elevations -20:40:5 --record cut")
    assert cut["peak_deg"] == pytest.approx(10, abs=2) and cut["beamwidth_deg"] > 20
    again = cli("pattern --device replay:cut")
    assert (again["points"], again["warnings"]) == (cut["points"], cut["warnings"])


def test_a_positioner_with_one_axis_is_not_asked_to_tilt():
    with idbs_hw.open_device(PANEL) as device:
        scene = device.positioner
        device.positioner = SimpleNamespace(move_to=scene.move_to, require_reachable=abs)
        with idbs_hw.record(device, "run") as recorded:
            [point] = evaluate(recorded, Survey((20,)))
            assert abs(point.error_deg) < 3 and not hasattr(point, "elevation_deg")
            with pytest.raises(InputError, match="one axis"):
                next(evaluate(recorded, Survey(elevations_deg=(10,))))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("evaluate --device sim: --elevations 10", "a row"),
        (f"evaluate --device {PANEL} --elevations 95", "An elevation"),
        (f"pattern --device {PANEL} --angles 0:9:3 --elevations 0:9:3", "one cut"),
        ("pattern --device sim: --turntable rotctld:127.0.0.1:1?logging=debug", "HOST:PORT"),
    ],
)
def test_bad_input(cli, command, words):
    assert words in cli(command, status=2)["message"]
