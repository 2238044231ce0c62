"""The AD9361's three bands, and the steps in phase between the states of its LNA."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw.board import preset_path
from idbs_hw.gain_tables import GainTable

DAMAGED = "--frequency 10.4GHz --device twin:errors=realistic,seed=1,lna_steps=2/13/-4"


def edited(preset, old, new):
    text = preset_path(preset).read_text()
    assert old in text
    Path("mine.yaml").write_text(text.replace(old, new))
    return "mine.yaml"


def check(report, name):
    return next(each for each in report["checks"] if each["name"] == name)


@given(st.integers(-3, 71), st.integers(-3, 71))
def test_two_gains_share_a_state_unless_a_step_lies_between(first_db, second_db):
    table = GainTable(4e9, (-3, 71), (30, 32, 50))
    low_db, high_db = table.state_of(first_db)
    between = any(
        min(first_db, second_db) < step <= max(first_db, second_db) for step in (30, 32, 50)
    )
    assert (low_db <= second_db <= high_db) != between


@pytest.mark.parametrize(
    ("lo", "level", "gain_db"), [("5.4 GHz", -70, 62), ("5.4 GHz", 47, -10), ("9.5 GHz", -70, 73)]
)
def test_each_band_has_its_own_range_of_gain(iio, cli, lo, level, gain_db):
    board = edited("adar1000", "lo_hz: 8 GHz", f"lo_hz: {lo}")
    bench = f"--board {board} --frequency 10.4GHz --device twin:seed=1,snr=45,angle=20"
    assert cli(f"doctor {bench}")["status"] == "healthy"
    found = cli(f"align {bench},level={level}")
    assert found["gain_db"] == gain_db and found["angle_deg"] == pytest.approx(20, abs=2)


@pytest.mark.parametrize("ifs", ["1.31 GHz", "1.3 GHz", "1 GHz"])
def test_a_louder_gain_table_does_not_pass_for_a_deaf_kit(iio, cli, ifs):
    bench = f"--board {edited('phaser', '1.31 GHz', ifs)} --device twin:seed=1,snr=40,table_step=4"
    found = cli(f"calibrate {bench} --frequency 10.4GHz")
    assert found["if_hz"] == 1.9e9 and found["captures"] <= 15


def test_a_quieter_gain_table_does_not_hide_one(iio, cli):
    board = edited("phaser", "1.31 GHz", "1.3 GHz")
    kit = "twin:seed=1,snr=40,table_step=-4,lo_ceiling=12.292GHz"
    assert cli(f"calibrate --board {board} --device {kit} --frequency 10.4GHz")["if_hz"] == 1.6e9


@pytest.mark.parametrize("if_hz", [0.9e9, 1.3e9, 1.31e9, 1.6e9, 2.2e9])
def test_a_calibration_holds_at_any_if(iio, cli, figure, if_hz):
    kit = f"{DAMAGED},snr=40,cable=10,table_step=3"
    cli(f"calibrate {kit} --if {if_hz}")
    found = cli(f"align {kit},angle=30")
    figure(error_deg=found["angle_deg"] - 30)
    assert found["if_hz"] == if_hz and not found["warnings"]
    assert found["angle_deg"] == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize(("then", "now"), [(-18, -1), (-7, -14)], ids=["louder", "quieter"])
def test_a_run_keeps_to_the_calibrations_lna_state(iio, cli, then, now):
    calibrated_db = cli(f"calibrate {DAMAGED},snr=50,level={then}")["radio_gain_db"]
    found = cli(f"align {DAMAGED},snr=50,level={now},angle=20 --record run")
    assert (found["gain_db"] >= 32) == (calibrated_db >= 32) and not found["warnings"]
    assert found["angle_deg"] == pytest.approx(20, abs=0.2)
    assert cli("align --device replay:run")["warnings"] == []


def test_a_run_that_must_leave_that_state_says_so(iio, cli):
    cli(f"calibrate {DAMAGED},snr=50,level=-18")
    found = cli(f"align {DAMAGED},snr=78,angle=20")
    assert found["gain_db"] < 30 and "LNA in another state" in found["warnings"][0]


@pytest.mark.parametrize("snr", [30, 70])
def test_the_doctor_measures_the_steps(iio, cli, snr):
    found = check(cli(f"doctor {DAMAGED},snr={snr}"), "LNA steps")
    steps = re.findall(r"([-+][0-9.]+)° at ([0-9]+) dB", found["detail"])
    assert [float(degrees) for degrees, _ in steps] == pytest.approx([2, 13, -4], abs=1.5)
    assert [gain for _, gain in steps] == ["30", "32", "50"] and found["status"] == "warn"
    healthy = cli(f"doctor {DAMAGED.replace('2/13/-4', '1/-2/1')},snr={snr}")
    assert check(healthy, "LNA steps")["status"] == "ok"
