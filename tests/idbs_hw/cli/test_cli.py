import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest
import typer
from rich.console import Console

import idbs_hw
from idbs_hw import SearchSettings
from idbs_hw.cli import live_terminal
from idbs_hw.cli.commands import align as align_commands
from idbs_hw.cli.main import build_app, run
from idbs_hw.cli.options import SearchOptions
from support import GIVEN, ROOT


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("align", "--device"),
        ("align --device phaser.local", "ip:HOST"),
        ("align --device ip:", "not a valid address"),
        ("align --device ip:127.0.0.1:99999", "not a valid address"),
        ("align --device ip:127.0.0.1:1 --sdr pluto", "not a valid address"),
        ("align --device sim:angel=3", "Did you mean angle"),
        ("align --device sim:elements=100000", "256"),
        ("align --device sim: --alpha 1", "alpha"),
        ("align --device sim: --alpha nan", "alpha"),
        ("align --device sim: --budget 5", "budget"),
        ("align --device sim: --budget 99999999", "budget"),
        ("align --device sim: --samples 99999999", "samples"),
        ("align --device sim: --frequency 10.4", "10.4GHz"),
        ("align --device sim: --sector 0:120", "sector"),
        ("align --device sim: --algorithm magic", "posterior"),
        ("align --device sim: --plot beam.doc", ".png"),
        ("align --device sim: --output .", "folder"),
        ("align --device sim: --calibration absent.yaml", "absent.yaml"),
        ("align --device sim: --board phasor", "presets"),
        ("align --device replay:absent", "absent"),
        ("align --bogus", "--help"),
        ("transmit --device sim: --angle 10", "SMA"),
        ("transmit --device sim: --frequency 2.4GHz", "band"),
        ("transmit --device sim: --gain-db 3", "gain"),
        ("pattern --device sim: --angles 0:90:0.00001", "step"),
        ("evaluate --device sim: --turntable yaesu", "PROTOCOL:PORT"),
        ("compare --device sim: --algorithms sweep:x", "sweep:16"),
        ("simulate --budget 10", "budget"),
        ("simulate --trials 0", "trials"),
        ("simulate --alpha 0.2", "alpha"),
        ("show absent.json", "absent.json"),
    ],
)
def test_bad_input_is_exit_2_with_the_cause(cli, command, words):
    failure = cli(command, status=2)
    assert failure["status"] == "error" and words in failure["message"]


def test_the_json_contract(cli, tmp_path):
    found = cli("align --device sim:angle=20,snr=10,seed=1 --frequency 10.4GHz")
    assert {
        "status",
        "angle_deg",
        "snr_db",
        "captures",
        "stop_reason",
        "phases_deg",
        "warnings",
    } <= found.keys()
    assert np.diff(np.unwrap(found["phases_deg"], period=360)).mean() == pytest.approx(59.8, abs=4)
    assert (
        cli("align --device sim:source=off --frequency 10.4e9", status=4)["status"] == "no_signal"
    )
    options = "--scenario nlos --snr 0 --algorithm otss --alpha 0.9 --budget 96"
    found = cli(f"simulate {options} --trials 20 --seed 1")
    assert {"pilots_mean", "pilots_p90", "rate_mean"} <= found.keys()
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_the_commands_defaults_are_the_apis():
    assert SearchOptions().settings() == SearchSettings()


def test_compare(iio, cli):
    rows = cli("compare --device twin:angle=17,snr=30,seed=1 --plot c.png --csv c.csv")["searches"]
    by_name = {row["search"]: row for row in rows}
    assert [by_name[name]["captures"] for name in ("sweep:8", "sweep:16", "sweep")] == [11, 19, 131]
    assert (
        by_name["posterior"]["requests"]
        < by_name["idbs"]["requests"]
        < by_name["sweep"]["requests"] / 8
    )
    assert by_name["idbs"]["level_db"] == pytest.approx(by_name["sweep"]["level_db"], abs=0.15)
    assert by_name["idbs"]["level_db"] > by_name["otss"]["level_db"] + 1


def test_the_live_view_shows_beams_dropping_out():
    pictures = []

    def draw(progress):
        console = Console(file=io.StringIO(), width=80)
        console.print(live_terminal.draw_beams(progress))
        pictures.append(console.file.getvalue())

    with idbs_hw.open_device("sim:angle=22,snr=0,seed=1") as device:
        idbs_hw.align(device, GIVEN, observer=draw)
    dropped = [picture.count(" out") for picture in pictures]
    assert dropped[0] == 0 and dropped[-1] >= 6
    assert "out" not in next(line for line in pictures[-1].splitlines() if "+22.7°" in line)


