"""Seeded alignments across boards, rooms, waveforms and radios, to judge a change by.

    python benchmarks/yardstick.py new.csv                  # measure, and compare
    python benchmarks/yardstick.py new.csv --first 10000    # other seeds, to tune on

yardstick.csv holds the outcomes of release 8732033.
"""

import argparse
import csv
import os
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

import idbs_hw
from own_hardware import Lab
from support import beam_loss_db

BOARDS = ("", "", "elements=8,", "elements=4,", "rows=4,columns=4,")
WAVEFORMS = ("qpsk", "ofdm", "fm", "chirp", "noise")
COLUMNS = "family", "seed", "loss_db", "warnings", "captures", "samples"


def modulated(rng, prefix="", widest_hz=18e6):
    width_hz = np.exp(rng.uniform(np.log(1e5), np.log(widest_hz)))
    return f"{prefix}source={rng.choice(WAVEFORMS)},{prefix}bandwidth={width_hz:.0f}"


def off_hz(rng, least, most):
    return rng.choice([-1, 1]) * rng.uniform(least, most)


def neighbour(rng):
    source = rng.choice(["source=tone", modulated(rng, widest_hz=1e6)])
    other = rng.choice(["interferer_source=tone", modulated(rng, "interferer_", 1e6)])
    return (
        f"{source},{other},snr={rng.uniform(25, 45)},interferer_db={rng.uniform(-10, 25)},"
        f"freq=10.4e9,interferer_offset={off_hz(rng, 1.2e6, 4e6)},"
        f"angle={rng.uniform(10, 50)},interferer={rng.uniform(-50, -10)}"
    )


def bursts(rng):
    source = rng.choice(["source=tone", modulated(rng)])
    gaps = f"duty={rng.uniform(0.1, 0.9)},period={10 ** rng.uniform(-1, 1)}"
    return f"{source},{gaps},snr={rng.uniform(30, 50)},offset=20k,drift=5"


def anywhere(rng):
    return f"freq={rng.uniform(10.05e9, 10.65e9)},snr={rng.uniform(20, 60)}"


def other_rate(rng):
    rate, source = rng.choice(["300k", "2M", "61.44M"]), rng.choice(["tone", "qpsk"])
    return f"rate={rate},source={source},snr={rng.uniform(25, 50)},room=none"


# Each family has its number of runs, and draws the simulator's keys or a stand-in's arguments.
SIMULATED = {
    "tone": (400, lambda rng: f"snr={rng.uniform(15, 75)},offset={off_hz(rng, 0, 4e5)}"),
    "tone, off frequency": (
        200,
        lambda rng: f"snr={rng.uniform(15, 75)},offset={off_hz(rng, 6e5, 1.9e6)}",
    ),
    "weak tone": (200, lambda rng: f"snr={rng.uniform(-3, 15)}"),
    "modulated": (400, lambda rng: f"{modulated(rng)},snr={rng.uniform(22, 55)}"),
    "weak modulated": (150, lambda rng: f"{modulated(rng)},snr={rng.uniform(8, 22)}"),
    "bursts": (150, bursts),
    "neighbour": (300, neighbour),
    "other rates": (150, other_rate),
    "band scan, tone": (200, anywhere),
    "band scan, modulated": (100, lambda rng: f"{modulated(rng)},{anywhere(rng)}"),
    "no source": (30, lambda rng: "source=off"),
}
STAND_INS = {
    "untuned, tone": (250, lambda rng: {"snr_db": rng.uniform(5, 50)}),
    "untuned, modulated": (
        150,
        lambda rng: {"snr_db": rng.uniform(15, 50), "signal": rng.choice(["ofdm", "bursts"])},
    ),
    "levels": (
        320,
        lambda rng: {"scatter_db": rng.choice([0.3, 0.3, 1, 2]), "floor_db": rng.uniform(12, 40)},
    ),
}


