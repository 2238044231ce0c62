import csv
import json

import numpy as np
import pytest

import idbs_hw
from idbs_hw.numeric import complex_normal, power
from idbs_hw.search.baselines import Exhaustive
from idbs_sim.montecarlo import study
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.channels import Channel
from idbs_sim.montecarlo.study import run_study
from idbs_sim.paper import published
from idbs_sim.paper.analysis import rejection_bound
from idbs_sim.paper.published import ALPHAS


def run(workers=1, **settings):
    return run_study([Cell(**settings)], workers)[0]


@pytest.mark.parametrize("snr", [-15, -5])
def test_the_papers_los_numbers(snr):
    cells = run_study([Cell(snr=snr, alpha=alpha) for alpha in ALPHAS], workers=1)
    assert [cell["pilots_mean"] for cell in cells] == pytest.approx(
        published.PILOTS_MEAN["los", snr], rel=0.03
    )
    assert [cell["pilots_p90"] for cell in cells] == pytest.approx(
        published.PILOTS_P90["los", snr], rel=0.06
    )
    assert (cells[2]["rate_mean"], cells[2]["infinite_rate_mean"]) == pytest.approx(
        published.RATES[snr], abs=0.1
    )


def test_the_papers_nlos_overhead_and_budget_exhaustion():
    nlos = run(scenario="nlos", snr=-15, trials=10_000)
    assert nlos["pilots_mean"] == pytest.approx(published.PILOTS_MEAN["nlos", -15][2], rel=0.05)
    exhausted = run(snr=-20, trials=5000)["exhausted_mean"]
    assert 100 * exhausted == pytest.approx(published.EXHAUSTED_PERCENT[1024][2], abs=3)


def test_the_union_bound(figure):
    independent = {-20: (1.32, 0.292, 0.0935, 0.00827), -10: (0.0778, 0.0164, 0.00514, 0.00044)}
    for snr, bounds in independent.items():
        found = [rejection_bound(snr, alpha).sum() for alpha in ALPHAS]
        figure(worst_difference=np.abs(np.divide(found, bounds) - 1).max())
        assert found == pytest.approx(bounds, rel=0.012)


def standard_error(cell, measure):
    return np.ptp(cell[f"{measure}_ci95"]) / (2 * 1.96)


@pytest.mark.parametrize(
    ("scenario", "snr", "most_pilots", "least_rate"),
    [
        ("los", -20, 220, 3.27),
        ("los", -15, 75, 4.87),
        ("los", -5, 16, 8.17),
        ("los", 10, 8.5, 13.19),
        ("nlos", -15, 122, 4.22),
        ("nlos", -5, 23, 7.5),
    ],
)
def test_the_posterior_against_idbs(figure, scenario, snr, most_pilots, least_rate):
    case, trials = {"scenario": scenario, "snr": snr}, figure.size(150, 20_000)
    ours = run(algorithm="posterior", trials=trials, **case)
    idbs = run(trials=figure.size(2000, 20_000), **case)
    keys = ("pilots_mean", "rate_mean", "outage_mean", "outage_infinite_mean")
    figure(**{key: ours[key] for key in keys}, **{f"idbs_{key}": idbs[key] for key in keys})
    assert ours["pilots_mean"] < idbs["pilots_mean"] and ours["rate_mean"] >= idbs["rate_mean"]
    assert ours["outage_infinite_mean"] <= idbs["outage_infinite_mean"]
    assert ours["outage_mean"] <= figure.most_share(idbs["outage_mean"], trials)
    assert ours["pilots_mean"] <= most_pilots + figure.allowance(
        standard_error(ours, "pilots"), trials
    )
    assert ours["rate_mean"] >= least_rate - figure.allowance(standard_error(ours, "rate"), trials)


def test_lazy_scatter_has_the_statistics_of_a_full_matrix():
    rng, trials = np.random.default_rng(0), 40_000
    wide, first, second = (complex_normal(rng, size) for size in (3, 4, 4))
    wide, first, second = (vector / np.linalg.norm(vector) for vector in (wide, first, second))
    channel = Channel(
        rng, np.zeros((trials, 1, 4), np.complex64), np.zeros((trials, 1, 3), np.complex64), 1, wide
    )
    one, two, again = (
        channel.bs_field(np.tile(beam, (trials, 1))) for beam in (first, second, first)
    )
    assert one @ wide == pytest.approx(channel.ue_field @ first, abs=1e-4)
    assert np.allclose(one, again, atol=1e-3) and power(two).mean() == pytest.approx(1, abs=0.02)
    assert one.T @ two.conj() / trials == pytest.approx(
        np.vdot(second, first) * np.eye(3), abs=0.02
    )


