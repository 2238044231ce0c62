"""How long the whole command takes to refuse input past each limit, against a valid `board`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

FILES = {
    "deep.yaml": "a: " + "[" * 100_000,
    "aliases.yaml": "a: &a 1\nb: [" + "*a, " * 100_000 + "]",
    "values.yaml": "a: [" + "1, " * 300_000 + "]",
    "big.yaml": "#" * 2_000_000,
    "big.csv": "1," * 20_000_000,
    "wide.csv": ("-1," * 5000 + "\n") * 100,
    "broad.csv": ("-61.25," * 3000 + "-60\n") * 1300,
    "beams.csv": ("-61.25," * 2048 + "-60\n") * 1900,
    "long.csv": "-61,-62,-63\n" * 1_400_000,
    "lines.csv": "1\n" * 16_000_000,
    "log.csv": "beam,rssi_dbm\n" + "".join(f"{n % 3000},-60\n" for n in range(500_000)),
}
RESPONSE = "".join(f"{n / 100 - 40}" + ",0.5,-0.5" * 257 + "\n" for n in range(7000))
COMMANDS = [
    "align --device sim:elements=100000",
    "align --device sim: --samples 99999999",
    "align --device sim: --budget 99999999",
    "simulate --trials 99999999999",
    "align --device sim:response=elements.csv",
    "align --device sim: --response broad.csv",
    *(f"board {name}" if "yaml" in name else f"simulate --sweeps {name}" for name in FILES),
]


def fastest_s(command, folder, status):
    times_s = []
    for _ in range(3):
        started_s = time.perf_counter()
        line = [sys.executable, "-m", "idbs_hw", *command.split()]
        assert subprocess.run(line, cwd=folder, capture_output=True).returncode == status
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (FILES | {"elements.csv": RESPONSE}).items():
            Path(folder, name).write_text(text)
        baseline_s = fastest_s("board phaser", folder, 0)
        for command in COMMANDS:
            refusal_s = fastest_s(command, folder, 2)
            print(f"{refusal_s:.2f} s, {refusal_s / baseline_s:.1f} times the baseline: {command}")