def bench_for(family, seed, rng):
    """The device, the frequency to give, and a function for the true loss of the latched beam."""
    if family in STAND_INS:
        rows, columns = [(1, 8), (4, 4)][rng.integers(2)]
        receivers = 1 if family == "levels" else rng.choice([1, 1, 2])
        lab = Lab(seed, rows, columns, receivers=receivers, **STAND_INS[family][1](rng))
        return lab.device("level" if family == "levels" else "capture"), None, lambda: lab.loss_db
    keys = f"{rng.choice(BOARDS)}room={rng.choice(['none', 'lab'])},angle={rng.uniform(-50, 50)}"
    pairs = dict(pair.split("=") for pair in f"{keys},{SIMULATED[family][1](rng)}".split(","))
    keys = ",".join(f"{key}={value}" for key, value in pairs.items())
    device = idbs_hw.open_device(f"sim:{keys},distance=1e6,seed={seed}")
    return device, None if "scan" in family else 10.4e9, lambda: true_loss_db(device)


def true_loss_db(device):
    return beam_loss_db(device) if device.scene.scenario.source != "off" else 99


def run(case):
    """A refusal has no loss."""
    family, seed = case
    rng = np.random.default_rng([seed, *family.encode()])
    device, frequency_hz, loss_db = bench_for(family, seed, rng)
    lengths, capture = [], device.radio.capture
    device.radio.capture = lambda samples: lengths.append(samples) or capture(samples)
    search = idbs_hw.SearchSettings(("idbs", "posterior")[seed % 2])
    bench = idbs_hw.BenchSettings(frequency_hz, rescan=True, calibration=None)
    with device, tempfile.TemporaryDirectory() as os.environ["XDG_DATA_HOME"]:
        try:
            notices = idbs_hw.align(device, bench, search).notices
            outcome = f"{loss_db():.2f}", " ".join(sorted({notice.code for notice in notices}))
        except idbs_hw.IdbsError:
            outcome = "", ""
    return dict(zip(COLUMNS, (*case, *outcome, len(lengths), sum(lengths)), strict=True))


def summary(rows):
    answered = [row for row in rows if row["loss_db"]]
    wrong = [row for row in answered if float(row["loss_db"]) > 3]
    losses_db = [float(row["loss_db"]) for row in answered if row not in wrong]
    return {
        "refused": len(rows) - len(answered),
        "wrong": len(wrong),
        "silently": sum(not row["warnings"] for row in wrong),
        "warned": sum(bool(row["warnings"]) for row in answered),
        "loss_db": round(sum(losses_db) / max(len(losses_db), 1), 2),
        "captures": round(np.mean([int(row["captures"]) for row in rows]), 1),
        "ksamples": round(np.mean([int(row["samples"]) for row in rows]) / 1000),
    }


def compare(before, after):
    """A line for each family, over the runs that both have."""
    earlier = {(row["family"], int(row["seed"])): row for row in before}
    for family in dict.fromkeys(row["family"] for row in after):
        new = [row for row in after if row["family"] == family and (family, row["seed"]) in earlier]
        if new:
            old = summary([earlier[family, row["seed"]] for row in new])
            cells = (f"{key} {old[key]:g} → {value:g}" for key, value in summary(new).items())
            print(f"{family} ({len(new)}):", ", ".join(cells))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--against", type=Path, default=Path(__file__).with_suffix(".csv"))
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--share", type=float, default=1, help="of each family's runs")
    parser.add_argument("--only", default="", help="families whose names start so, as a/b")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    cases = [
        (family, options.first + index)
        for family, (runs, _) in (SIMULATED | STAND_INS).items()
        if family.startswith(tuple(options.only.split("/")))
        for index in range(round(options.share * runs))
    ]
    with Pool(options.jobs) as pool:
        rows = pool.map(run, cases, chunksize=4)
    with options.output.open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    if options.against.exists():
        with options.against.open(newline="") as file:
            compare(list(csv.DictReader(file)), rows)


if __name__ == "__main__":
    main()
