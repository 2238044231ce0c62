import os
import queue
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from idbs_hw import DeviceError
from idbs_hw.cli.probe_program import ProbeProgram
from support import PATIENCE_S, ROOT, wait_until

SELECT = f"select --timeout {PATIENCE_S}"


def program(source):
    """It notes its process number, so that a test can see that it has gone."""
    Path("probe.py").write_text(
        f"import os, signal, sys, time\nopen('pid', 'w').write(str(os.getpid()))\n{source}\n"
    )
    return shlex.join([sys.executable, "-u", "probe.py"])


def allow_it_time_to_end(monkeypatch, source):
    if "while True" not in source:
        monkeypatch.setattr("idbs_hw.cli.probe_program._GRACE_S", PATIENCE_S)


def assert_ended():
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


def test_the_example(cli):
    command = shlex.join([sys.executable, str(ROOT / "examples" / "select" / "probe.py")])
    found = cli(f"{SELECT} --beams 32 --sweep-to lab.csv --probe", command)
    assert found["beam"] in (11, 12)
    assert found["level_db"] == pytest.approx(-55.3, abs=1)
    assert cli(f"{SELECT} --learned lab.csv --probe", command)["beam"] in (11, 12)


def test_levels_as_programs_print_them(cli):
    levels = ["NaN", "-7.1E+01", "-50,5 dBm\r\n", "-Inf", " -80 "]
    source = f"for n in sys.stdin: print({levels}[int(n)])\nprint('Goodbye')"
    found = cli(f"{SELECT} --beams 5 --probe", program(source))
    assert (found["beam"], found["level_db"]) == (2, -50.5)
    assert_ended()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("sys.exit('No USB device')", ("status 1", "No USB device")),
        ("input(); print('Ready!'); sys.stdin.read()", ("Ready!",)),
        ("while True: sys.stdout.write('x' * 5000)", ("printed",)),
    ],
)
def test_a_program_that_misbehaves_is_named_and_ended(cli, monkeypatch, source, words):
    allow_it_time_to_end(monkeypatch, source)
    message = cli(f"{SELECT} --beams 64 --probe", program(source), status=3)["message"]
    assert all(word in message for word in words)
    assert_ended()


@pytest.mark.parametrize("reader", ["as it comes", "always late"])
@pytest.mark.parametrize(
    "source",
    [
        "while True: print(-60)",
        "print(0)\nfor n in sys.stdin: print(-50 if int(n) == 3 else -80)",
        "for n in sys.stdin: print(-50 if int(n) == 3 else -80); print(-80)",
        "print(500)\nfor n in sys.stdin: print(-60)",
    ],
    ids=["flood", "one ahead", "two for one", "absurd first"],
)
def test_a_spare_level_is_noticed_whichever_thread_runs_first(cli, monkeypatch, source, reader):
    allow_it_time_to_end(monkeypatch, source)
    if reader == "always late":
        monkeypatch.setattr(queue.Queue, "empty", lambda _: True)
    failure = cli(f"{SELECT} --beams 8 --sweep-to lab.csv --probe", program(source), status=3)
    assert "unasked" in failure["message"] and not Path("lab.csv").exists()
    assert_ended()


def test_a_program_that_does_not_read_cannot_block_the_questions(monkeypatch):
    monkeypatch.setattr(queue.Queue, "empty", lambda _: True)
    flood = ProbeProgram(program("while True: print(-60)"), PATIENCE_S)
    with pytest.raises(DeviceError, match="unasked"), flood:
        # Far more than a pipe holds.
        assert [flood(10**1000) for _ in range(300)] == [-60] * 300


def test_a_program_that_is_silent_and_deaf_to_signals_is_ended(cli, monkeypatch):
    def ask_once_deaf(self, beam, ask=ProbeProgram.__call__):
        wait_until(Path("deaf").exists)
        return ask(self, beam)

    monkeypatch.setattr(ProbeProgram, "__call__", ask_once_deaf)
    source = "signal.signal(signal.SIGTERM, signal.SIG_IGN); open('deaf', 'w'); time.sleep(600)"
    failure = cli("select --beams 64 --timeout 0.1 --probe", program(source), status=3)
    assert "--timeout" in failure["message"]
    assert_ended()


@pytest.mark.parametrize("command", ["", "'open", "./missing; touch ran"])
def test_there_is_no_shell(cli, command):
    assert "probe" in cli("select --beams 8 --probe", command, status=2)["message"]
    assert not Path("ran").exists()


def test_it_is_ended_on_an_interrupt():
    command = [
        Path(sys.executable).with_name("idbs-hw"),
        *SELECT.split(),
        "--beams",
        "8",
        "--probe",
    ]
    source = "input(); open('asked', 'w'); time.sleep(600)"
    with subprocess.Popen([*command, program(source)]) as process:
        wait_until(Path("asked").exists)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 130
    assert_ended()
