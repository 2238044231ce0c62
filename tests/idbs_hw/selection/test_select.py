import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import idbs_hw
from idbs_hw import InputError, NoSignalError
from idbs_hw.selection.past import _FIRMNESS, _STRETCH, Past, _regress
from idbs_hw.selection.select import run_selection
from idbs_hw.tables.sweeps.reader import SweepFormat, read_levels
from idbs_sim.montecarlo.selection_study import replay_selection

TABLES = {
    "day 1": "results_awv0_20-04-15_ext_dft.csv",
    "day 2": "results_awv0_20-04-16_ext_dft.csv",
    "site 1": "scenario1_unit1_pwr_60ghz_1-2422.npy",
    "site 2": "scenario2_unit1_pwr_60ghz_1-2974.npy",
    "site 6": "scenario6_unit1_pwr_60ghz_1-915.npy",
}


def planted_db(count, seed, beams=64):
    """Sweeps of a 24-element line at random directions and levels, over a floor."""
    rng = np.random.default_rng(seed)
    offsets = np.linspace(-0.9, 0.9, beams) - rng.uniform(-0.9, 0.9, (count, 1))
    gains = abs(np.exp(1j * np.pi * offsets[..., None] * np.arange(24)).mean(axis=-1)) ** 2
    return 10 * np.log10(gains + 0.002) + rng.uniform(-70, -40, (count, 1))


class Meter:
    """Rounded, with scatter, and sometimes missing."""

    def __init__(self, row_db, rng, scatter_db=0.3, missing=0.05):
        self.row_db, self.rng, self.scatter_db, self.missing = row_db, rng, scatter_db, missing
        self.set = []

    def __call__(self, beam):
        self.set.append(beam)
        if self.rng.random() < self.missing:
            return np.nan
        return round(2 * self.rng.normal(self.row_db[beam], self.scatter_db)) / 2


def try_rows(rows_db, past, measure_of):
    """The share within 1 dB, and the probes of each row."""
    hits, probes = [], []
    for row_db in rows_db:
        try:
            found = run_selection(measure_of(row_db), len(row_db), past)
            hits.append(row_db[found.beam] >= np.nanmax(row_db) - 1)
            probes.append(found.probes)
        except NoSignalError as error:
            hits.append(False)
            probes.append(error.captures)
    return np.mean(hits), np.array(probes)


@pytest.mark.parametrize(
    ("past", "most_probes"), [("none", 85), ("right", 14), ("shuffled", 90), ("one sweep", 90)]
)
def test_readings_as_real_ones_come(figure, past, most_probes):
    rng = np.random.default_rng(1)
    past_db = planted_db(600, 2) + rng.normal(0, 0.3, (600, 64))
    tables = {
        "right": past_db,
        "shuffled": past_db[:, rng.permutation(64)],
        "one sweep": past_db[:1],
    }
    model = Past(tables[past]) if past in tables else None
    within, probes = try_rows(
        planted_db(figure.size(60, 400), 3), model, lambda row: Meter(row, rng)
    )
    figure(within=within, probes=probes.mean())
    assert within >= 0.95
    assert probes.mean() <= most_probes


@given(st.integers(2, 40), st.integers(0, 1000), st.booleans(), st.floats(-100, 100))
def test_the_chosen_beam_is_the_last_set_and_every_probe_counts(beams, seed, learns, shift_db):
    rng = np.random.default_rng(seed)
    tables_db = rng.normal(0, 2, (9, beams))
    tables_db[np.arange(9), rng.integers(beams, size=9)] = 25
    meter = Meter(tables_db[0] + shift_db, rng, missing=0)
    found = run_selection(meter, beams, Past(tables_db) if learns else None)
    assert found.beam == meter.set[-1] == tables_db[0].argmax()
    assert found.probes == len(meter.set)
    assert found.level_db == pytest.approx(25 + shift_db, abs=1.5)


@pytest.mark.parametrize("learns", [False, True])
def test_only_noise_is_called_so(figure, learns):
    rng = np.random.default_rng(11)
    noises = [
        lambda _: -90 + 10 * np.log10(rng.exponential()),
        lambda _: round(rng.normal(-90, 0.6)),
        lambda _: rng.normal(-90, 0.1),
        lambda _: rng.normal(-90, 2) if rng.random() < 0.1 else np.nan,
    ]
    past = Past(planted_db(300, 4)) if learns else None
    runs, chosen = figure.size(5, 150) * len(noises), 0
    for run in range(runs):
        try:
            chosen += bool(run_selection(noises[run % len(noises)], 64, past))
        except NoSignalError:
            continue
    figure(runs=runs, chosen=chosen)
    assert chosen / runs <= figure.most_share(0.01, runs)


