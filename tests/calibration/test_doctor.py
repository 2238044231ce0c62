import pytest

from idbs_calibration.doctor.array_checks import ArrayChecks
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_sim.twin.adar1000 import Adar1000

DOCTOR = "doctor --frequency 10.4GHz --device twin:errors=realistic,seed=1"


def troubles(report):
    found = {
        check["name"]: check for check in report["checks"] if check["status"] in ("warn", "fail")
    }
    assert all(check["remedy"] for check in found.values())
    return {name: check["detail"] for name, check in found.items()}


def test_a_healthy_bench_passes_wherever_the_source_is(iio, cli):
    assert list(troubles(cli(DOCTOR))) == ["calibration"]
    cli(DOCTOR.replace("doctor", "calibrate"))
    report = cli(f"{DOCTOR},angle=35")
    assert not troubles(report) and len(report["checks"]) > 20


@pytest.mark.parametrize(
    ("planted", "check", "words", "status"),
    [
        ("dead=6", "elements", "element 6 is dead", 1),
        ("dead=11 --board adar1000x4", "elements", "element 11 is dead", 1),
        ("swap=1", "element-to-receiver map", "swapped", 1),
        ("radio=1r1t", "receivers", "one receiver", 1),
        ("level=95", "clipping", "clipping", 1),
        ("source=off", "source level", "no source", 1),
        ("stale=1", "stale buffers", "3 captures", 0),
        ("silent=1", "elements", "receiver 1 is silent", 1),
        ("supply=0.8", "supply rails", "out of range", 1),
        ("temperature=85", "temperature", "85 °C", 0),
        ("firmware=v0.32", "firmware", "v0.32", 0),
        ("missing=beam_pos_save", "beam memory", "beam_pos_save", 0),
        ("radio=busy", "radio connection", "another program", 3),
    ],
)
def test_planted_faults_are_named(iio, cli, planted, check, words, status):
    found = troubles(cli(f"{DOCTOR},{planted}", status=status))
    assert words in found[check]
    assert set(found) - {"tuning voltage"} <= {check, "calibration"}


def test_a_stale_calibration_is_named(iio, cli):
    calibrate = "calibrate --device sim:errors=realistic,snr=30,seed=1"
    cli(f"{calibrate},unit=7 --frequency 10.4GHz --output other.yaml")
    assert "stale" in troubles(cli(f"{DOCTOR} --calibration other.yaml", status=1))["calibration"]
    cli(f"{calibrate},freq=10.2GHz --frequency 10.2GHz --output far.yaml")
    assert (
        "10.200 GHz" in troubles(cli(f"{DOCTOR} --calibration far.yaml", status=1))["calibration"]
    )


def test_beam_memory_that_does_not_recall_is_found_out(iio, cli, monkeypatch):
    monkeypatch.setattr(Adar1000, "_fetch", lambda self: None)
    assert "beam memory" in troubles(cli(DOCTOR))


def test_no_failed_check_hides_a_later_one(iio, cli, monkeypatch):
    def disturbed(self):
        raise DisturbedError("The noise floor moved.")

    healthy = [check["name"] for check in cli(DOCTOR)["checks"]]
    for planted, status in (("source=off", 1), ("level=95", 1), ("swap=1", 1), ("radio=busy", 3)):
        names = {check["name"] for check in cli(f"{DOCTOR},{planted}", status=status)["checks"]}
        assert names == set(healthy)
    monkeypatch.setattr(ArrayChecks, "elements", disturbed)
    report = cli(DOCTOR, status=1)
    assert [check["name"] for check in report["checks"]] == healthy
    assert list(troubles(report)) == ["elements", "calibration"]


def test_a_silent_receiver_is_not_four_dead_elements(cli):
    message = cli("calibrate --device sim:errors=realistic,silent=0,snr=40,seed=1", status=1)[
        "message"
    ]
    assert "receiver 0 is silent" in message and "RX1" in message and "dead" not in message
