"""The speed of Monte Carlo at LOS -15 dB, as ratios within one run."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import time

import numpy as np

from idbs_hw.numeric import complex_normal
from idbs_hw.search.base import run_one
from idbs_hw.search.idbs import Idbs
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.study import run_study
from idbs_sim.montecarlo.trials import Experiment, beam_outputs

NORMALS_PER_TRIAL = 16 * 64 + 235


def fastest_s(action, repeats=3):
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        action()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)


def study_s(trials, workers=1, repeats=3):
    return fastest_s(lambda: run_study([Cell(trials=trials)], workers), repeats)


def one_at_a_time(trials):
    """Both phases through the bench's own loop, with no IQ, and no benchmarks to compute."""
    experiment, rng = Experiment(Cell(), Idbs), np.random.default_rng(0)

    def phase(search, field, budget):
        outputs = beam_outputs(field, search.beams)[0]
        return run_one(search, budget, lambda beam, _: outputs[beam] + complex_normal(rng, 1))

    for _ in range(trials):
        channel = experiment.draw(1, rng)
        first = phase(experiment.ue_search, channel.ue_field, experiment.first_budget)
        field = channel.bs_field(experiment.ue.model.steer(first.positions))
        phase(experiment.bs_search, field, experiment.cell.budget - first.pilots[0])


def draw_normals(trials):
    rng = np.random.default_rng(0)
    for _ in range(trials // 100):
        rng.standard_normal((100, NORMALS_PER_TRIAL, 2))


if __name__ == "__main__":
    batch_s = study_s(20_000)
    normals_s = fastest_s(lambda: draw_normals(20_000))
    single_s = fastest_s(lambda: one_at_a_time(300)) / 300 * 20_000
    print(f"batch: {batch_s / 20_000 * 1e6:.0f} µs a trial")
    print(f"one at a time over batch (at least 20): {single_s / batch_s:.0f}")
    print(f"batch over drawing normals (at most 2): {batch_s / normals_s:.2f}")
    long_s = study_s(200_000, repeats=2)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"ten times the trials (at most 11): {long_s / batch_s:.1f}")
    print(f"two cores over one (at least 1.7): {long_s / study_s(200_000, 2, repeats=2):.2f}")
    print(f"peak memory (under 500 MB): {peak_mb:.0f} MB")
