"""How long posterior takes to choose a probe, and what it costs Monte Carlo."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time

import numpy as np

import idbs_hw
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.study import run_study


def choice_and_capture_s(keys):
    """Medians, from one probe's result to the next load, and of a simulated capture."""
    choices_s, captures_s, marks = [], [], {}
    with idbs_hw.open_device(f"sim:{keys},seed=1") as device:
        load = device.array.load

        def timed_load(weights):
            marks["loaded"] = time.perf_counter()
            if "heard" in marks:
                choices_s.append(marks["loaded"] - marks.pop("heard"))
            load(weights)

        def observe(progress):
            if progress.stage == "searching" and progress.probes:
                marks["heard"] = time.perf_counter()
                captures_s.append(marks["heard"] - marks["loaded"])
            else:
                marks.pop("heard", None)

        device.array.load = timed_load
        for angle_deg in np.linspace(-55, 55, 40):
            device.scene.move_to(angle_deg)
            bench = idbs_hw.BenchSettings(frequency_hz=10.4e9)
            idbs_hw.align(device, bench, idbs_hw.SearchSettings("posterior"), observe)
    return np.median(choices_s), np.median(captures_s)


def study_s(algorithm):
    started_s = time.perf_counter()
    run_study([Cell(algorithm=algorithm, trials=5000)], 1)
    return time.perf_counter() - started_s


if __name__ == "__main__":
    for name, keys, most_ms in ("A Phaser", "snr=10", 2), ("64 elements", "elements=64,snr=10", 10):
        choice_s, capture_s = choice_and_capture_s(keys)
        print(
            f"{name}: a choice takes {choice_s * 1e3:.2f} ms (under {most_ms}), "
            f"{choice_s / capture_s:.1f} times a simulated capture"
        )
    print(f"Monte Carlo at LOS -15 dB, over idbs: {study_s('posterior') / study_s('idbs'):.0f}")
