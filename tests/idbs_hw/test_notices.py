"""Warnings as values."""

import copy
import json
import pickle
import re
import subprocess
import sys

import pytest

import idbs_hw
from idbs_hw import Alignment, Notice
from idbs_hw.beamforming import pointing
from support import GIVEN, ROOT

ROUGH = "--frequency 10.4GHz --device sim:errors=realistic,angle=20,snr=30,seed=1"


@pytest.mark.parametrize(
    "command",
    ["align", "scan", "steer", "track --updates 2", "compare --algorithms idbs",
     "pattern --angles 0:20:10", "evaluate --angles 0"],
)  # fmt: skip
def test_each_warning_has_its_notice(cli, command):
    found = cli(f"{command} {ROUGH}")
    [notice] = found["notices"]
    assert notice["code"] == "no_calibration" and "calibrate" in notice["remedy"]
    assert found["warnings"] == [f"{notice['statement']} {notice['remedy']}"]


def test_notices_are_saved_and_older_results_get_them(cli, tmp_path):
    found = cli(f"align {ROUGH} --output new.json")
    assert Alignment.load("new.json").notices[0].code == "no_calibration"
    del found["notices"]
    (tmp_path / "old.json").write_text(json.dumps(found))
    [notice] = cli("show old.json")["notices"]
    assert (notice["code"], notice["statement"]) == ("recorded", found["warnings"][0])


def test_a_notice_survives_copying():
    notice = Notice("budget", "It ran out.", "Raise it.")
    for twin in (copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))):
        assert (twin, twin.code, twin.remedy) == ("It ran out. Raise it.", "budget", "Raise it.")


def test_a_simulator_without_errors_asks_for_no_calibration(cli):
    assert cli("align --device sim:angle=20,seed=1 --record run")["notices"] == []
    assert cli("align --device replay:run")["notices"] == []


def test_a_warning_goes_with_its_abandoned_attempt(monkeypatch):
    check, attempts = pointing.checked_snr, []

    def fail_once(meter, *rest):
        attempts.append(meter)
        if len(attempts) == 1:
            meter.rig.reporter.warn(Notice("possible_skew", "It may be about 56° off."))
            raise pointing.not_there()
        return check(meter, *rest)

    monkeypatch.setattr(pointing, "checked_snr", fail_once)
    with idbs_hw.open_device("sim:angle=20,seed=1") as device:
        assert not idbs_hw.align(device, GIVEN).notices
    assert len(attempts) == 2


def test_every_code_is_in_the_manual():
    folders = "idbs_hw", "drivers", "calibration", "sim_backend"
    source = "".join(path.read_text() for each in folders for path in (ROOT / each).rglob("*.py"))
    codes = set(re.findall(r'(?:Notice|_notice|_warn)\(\s*"([a-z_]+)"', source))
    manual = (ROOT / "docs/reference/warnings.md").read_text()
    assert len(codes) > 20 and not [code for code in codes if f"`{code}`" not in manual]


def test_aligning_loads_no_library_that_it_does_not_use():
    script = (
        "import sys; from idbs_hw.cli.main import run; "
        "run(['align', '--device', 'sim:', '--frequency', '10.4GHz']); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    unused = {"scipy.signal", "scipy.optimize", "matplotlib", "sigmf", "aiohttp", "idbs_hw.tables"}
    unused |= {"scipy.fft", "scipy.ndimage", "scipy.stats"}
    assert "numpy" in loaded.split()
    assert not unused & set(loaded.split())
