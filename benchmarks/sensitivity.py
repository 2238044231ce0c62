"""The share of runs that end within 3 dB, against SNR, beside a sweep on power.

    python benchmarks/sensitivity.py FOLDER docs/figures/sensitivity.png

FOLDER holds the recordings that tests/air.py names. In each run, the sweep of 16 beams gets as many
samples as our run took, whether that answered or refused.
"""

import argparse
import itertools
import os
import sys
import tempfile
from functools import cache
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from matplotlib.figure import Figure

from air import RECORDINGS, Air, Transmitter, recording

SNRS_DB = (-35, -33, -32, -31, -30, -29, -28, -26, -22)
RECEIVERS = (1, 2)
waveform_of = cache(recording)


def run(folder, receivers, snr_db, name, seed):
    """Whether we were right, and whether the sweep was."""
    rng = np.random.default_rng([seed, receivers, -snr_db, *name.encode()])
    source = Transmitter(waveform_of(folder, name), snr_db, rng.uniform(-55, 55))
    air = Air(rng, [source], receivers=receivers)
    with tempfile.TemporaryDirectory() as os.environ["XDG_DATA_HOME"]:
        is_right = air.align() is not None and air.loss_db < 3
    air.sweep(air.samples)
    return is_right, air.loss_db < 3


def draw(shares, path):
    """`shares` are [receivers, snr, ours or the sweep's]."""
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for axes, title, own in zip(
        figure.subplots(1, 2, sharey=True), ("One receiver", "Two receivers"), shares, strict=True
    ):
        axes.plot(SNRS_DB, 100 * own[:, 0], "o-", label="idbs-hw")
        axes.plot(SNRS_DB, 100 * own[:, 1], "s--", label="A sweep with the same samples")
        axes.set(title=title, xlabel="SNR of one element and one sample (dB)", ylim=(-3, 103))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Runs within 3 dB (%)")
    figure.axes[1].legend(loc="lower right")
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("plot", type=Path)
    parser.add_argument("--runs", type=int, default=12, help="for each recording and point")
    options = parser.parse_args()
    cases = itertools.product([options.folder], RECEIVERS, SNRS_DB, RECORDINGS, range(options.runs))
    with Pool() as pool:
        outcomes = np.array(pool.starmap(run, cases, chunksize=2))
    shares = outcomes.reshape(len(RECEIVERS), len(SNRS_DB), -1, 2).mean(axis=2)
    for snr_db, at_snr in zip(SNRS_DB, shares.swapaxes(0, 1), strict=True):
        print(snr_db, *(f"{ours:.0%} against {sweeps:.0%};" for ours, sweeps in at_snr))
    draw(shares, options.plot)


if __name__ == "__main__":
    main()
