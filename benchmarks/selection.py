"""How long `select` computes with past sweeps, and how that grows with the table."""

import statistics
import time

import numpy as np

from idbs_hw.selection.past import Past
from idbs_hw.selection.select import run_selection


def sweeps_db(count, rng):
    offsets = np.arange(64) - rng.uniform(0, 63, (count, 1))
    return 10 * np.log10(np.sinc(offsets / 3) ** 2 + 0.002) + rng.normal(0, 0.5, (count, 64))


def seconds(count):
    """To learn the table, to choose one probe, and for all of a selection."""
    rng = np.random.default_rng(0)
    table_db, started_s = sweeps_db(count, rng), time.perf_counter()
    past = Past(table_db)
    learning_s, runs = time.perf_counter() - started_s, []
    for row_db in sweeps_db(200, rng):
        started_s = time.perf_counter()
        probes = run_selection(row_db.__getitem__, 64, past).probes
        runs.append((time.perf_counter() - started_s, probes))
    probe_s = statistics.median(run_s / probes for run_s, probes in runs)
    return learning_s, probe_s, statistics.median(run_s for run_s, _ in runs)


if __name__ == "__main__":
    names = "Learning", "Choosing a probe", "A whole selection"
    for name, small_s, large_s in zip(names, seconds(2000), seconds(20_000), strict=True):
        print(
            f"{name}: {1e3 * small_s:.2f} ms with 2,000 sweeps, "
            f"and {large_s / small_s:.1f} times that with 20,000 (at most 11)"
        )
