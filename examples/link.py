"""A whole link with one command: a twin pair, and a process for each end.

python examples/link.py
"""

import json
import socket
import subprocess
import sys

BOARD = ["--board", "adar1000x4", "--json"]


def start(*arguments):
    command = [sys.executable, "-m", "idbs_hw", *arguments, *BOARD]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def main():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    scene = "angle=25,peer_angle=-40,snr=10"
    with start("twin", scene, "--pair", "--port", "0", "--sdr-port", "0") as twin:
        try:
            stations = json.loads(twin.stdout.readline())["stations"]
            ends = [
                start(
                    *("link", "--role", role, "--transmit", way, port, "--calibration", "none"),
                    *("--device", station["device"], "--sdr", station["sdr"]),
                )
                for role, way, station in zip(
                    ("bs", "ue"), ("--listen", "--connect"), stations, strict=True
                )
            ]
            results = [json.loads(end.communicate()[0]) for end in ends]
        finally:
            twin.terminate()
    for result in results:
        if result["status"] != "aligned":
            sys.exit(result["message"])
        print(f"{result['role']}: {result['angle_deg']:+.1f}° in {result['captures']} captures")


if __name__ == "__main__":
    main()