@pytest.mark.parametrize("algorithm", ["exhaustive", "otss"])
def test_fixed_searches_get_their_best_split(algorithm):
    case = {"algorithm": algorithm, "budget": 320, "trials": 2000}
    best, even = run(**case), run(first_budget=128, **case)
    assert best["first_budget"] > 160 and best["rate_mean"] > even["rate_ci95"][1]


def test_the_numbers_do_not_depend_on_the_workers():
    distributed = pytest.importorskip("distributed")
    cells = [Cell(snr=0, trials=11_000), Cell(snr=0, trials=300, algorithm="posterior")]
    alone = run_study(cells, workers=1)
    assert (
        run_study(cells, workers=3)
        == alone
        != run_study([cell.model_copy(update={"seed": 1}) for cell in cells], 1)
    )
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **loopback
    ) as cluster:
        assert run_study(cells, scheduler=cluster.scheduler_address) == alone


def test_an_interrupted_study_resumes(monkeypatch, tmp_path):
    cells, batches, run_batch = [Cell(snr=5, trials=20_000)], [], study._run_batch
    whole = run_study(cells, 1)

    def interrupt(done, total):
        if done >= total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(cells, 1, on_progress=interrupt)
    monkeypatch.setattr(
        study, "_run_batch", lambda *task: batches.append(task[3]) or run_batch(*task)
    )
    assert run_study(cells, 1) == whole and batches == [2, 3]
    assert not list(tmp_path.rglob("*.jsonl"))


def test_confidence_intervals_cover_a_long_runs_mean():
    truth = run(snr=0, trials=20_000, seed=999)["rate_mean"]
    cells = run_study([Cell(snr=0, trials=60, seed=seed) for seed in range(100)], 1)
    assert 88 <= sum(cell["rate_ci95"][0] <= truth <= cell["rate_ci95"][1] for cell in cells) <= 99


def test_a_search_of_ones_own_runs_in_both_places(cli, monkeypatch):
    monkeypatch.setattr("idbs_hw.search.registry._FACTORIES", {})
    idbs_hw.register_search("mine", Exhaustive)
    assert cli("simulate --algorithm mine --snr 10 --budget 48 --trials 50")["pilots_p90"] == 48
    assert cli("align --device sim: --algorithm mine")["search_captures"] == 8


def test_a_grid(cli, tmp_path):
    grid = "version: 1\nsnr: [-5, 5]\nalgorithm: [idbs, hierarchical]\n"
    grid += "bs_sector: -20:20\nue_elements: 8\n"
    (tmp_path / "g.yaml").write_text(grid)
    found = cli(
        "simulate --grid g.yaml --trials 100 --workers 1 --csv g.csv --plot g.png --output g.json"
    )
    with (tmp_path / "g.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["rate_mean"]) for row in rows] == [
        cell["rate_mean"] for cell in found["cells"]
    ]
    assert len(rows) == 4 and json.loads((tmp_path / "g.json").read_text()) == found
    (tmp_path / "g.yaml").write_text(grid + "scenario: [los, fog]\n")
    assert "line 6: scenario is 'fog'" in cli("simulate --grid g.yaml", status=2)["message"]


def test_reproduce_quick(cli, tmp_path):
    found = cli("reproduce --quick --output paper")
    rates = [row for row in found["comparisons"] if row["table"].startswith("Rate")]
    assert len(found["comparisons"]) == 56 and all(abs(row["difference"]) < 0.06 for row in rates)
    assert len(list((tmp_path / "paper").glob("*.png"))) == 6
    variants = json.loads((tmp_path / "paper" / "results.json").read_text())["examples"][
        "Example 2"
    ]["variants"]
    full, unshifted, slow = (
        variants[name][2] for name in ("IDBS", "no shifting", "no condition II")
    )
    assert (
        full["rate_mean"] > unshifted["rate_mean"] + 0.5
        and slow["pilots_mean"] > 1.5 * full["pilots_mean"]
    )
