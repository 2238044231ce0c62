import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import ROOT


def program(source):
    """It notes its process number, so that a test can see that it has gone."""
    Path("probe.py").write_text(
        f"import os, signal, sys, time\nopen('pid', 'w').write(str(os.getpid()))\n{source}\n"
    )
    return shlex.join([sys.executable, "-u", "probe.py"])


def assert_ended():
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


def test_the_example(cli):
    command = shlex.join([sys.executable, str(ROOT / "examples" / "select" / "probe.py")])
    found = cli("select --beams 32 --sweep-to lab.csv --probe", command)
    assert found["beam"] in (11, 12)
    assert found["level_db"] == pytest.approx(-55.3, abs=1)
    assert cli("select --learned lab.csv --probe", command)["beam"] in (11, 12)


def test_levels_as_programs_print_them(cli):
    levels = ["NaN", "-7.1E+01", "-50,5 dBm\r\n", "-Inf", " -80 "]
    found = cli("select --beams 5 --probe", program(f"for n in sys.stdin: print({levels}[int(n)])"))
    assert (found["beam"], found["level_db"]) == (2, -50.5)
    assert_ended()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("sys.exit('No USB device')", ("status 1", "No USB device")),
        ("input(); print('Ready!'); time.sleep(60)", ("Ready!",)),
        ("while True: print(-60)", ("unasked",)),
        ("while True: sys.stdout.write('x' * 5000)", ("printed",)),
        ("signal.signal(signal.SIGTERM, signal.SIG_IGN); time.sleep(60)", ("--timeout",)),
    ],
)
def test_a_program_that_misbehaves_is_named_and_ended(cli, source, words):
    message = cli("select --beams 64 --timeout 2 --probe", program(source), status=3)["message"]
    assert all(word in message for word in words)
    assert_ended()


@pytest.mark.parametrize("command", ["", "'open", "./missing; touch ran"])
def test_there_is_no_shell(cli, command):
    assert "probe" in cli("select --beams 8 --probe", command, status=2)["message"]
    assert not Path("ran").exists()


def test_it_is_ended_on_an_interrupt():
    command = [Path(sys.executable).with_name("idbs-hw"), "select", "--beams", "8", "--probe"]
    source = "input(); open('asked', 'w'); time.sleep(60)"
    with subprocess.Popen([*command, program(source)]) as process:
        while not Path("asked").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 130
    assert_ended()
