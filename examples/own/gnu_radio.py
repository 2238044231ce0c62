"""Any array, heard through a GNU Radio flowgraph. No real radio has been tried behind it.

sudo apt install gnuradio
idbs-hw align --device py:examples/own/gnu_radio.py --algorithm posterior
"""

import subprocess
from contextlib import ExitStack
from pathlib import Path

import stand_ins

import idbs_hw

FLOWGRAPH = ["/usr/bin/python3", Path(__file__).with_name("flowgraph.py")]


def open_device(*options):
    array, pipe = stand_ins.Array(), subprocess.PIPE
    with ExitStack() as cleanup:
        # Your own flowgraph is already running, so you need only its address.
        graph = subprocess.Popen([*FLOWGRAPH, *options], bufsize=0, stdin=pipe, stdout=pipe)
        cleanup.enter_context(graph)
        address = graph.stdout.readline().decode().strip()
        if not address:
            raise RuntimeError("The flowgraph did not start. Is GNU Radio installed?")

        def set_weights(weights):
            # Your vendor's call goes here.
            array.set_weights(weights)
            graph.stdin.write(f"{array.output()}\n".encode())
            if not graph.stdout.readline():
                raise RuntimeError("The flowgraph has ended.")

        device = idbs_hw.custom_device(
            set_weights=set_weights,
            columns=4,
            rows=4,
            spacing_m=0.005,
            carrier_hz=28e9,
            radio=f"zmq:{address}",
            sample_rate_hz=1e6,  # The flowgraph's, which the stream does not carry.
        )
        device.cleanup.push(cleanup.pop_all())
    return device


if __name__ == "__main__":
    with open_device() as device:
        found = idbs_hw.align(device, algorithm="posterior")
    print(f"{found.angle_deg:+.1f}°, {found.elevation_deg:+.1f}° in {found.captures} captures")
