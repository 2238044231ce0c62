"""posterior against the vendor's sweep, on a twin that takes 1 ms a request."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from dataclasses import replace

import numpy as np

import idbs_hw
from idbs_calibration import calibrate


class Stopwatch:
    """Adds up the time spent inside the driver. All the rest is our own computing."""

    def __init__(self, device):
        self.total_s = 0.0
        self._time(device.array, "load")
        for name in ("tune", "set_gain", "capture"):
            self._time(device.radio, name)

    def _time(self, part, name):
        method = getattr(part, name)

        def timed(*arguments):
            started_s = time.perf_counter()
            result = method(*arguments)
            self.total_s += time.perf_counter() - started_s
            return result

        setattr(part, name, timed)


def main():
    with idbs_hw.open_device("twin:errors=realistic,snr=20,latency=1,seed=1") as device:
        bench = idbs_hw.BenchSettings(frequency_hz=10.4e9)
        bench = replace(bench, calibration=calibrate(device, bench).calibration)
        driver, totals_s, own_s = Stopwatch(device), {}, {}
        for algorithm in ("posterior", "sweep"):
            driver.total_s, started_s = 0.0, time.perf_counter()
            for angle_deg in np.linspace(-55, 55, 12):
                device.scene.move_to(angle_deg)
                idbs_hw.align(device, bench, idbs_hw.SearchSettings(algorithm))
            totals_s[algorithm] = time.perf_counter() - started_s
            own_s[algorithm] = totals_s[algorithm] - driver.total_s
            print(f"{algorithm}: {totals_s[algorithm] / 12 * 1000:.0f} ms an alignment")
    print(f"sweep over posterior (at least 15): {totals_s['sweep'] / totals_s['posterior']:.1f}")
    print(
        f"own computing in posterior (under 20%): {own_s['posterior'] / totals_s['posterior']:.0%}"
    )


if __name__ == "__main__":
    main()
