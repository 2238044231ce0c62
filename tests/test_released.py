"""Programs written against earlier releases, and their recordings."""

import json

import numpy as np
import pytest

import idbs_hw
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.memory import Memory
from support import GIVEN, ROOT


class OwnBench:
    """An array and radio as release 0.2 described them, with physics of its own."""

    spec = ArraySpec((0,) * 8, 0.014)
    sample_rate_hz, bandwidth_hz, gain_range_db, coherent = 30e6, 21e6, (0.0, 0.0), False
    rng = np.random.default_rng(0)

    def load(self, weights):
        self.weights = self.spec.realise(weights)

    def tune(self, centre_hz):
        self.centre_hz = centre_hz

    def set_gain(self, gain_db):
        pass

    def restore(self):
        pass

    def capture(self, samples):
        field = np.exp(-2j * np.pi * 0.014 * np.arange(8) * np.sin(np.radians(-25)) * 10.4e9 / 3e8)
        cycles = (10.4e9 - self.centre_hz) / self.sample_rate_hz * np.arange(samples)
        noise = self.rng.normal(0, 0.005, (1, samples, 2)) @ [1, 1j]
        return (0.004 * self.weights @ field * np.exp(2j * np.pi * cycles) + noise).astype("c8")


def test_a_backend_of_ones_own():
    bench = OwnBench()
    with idbs_hw.Device(
        "--device mylab:", "mine", "board", bench, bench, 10.4e9, (10.3e9, 10.5e9), Memory("mine")
    ) as device:
        assert idbs_hw.align(device, GIVEN).angle_deg == pytest.approx(-25, abs=1)


@pytest.mark.parametrize("version", ["v3", "v4", "v6"])
def test_a_stored_recording_gives_its_result(version):
    path = ROOT / "tests" / "stored" / version / "run.sigmf-meta"
    [stored] = json.loads(path.read_text())["global"]["idbs:outcomes"][0]["results"]
    with idbs_hw.open_device(f"replay:{path}") as device:
        assert idbs_hw.align(device).angle_deg == stored["angle_deg"]


def test_each_folder_is_small_and_says_its_job():
    for package in ("idbs_hw", "drivers/idbs_drivers", "calibration", "sim_backend/idbs_sim"):
        for marker in (ROOT / package).rglob("__init__.py"):
            assert marker.read_text().startswith('"""'), marker
            assert len(list(marker.parent.glob("[!_]*.py"))) <= 15, marker
