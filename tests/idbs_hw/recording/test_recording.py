import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import sigmf

import idbs_hw
from idbs_hw.recording.reader import read_recording
from support import GIVEN, spawn, wait_until

DIFFERENT_ON_REPLAY = ("elapsed_s", "evidence", "requests", "warnings", "notices", "files", "date")


def essence(result):
    return {key: value for key, value in result.items() if key not in DIFFERENT_ON_REPLAY}


def test_a_recording_is_valid_sigmf_with_the_samples_that_were_captured(iio):
    with idbs_hw.open_device("twin:angle=20,seed=1") as device:
        captured, capture = [], device.radio.capture
        device.radio.capture = lambda samples: captured.append(capture(samples)) or captured[-1]
        with idbs_hw.record(device, "run") as recorded:
            result = idbs_hw.align(recorded, GIVEN)
    validator = Path(sys.executable).with_name("sigmf_validate")
    subprocess.run([validator, "run.sigmf-meta"], check=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sigmf.validate.validate(json.loads(Path("run.sigmf-meta").read_text()))
    theirs = sigmf.fromfile("run.sigmf-meta")
    assert len(theirs.get_captures()) == result.captures == len(captured)
    for index, iq in enumerate(captured):
        assert np.array_equal(theirs.read_samples_in_capture(index), iq.T)
    assert theirs.get_captures()[-1]["idbs:phases_deg"] == list(result.phases_deg)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("align", ""),
        ("align", "--algorithm posterior --sector -40:60 --samples 2048 --equalise"),
        ("align", "--alpha 0.9 --shift half --calibration none --rescan"),
        ("calibrate", "--angle 20 --no-store"),
        ("track", "--updates 30"),
        ("pattern", "--angles 0:40:10"),
        ("evaluate", "--angles -20:20:20 --algorithm otss"),
    ],
)
def test_a_replay_needs_no_options_and_no_stored_state(
    cli, tmp_path, monkeypatch, command, options
):
    device = "--device sim:errors=realistic,angle=20,snr=15,seed=1"
    cli(f"calibrate --angle 20 --frequency 10.4GHz {device}")
    first = cli(f"{command} {device} {options} --record run")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "elsewhere"))
    assert essence(cli(f"{command} --device replay:run.sigmf-meta")) == essence(first)
    assert not (tmp_path / "elsewhere").exists()


def test_a_doctors_visit_and_a_comparison_replay_too(iio, cli):
    device = "--device twin:errors=realistic,snr=30,seed=1 --frequency 10.4GHz"
    cli(f"calibrate {device}")
    first, again = cli(f"doctor {device} --record visit"), cli("doctor --device replay:visit")
    untimed = [
        [check for check in each["checks"] if not check["name"].endswith(("time", "drift"))]
        for each in (first, again)
    ]
    assert untimed[0] == untimed[1] and len(untimed[0]) > 15
    first = cli(f"compare {device} --algorithms idbs,sweep:8 --record both")["searches"]
    again = cli("compare --device replay:both")["searches"]
    assert list(map(essence, first)) == list(map(essence, again))


def test_a_replay_refuses_to_answer_what_was_not_recorded(cli):
    cli("align --device sim:seed=1 --frequency 10.4GHz --record run")
    assert "Capture 3" in cli("align --device replay:run --algorithm sweep", status=2)["message"]


def test_nothing_is_overwritten_unasked(cli, tmp_path):
    cli("align --device sim:seed=1 --record run")
    before = (tmp_path / "run.sigmf-data").read_bytes()
    assert "--overwrite" in cli("align --device sim: --record run.sigmf-meta", status=2)["message"]
    cli("align --device sim: --record run --overwrite --budget 2", status=2)
    assert (tmp_path / "run.sigmf-data").read_bytes() == before
    cli("align --device sim:seed=2 --record run --overwrite")
    assert (tmp_path / "run.sigmf-data").read_bytes() != before


