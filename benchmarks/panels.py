"""The time that the posterior search takes to choose a probe on a panel, and its memory."""

import resource
import time

import numpy as np

import idbs_hw

for side in (8, 16):
    times_s = []

    def note_probe(progress, times_s=times_s):
        if len(progress.probes) > len(times_s):
            times_s.append(time.process_time())

    keys = f"rows={side},columns={side},snr=10,angle=20,elevation=30,seed=3"
    with idbs_hw.open_device(f"sim:{keys}") as device:
        bench = idbs_hw.BenchSettings(frequency_hz=10.4e9)
        idbs_hw.align(device, bench, idbs_hw.SearchSettings("posterior"), note_probe)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{side} by {side}: {1000 * np.mean(np.diff(times_s)):.0f} ms a probe, its simulated "
        f"capture included, in a process of {peak_mb:.0f} MB"
    )
