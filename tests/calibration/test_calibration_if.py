"""A calibration holds only at the IF that it was made at."""

from pathlib import Path

import pytest

import idbs_hw
from idbs_hw.board import preset_path

KIT = "--device twin:errors=realistic,cable=10,snr=40,seed=1"


def as_version_1(path):
    lines = Path(path).read_text().replace("version: 2", "version: 1").splitlines(keepends=True)
    Path(path).write_text("".join(line for line in lines if not line.startswith("if_hz")))


@pytest.mark.parametrize(("source", "if_hz"), [("10.4GHz", 2.2e9), ("10.6GHz", 1.95e9)])
def test_version_1_keeps_the_if_of_its_release(iio, cli, figure, source, if_hz):
    cli(f"calibrate {KIT},freq={source} --if {if_hz} --output old.yaml --no-store")
    as_version_1("old.yaml")
    found = cli(f"align {KIT},freq={source},angle=30 --calibration old.yaml")
    figure(error_deg=found["angle_deg"] - 30)
    assert found["if_hz"] == if_hz and not found["warnings"]
    assert found["angle_deg"] == pytest.approx(30, abs=0.5)
    assert cli(f"doctor {KIT},freq={source} --calibration old.yaml")["status"] == "healthy"


def test_version_1_on_an_edited_board_file_keeps_that_files_if(iio, cli):
    text = preset_path("phaser").read_text().replace("1.9 GHz, 1.6 GHz, 1.31 GHz", "1.75 GHz")
    Path("mine.yaml").write_text(text)
    cli(f"calibrate {KIT} --board mine.yaml --output old.yaml")
    as_version_1("old.yaml")
    assert cli(f"align {KIT} --board mine.yaml --calibration old.yaml")["if_hz"] == 1.75e9


def test_a_run_that_cannot_use_it_says_so(iio, cli):
    cli(f"calibrate {KIT} --if 2.2GHz")
    found = cli(f"align {KIT},if_ceiling=2.18GHz,angle=30 --frequency 10.4GHz")
    assert "holds at an IF of 2.2 GHz, but this run used 1.9 GHz" in found["warnings"][0]
    report = cli(f"doctor {KIT},if_ceiling=2.18GHz", status=1)
    assert any("IF of 2.2 GHz" in check["detail"] for check in report["checks"])


def test_adis_format_means_adis_if(iio, cli):
    found = cli(f"calibrate {KIT} --to-adi ours")
    assert found["if_hz"] == 1.9e9 and "Rx_freq to int(1.9e9)" in found["warnings"][0]
    assert cli("calibrate --from-adi ours --if 1.9GHz --output back.yaml")["if_hz"] == 1.9e9
    assert cli(f"calibrate {KIT} --if 2.2GHz --to-adi theirs")["warnings"] == []
    cli(f"calibrate {KIT} --from-adi theirs")
    found = cli(f"align {KIT},angle=-20")
    assert found["if_hz"] == 2.2e9 and found["angle_deg"] == pytest.approx(-20, abs=0.5)


def test_a_fixed_if_is_kept_to(iio, cli):
    command = f"align {KIT},if_ceiling=2.18GHz --frequency 10.4GHz --if"
    assert "Leave out --if" in cli(command, "2.25GHz", status=4)["message"]
    assert "beyond the board's LO" in cli(command, "3GHz", status=2)["message"]
    assert "no choice of IF" in cli("align --device sim: --if 2GHz", status=2)["message"]


def test_transmitting_takes_an_if_that_was_seen_to_work(iio):
    with idbs_hw.open_device("twin:lo_ceiling=12.2GHz,snr=40,seed=1") as device:
        idbs_hw.align(device)
        with idbs_hw.transmit(device):
            assert device.twin.stations[0].mix("OUTPUT").gain == 1
