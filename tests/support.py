"""Helpers that several test files share."""

import contextlib
import itertools
import os
import socket
import subprocess
import sys
import time
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

import idbs_hw
from idbs_calibration import calibrate
from idbs_hw import BenchSettings, NoSignalError, SearchSettings
from idbs_hw.backends import DeviceRequest
from idbs_hw.board import load_board
from idbs_sim.twin.twin import Twin

ROOT = Path(__file__).parents[1]
GIVEN = BenchSettings(frequency_hz=10.4e9)
POSTERIOR = SearchSettings(algorithm="posterior")
# For a time-out that must not fire, however busy the machine is.
PATIENCE_S = 120
_PORTS = itertools.cycle(20_000 + os.getpid() % 120 * 100 + step for step in range(100))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def latched_weights(device):
    return device.twin.stations[0].weights() if hasattr(device, "twin") else device.array.weights


def beam_loss_db(device):
    """How far the latched beam is below perfect phases, by the simulation's own truth."""
    response = device.antennas.response(device.scene.angle_deg, device.scene.frequency_hz)
    turn_deg, feeds = device.scene.scenario.turn, device.array.spec.feeds
    if hasattr(device, "twin"):
        turn_deg += (
            360 * device.twin.stations[0].mix("INPUT").if_hz * device.scene.scenario.cable / 2e10
        )
    response = response * np.exp(1j * np.radians(turn_deg) * feeds[1:2].sum(axis=0))
    return -20 * np.log10(abs(latched_weights(device) @ response) / np.abs(response).sum())


@dataclass
class Runs:
    errors_deg: list = field(default_factory=list)
    losses_db: list = field(default_factory=list)
    captures: list = field(default_factory=list)
    requests: list = field(default_factory=list)
    covered: list = field(default_factory=list)
    widths_deg: list = field(default_factory=list)

    def align_over(self, device, angles_deg, bench=GIVEN, search=None):
        """A run that finds no signal counts as an infinite loss."""
        for angle_deg in angles_deg:
            device.scene.move_to(angle_deg)
            try:
                result = idbs_hw.align(device, bench, search)
            except NoSignalError:
                self.losses_db.append(np.inf)
                continue
            self.errors_deg.append(result.angle_deg - angle_deg)
            self.losses_db.append(beam_loss_db(device))
            self.captures.append(result.captures)
            self.requests.append(result.requests or 0)
            low, high = result.interval_deg or (np.nan, np.nan)
            self.covered.append(low <= angle_deg <= high)
            self.widths_deg.append(high - low)
        return self


def align_many(uri, count, bench=GIVEN, search=None):
    """Over ±55°. `pattern=off` holds the SNR at every angle."""
    with idbs_hw.open_device(f"{uri},pattern=off,seed=1") as device:
        angles_deg = np.random.default_rng(count).uniform(-55, 55, count)
        return Runs().align_over(device, angles_deg, bench, search)


@cache
def calibrated(uri):
    """The settings with that board's calibration. The URI needs a seed, since tests share it."""
    with idbs_hw.open_device(uri) as device:
        return replace(GIVEN, calibration=calibrate(device, GIVEN).calibration)


def start_twin(keys="", board=None, pair=False):
    request = DeviceRequest("twin", keys, board=board and load_board(board), pilot=pair)
    return Twin.from_request(request, (0,) * (4 if pair else 2))


def connect(twin, station=0, **options):
    array, radio = twin.ports[station]
    return idbs_hw.open_device(array.uri, sdr=radio.uri, **options)


def addresses(twin, station=0):
    array, radio = twin.ports[station]
    return ["--device", array.uri, "--sdr", radio.uri]


def spawn(*arguments):
    command = [sys.executable, "-m", "idbs_hw", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition, timeout_s=PATIENCE_S):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.002)


def free_port():
    """Below those that the system hands out, so that no other test takes it in the meantime."""
    while True:
        port = next(_PORTS)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def as_people_save(text):
    """The same text under the encodings and line ends that editors produce."""
    windows = text.replace("\n", "\r\n")
    return {
        "bom": b"\xef\xbb\xbf" + text.encode(),
        "crlf": windows.encode(),
        "cr": text.replace("\n", "\r").encode(),
        "utf16": windows.encode("utf-16"),
        "utf16 without a mark": text.encode("utf-16-be"),
        "code page": ("# Meßplatz, 20 °C\n" + text).encode("cp1252"),
    }


def board_file(path, chips, receivers):
    """A row with scrambled channels, whose second half may feed a second receiver."""
    lines = [
        "version: 1\nname: row\nspacing_mm: 13\ncarrier_hz: 10.4 GHz\nband_hz: [10.3e9, 10.5e9]",
        "frequency_plan: {lo_side: high, lo_hz: 13 GHz}\ntransmit: {output: array}\nchips:",
    ]
    for chip in range(chips):
        elements = [4 * chip + offset for offset in (2, 1, 4, 3)]
        receiver = chip * receivers // chips
        lines.append(f"  - {{label: chip{chip}, elements: {elements}, receiver: {receiver}}}")
    path.write_text("\n".join(lines) + "\n")
    return path


def true_gain_db(device, result, angle_deg, frequency_hz=10.4e9):
    """The latched beam's gain towards an angle, against perfect phases there, by planted truth."""
    response = device.antennas.response(angle_deg, frequency_hz)
    shares = np.array(result.receiver_weights) @ device.array.spec.feeds
    output = (device.antennas.acting(latched_weights(device)) * shares) @ response
    return 20 * np.log10(abs(output) / (shares @ np.abs(response)))


def owners_board(scheme, unit, keys):
    return f"{scheme}:errors=realistic,unit={unit},sign={(-1) ** unit},seed={unit},{keys}"


def apart(rng, least_deg=20):
    """Two angles within ±55°."""
    while True:
        first, second = rng.uniform(-55, 55, 2)
        if abs(first - second) >= least_deg:
            return first, second
