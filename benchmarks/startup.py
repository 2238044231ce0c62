"""How long whole commands take, against importing the libraries that they cannot do without."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

OURS = Path(sys.executable).with_name("idbs-hw")


def seconds(*command):
    started_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started_s


def ratio(arguments, module):
    """The first pair only warms the caches."""
    pairs = (
        seconds(OURS, *arguments) / seconds(sys.executable, "-c", f"import {module}")
        for _ in range(12)
    )
    return statistics.median(list(pairs)[1:])


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"--help over import numpy (at most 2): {ratio(['--help'], 'numpy'):.2f}")
    serve = OURS, "twin", "angle=20", "--port", "0", "--sdr-port", "0", "--json"
    with (
        tempfile.TemporaryDirectory() as os.environ["XDG_DATA_HOME"],
        subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as twin,
    ):
        try:
            found = json.loads(twin.stdout.readline())
            align = "align", "--device", found["device"], "--sdr", found["sdr"]
            print(f"align on a twin over import adi (at most 4): {ratio(align, 'adi'):.2f}")
        finally:
            twin.terminate()