@pytest.mark.parametrize("level", [np.nan, None, -np.inf, -999, -90, 9.91e37, 9.9e37, -9.9e37])
def test_silence_or_a_stuck_meter_is_no_signal(level):
    with pytest.raises(NoSignalError):
        idbs_hw.select_beam(lambda _: level, 8)


@pytest.mark.parametrize("level", ["loud", np.inf, 1e30, [1, 2], True])
def test_what_is_no_level_is_refused(level):
    with pytest.raises(InputError, match="no level"):
        idbs_hw.select_beam(lambda _: level, 8)


def test_the_closed_form_is_students_density():
    """Differences from the first reading do not depend on the offset."""
    rng = np.random.default_rng(5)
    levels_db, shape_db, variances = rng.normal(0, 3, 5), rng.normal(0, 3, 5), rng.uniform(1, 4, 5)
    differences = np.hstack([-np.ones((4, 1)), np.eye(4)])
    spread = np.diag(variances) + _STRETCH**2 * np.outer(shape_db, shape_db)
    density = stats.multivariate_t(
        differences @ shape_db, differences @ spread @ differences.T, _FIRMNESS
    )
    [found], _, _ = _regress(levels_db, shape_db[:, None], variances[:, None])
    assert found == pytest.approx(density.logpdf(differences @ levels_db), abs=1e-4)


def test_sweeps_are_appended_and_learned(tmp_path):
    path, rows_db = tmp_path / "lab.csv", planted_db(150, 6) + 100
    rows_db[0, rows_db[0].argmin()] = np.nan
    for row_db in rows_db:
        idbs_hw.select_beam(row_db.__getitem__, sweep_to=path)
    assert read_levels(path).levels_db == pytest.approx(rows_db, abs=1e-3, nan_ok=True)
    found = idbs_hw.select_beam(rows_db[7].__getitem__, learned=path)
    assert found.stop_reason == "learned"
    assert rows_db[7, found.beam] > rows_db[7].max() - 1

    before = path.read_bytes()
    for options in ({"sweep_to": path}, {"learned": path}):
        with pytest.raises(InputError, match="number of beams"):
            idbs_hw.select_beam(pytest.fail, 32, **options)
    assert path.read_bytes() == before


def test_simulate_tells_what_learning_gains(cli):
    np.save("past.npy", planted_db(400, 7))
    np.save("now.npy", planted_db(50, 8))
    for noise in ("", "--snr 30"):
        learned, unlearned, *_, swept = cli(
            f"simulate --sweeps now.npy --learned past.npy {noise}"
        )["cells"]
        assert learned["pilots_mean"] < unlearned["pilots_mean"] / 2
        assert min(learned["within_1db_mean"], swept["within_1db_mean"]) > 0.9
    assert "--sweeps" in cli("simulate --learned past.npy", status=2)["message"]


@pytest.fixture
def published(shared_data, figure):
    def read(name, held_out=False):
        layout = SweepFormat("linear" if "site" in name else None)
        levels_db = read_levels(shared_data / "sweeps" / TABLES[name], layout).levels_db
        if not held_out:
            return levels_db
        # The constants were chosen on every sixth row.
        others_db = levels_db[np.arange(len(levels_db)) % 6 > 0]
        count = figure.size(160, len(others_db))
        return others_db[np.linspace(0, len(others_db) - 1, count).round().astype(int)]

    return read


@pytest.mark.parametrize(
    ("past", "now", "most_probes"),
    [
        ("day 1", "day 2", 8),
        ("day 2", "day 1", 8),
        ("site 1", "site 2", 8),
        ("site 1", "site 6", 14),
        ("site 1", "day 1", 1.25 * 67),
        ("day 1", "site 2", 1.25 * 67),
        *((None, name, 70) for name in TABLES),
    ],
)
def test_on_published_sweeps(figure, published, past, now, most_probes):
    model = past and Past(published(past))
    within, probes = try_rows(published(now, held_out=True), model, lambda row: row.__getitem__)
    figure(within=within, probes=probes.mean())
    assert within >= figure.least_share(0.95, len(probes))
    assert probes.mean() <= figure.most_mean(most_probes, probes)


def test_the_curve_of_probes_against_loss(figure, published):
    now_db = published("day 2", held_out=True)
    rows = replay_selection(now_db, published("day 1"), None, figure.size(40, len(now_db)), 0)
    curve = {(row["algorithm"], row["pilots_mean"]): row for row in rows}
    for key in ("within_1db_mean", "loss_mean_db"):
        figure(**{f"{name} {probes:g} {key}": row[key] for (name, probes), row in curve.items()})
    assert (
        curve["learned, fixed cost", 8]["loss_mean_db"] < curve["coarse sweep", 16]["loss_mean_db"]
    )
    assert curve["coarse sweep", 64]["loss_mean_db"] == 0
