import io
import re
import subprocess
import sys

import numpy as np
import pytest
from rich.console import Console

import idbs_hw
from idbs_hw import SearchSettings
from idbs_hw.cli import live_terminal
from idbs_hw.cli.main import run
from idbs_hw.cli.options import SearchOptions
from support import GIVEN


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


def test_help_puts_everyday_options_first(capsys):
    assert run(["align", "--help"]) == 0
    text = capsys.readouterr().out
    assert text.index("--device ", text.index("Options")) < text.index("--alpha")
    assert len(re.findall(r"^\w[\w ]*:$", text, re.MULTILINE)) >= 3


def test_pattern_prints_a_summary(capsys):
    assert run(["pattern", "--device", "sim:angle=0,snr=50"]) == 0
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 10
    assert float(re.search(r"Sidelobe +(\S+) dB", text)[1]) == pytest.approx(-12.8, abs=1.5)
