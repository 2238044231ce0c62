"""How long `idbs-hw --help` takes, against importing NumPy."""

import statistics
import subprocess
import sys
import time
from pathlib import Path


def seconds(*command):
    started_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started_s


if __name__ == "__main__":
    ours = Path(sys.executable).with_name("idbs-hw")
    ratios = [
        seconds(ours, "--help") / seconds(sys.executable, "-c", "import numpy") for _ in range(21)
    ]
    print(f"--help over import numpy (at most 2): {statistics.median(ratios):.2f}")
