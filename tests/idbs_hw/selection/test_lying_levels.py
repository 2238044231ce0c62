"""select on levels that are late or saturate."""

import contextlib
import sys

import numpy as np
import pytest

import idbs_hw
from idbs_hw.selection.past import Past
from idbs_hw.selection.select import run_selection
from liars import Liar


def select(fault, seed, **options):
    """The loss against the best of its beams, and the result or the error."""
    lab = Liar.drawn(fault, seed, way="level")
    finer = (1, 2, 4)[seed % (3 if lab.rows == 1 else 2)]
    rows, columns = np.divmod(np.arange(lab.elements), lab.columns)
    up, across = (np.arange(finer * count) / (finer * count) for count in (lab.rows, lab.columns))
    steps = [(row, column) for row in up[: len(up) if lab.rows > 1 else 1] for column in across]
    beams = np.exp(2j * np.pi * np.array(steps) @ [rows, columns])

    def measure(beam):
        lab.weights = beams[beam]
        return lab.level()

    try:
        found = idbs_hw.select_beam(measure, len(beams), **options)
    except idbs_hw.IdbsError as error:
        return np.inf, error
    gains_db = 20 * np.log10(np.abs(beams @ lab.field))
    assert np.array_equal(lab.weights, beams[found.beam]) and found.probes == lab.count
    return gains_db.max() - gains_db[found.beam], found


@pytest.mark.parametrize(
    ("fault", "code"),
    [("held", "late_readings"), ("averaged", "late_readings"), ("saturated levels", "saturated")],
)
def test_it_is_right_or_names_the_cause(figure, fault, code):
    outcomes = [select(fault, seed) for seed in range(figure.size(20, 500))]
    right = np.array([loss_db < 1 for loss_db, _ in outcomes])
    named = np.array([code in [n.code for n in getattr(e, "notices", ())] for _, e in outcomes])
    refused = np.isinf([loss_db for loss_db, _ in outcomes])
    figure(right=right.mean(), named=named.mean(), silent=np.sum(~(right | named | refused)))
    good = right | named if code == "saturated" else right
    assert good.mean() >= figure.least_share(0.95, len(good))


def test_honest_levels_get_no_warning(figure):
    outcomes = [select("honest levels", seed) for seed in range(figure.size(20, 500))]
    warned = np.mean([bool(found.warnings) for _, found in outcomes])
    figure(warned=warned, right=np.mean([loss_db < 1 for loss_db, _ in outcomes]))
    assert warned <= figure.most_share(0.02, len(outcomes))


def test_two_rounded_readings_may_tie_honestly():
    levels_db = [-75, -71.5, -66, -54, -54, -65, -70, -73.5]
    assert not idbs_hw.select_beam(levels_db.__getitem__, 8).warnings


def test_stated_lateness_needs_no_finding_out():
    for seed in range(5):
        loss_db, found = select("held", seed, discard=7)
        assert loss_db < 1 and not found.warnings


def test_the_command_takes_it_too(cli, tmp_path):
    (tmp_path / "late.py").write_text(
        "import sys\n"
        "last = 0\n"
        "for line in sys.stdin:\n"
        "    print(-3 * abs(last - 5), flush=True)\n"
        "    last = int(line)\n"
    )
    probe = "--probe", f'"{sys.executable}" late.py'
    for option, codes in (("", ["late_readings"]), ("--discard 1", []), ("--settle 0.001", [])):
        found = cli(f"select --beams 16 {option}", *probe)
        assert (found["beam"], [each["code"] for each in found["notices"]]) == (5, codes)


@pytest.mark.parametrize(
    "keys",
    [{"held": 3}, {"held": 8}, {"over_db": 9}]
    + [{"averaged": 2, "average": kind} for kind in ("of dB", "of power", "running")],
)
def test_past_sweeps_do_not_make_it_believe_them(figure, keys):
    beams = np.exp(2j * np.pi * np.outer(np.arange(48) / 48, np.arange(16)))

    def sweep_db(lab):
        return 10 * np.log10(np.abs(beams @ lab.field / 16) ** 2 + 1e-3)

    past, silent = (
        Past(np.array([sweep_db(Liar(1000 + n, rows=1, columns=16)) for n in range(300)])),
        0,
    )
    for seed in range(count := figure.size(5 if "average" not in keys else 25, 125)):
        lab = Liar(seed, "level", rows=1, columns=16, **keys)

        def measure(beam, lab=lab):
            lab.weights = beams[beam]
            return lab.level()

        with contextlib.suppress(idbs_hw.NoSignalError):
            found = run_selection(measure, 48, past)
            silent += sweep_db(lab).max() - sweep_db(lab)[found.beam] > 1 and not found.warnings
    figure(silent=silent, runs=count)
    assert not silent