def test_text_from_a_file_cannot_drive_the_terminal(cli, capsys, tmp_path):
    result = cli("align --device sim:seed=1 --output r.json")
    idbs_hw.Alignment(**result | {"algorithm": "\x1b[2J[bold]$\\frac$"}).save("r.json")
    assert run(["show", "r.json", "--plot", "r.png"]) == 0
    assert "?[2J[bold]" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    script = "import sys, idbs_hw.cli.main as m; m.run(['--help']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "--device" in printed and not {"numpy", "pydantic", "rich", "yaml"} & set(
        printed.split()
    )


def test_help_starts_small_and_the_longer_one_misses_nothing(capsys):
    assert run(["align", "--help"]) == 0
    short = re.findall(r"^  (?:-h, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert short[0] == "--device" and "--help-all" in short and len(short) <= 12
    for name, command in typer.main.get_command(build_app()).commands.items():
        assert run([name, "--help-all"]) == 0
        shown = capsys.readouterr().out
        flags = [each.opts[0] for each in command.params if each.opts[0].startswith("--")]
        assert not [flag for flag in flags if flag not in shown] and "--source" not in shown


def test_the_former_names_for_transmitting_still_work(cli):
    for flags in ("--source out1 --source-gain-db", "--transmit-from out1 --transmit-gain-db"):
        found = cli(f"align --device sim:angle=20,seed=1 {flags} -30")
        assert found["snr_db"] == pytest.approx(39, abs=1.5)


def test_track_saves_its_updates_even_when_interrupted(cli, tmp_path, monkeypatch):
    pauses = iter(range(29))

    def pause(_):
        if next(pauses, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr(align_commands, "wait_for", pause)
    cli("track --device sim:speed=0.5,block_at=60,seed=1 --csv t.csv --plot t.png", status=130)
    rows = cli("show t.csv")["rows"]
    assert [row["update"] for row in rows] == list(range(30)) and (tmp_path / "t.png").exists()
    assert {row["state"] for row in rows} == {"locked", "blocked"}


@pytest.mark.parametrize(
    "command",
    [
        "scan --device sim:snr=40,seed=1 --frequency 10.4GHz --csv saved.csv",
        "compare --device sim:seed=1 --frequency 10.4GHz --algorithms idbs,otss --csv saved.csv",
        "pattern --device sim:seed=1 --frequency 10.4GHz --angles -40:40:4 --csv saved.csv",
        "evaluate --device sim:seed=1 --frequency 10.4GHz --angles 0:10:10 --csv saved.csv",
        "simulate --trials 20 --workers 1 --shift none --csv saved.csv",
        "calibrate --device sim:seed=1 --frequency 10.4GHz --output saved.yaml",
        "steer --device sim: --angle 20",
    ],
    ids=lambda command: command.split()[0],
)
def test_show_opens_what_a_command_saves(cli, capsys, tmp_path, command):
    found = cli(command)
    (tmp_path / "saved.json").write_text(json.dumps(found))
    texts = []
    for path in sorted(tmp_path.glob("saved.*")):
        assert run(["show", path.name]) == 0
        texts.append(capsys.readouterr().out)
    # A table does not hold the title.
    assert texts[0].splitlines()[1:] == texts[-1].splitlines()[-len(texts[0].splitlines()) + 1 :]
    assert re.search(r"[0-9]\.[0-9]", texts[0])


def test_show_opens_tables_of_arrays_and_refuses_what_is_damaged(cli, tmp_path):
    stored = ROOT / "tests/stored/v1"
    assert "element" in cli("show", stored / "response.csv")["read"][0]
    assert "beams" in cli("show", stored / "sweeps.csv")["read"][0]
    (tmp_path / "cut.csv").write_text("angle_deg,measured_db\n1,oops\n2,3\n")
    assert "not as idbs-hw saves it" in cli("show cut.csv", status=2)["message"]
    (tmp_path / "new.json").write_text('{"format": "idbs-link", "version": 9}')
    assert "later release" in cli("show new.json", status=2)["message"]


def test_pattern_prints_a_summary(capsys):
    assert run(["pattern", "--device", "sim:angle=0,snr=50"]) == 0
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 10
    assert float(re.search(r"Sidelobe +(\S+) dB", text)[1]) == pytest.approx(-12.8, abs=1.5)