def test_a_killed_run_opens_up_to_its_last_whole_capture(cli, tmp_path):
    meta, data = tmp_path / "run.sigmf-meta", tmp_path / "run.sigmf-data"
    with spawn(
        "track", "--device", "sim:angle=15,seed=1", "--frequency", "10.4GHz", "--record", "run"
    ) as process:
        try:
            wait_until(lambda: data.exists() and data.stat().st_size > 500_000)
        finally:
            process.kill()
    captures = len(sigmf.fromfile(meta).get_captures())
    assert captures >= data.stat().st_size // 16384 - 1
    shown = cli("show run --plot run.png")
    assert (shown["captures"], shown["complete"]) == (captures, False)
    assert cli("track --device replay:run")["angle_deg"] == pytest.approx(15, abs=1.5)

    meta.write_bytes(meta.read_bytes()[:-40])
    assert len(read_recording(meta).segments) == captures - 1
    data.write_bytes(data.read_bytes()[: 16384 * 9 + 100])
    assert len(read_recording(meta).segments) == 9


def test_damaged_samples_are_noticed(cli, tmp_path):
    cli("align --device sim:seed=1 --record run")
    with (tmp_path / "run.sigmf-data").open("r+b") as file:
        file.write(b"\1\2\3")
    assert "checksum" in cli("align --device replay:run", status=2)["message"]


def test_show_a_result(cli, tmp_path):
    result = cli(
        "align --device sim:angle=20,seed=1 --output result.json --plot a.png --record run"
    )
    assert cli("show result.json --plot b.png") == result == cli("show run")["result"]
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def as_another_release_measured(name, outcomes=True):
    """The same recording, but that its second capture went through another beam."""
    path = Path(f"{name}.sigmf-meta")
    metadata = json.loads(path.read_text())
    segment = metadata["captures"][1]
    segment["idbs:phases_deg"][0] += 90
    if not outcomes:
        del metadata["global"]["idbs:outcomes"]
    path.write_text(json.dumps(metadata))


@pytest.mark.parametrize(
    "command",
    [
        "align",
        "calibrate --no-store",
        "track --updates 5",
        "pattern --angles 0:40:10",
        "evaluate --angles -20:20:20",
        "compare --algorithms idbs,sweep:8",
        "doctor",
    ],
)
def test_a_recording_outlives_the_procedure_that_made_it(cli, command):
    first = cli(f"{command} --device sim:angle=20,seed=1 --frequency 10.4GHz --record run")
    as_another_release_measured("run")
    again = cli(f"{command.split()[0]} --device replay:run")
    if command == "doctor":
        [notice] = [check for check in again["checks"] if check not in first["checks"]]
        assert (
            "not recomputed" in notice["remedy"]
            and len(again["checks"]) == len(first["checks"]) + 1
        )
    else:
        assert essence(again) == essence(first) and "not recomputed" in again["warnings"][-1]
        assert again["notices"][-1]["code"] == "not_recomputed"
        assert again.get("evidence", "replay") == "replay"


def test_a_failure_is_a_result_too(cli):
    cli("align --device sim:source=off,seed=1 --frequency 10.4GHz --record run", status=4)
    as_another_release_measured("run")
    message = cli("align --device replay:run", status=4)["message"]
    assert "No source" in message and "not recomputed" in message


def test_an_older_recording_without_a_result_does_not_blame_the_options(cli):
    cli("calibrate --no-store --device sim:seed=1 --frequency 10.4GHz --record run")
    assert "`calibrate`" in cli("track --device replay:run", status=2)["message"]
    as_another_release_measured("run", outcomes=False)
    message = cli("calibrate --device replay:run", status=2)["message"]
    assert "holds no result" in message and "option" not in message


def test_each_run_of_a_recording_keeps_its_own_result():
    with idbs_hw.open_device("sim:seed=1") as device, idbs_hw.record(device, "run") as recorded:
        for angle_deg in (10, -30):
            device.scene.move_to(angle_deg)
            idbs_hw.align(recorded, GIVEN)
    as_another_release_measured("run")
    with idbs_hw.open_device("replay:run") as device:
        first, second = idbs_hw.align(device), idbs_hw.align(device)
    assert (first.angle_deg, second.angle_deg) == pytest.approx((10, -30), abs=1)
    assert ["not recomputed" in " ".join(each.warnings) for each in (first, second)] == [
        True,
        False,
    ]


def test_a_run_that_fell_back_and_worked_around_stale_captures_replays(iio, cli):
    first = cli(
        "align --device twin:lag=1,lo_ceiling=12.2GHz,seed=1 --frequency 10.4GHz --record run"
    )
    again = cli("align --device replay:run")
    assert essence(again) == essence(first) and first["if_hz"] == 1.6e9
    assert "recomputed" not in " ".join(again["warnings"])
