"""Runs every experiment of the paper, and sets our numbers beside the published ones."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.study import run_study
from idbs_sim.paper import published
from idbs_sim.paper.analysis import rejection_bound
from idbs_sim.paper.examples import SNRS_DB, run_examples
from idbs_sim.paper.published import ALPHAS

FULL_TRIALS, QUICK_TRIALS = 20_000, 100
_EXAMPLE_TRIALS = 5000
_FIXED_BUDGETS = {-15: (48, 96, 160, 240, 320, 480, 640), -5: (48, 64, 80, 96, 128, 160)}


class Comparison(NamedTuple):
    table: str
    case: str
    ours: float
    paper: float | None


@dataclass(frozen=True)
class Reproduction:
    cells: list[dict[str, Any]]
    examples: dict[str, Any]

    def select(self, **wanted: Any) -> list[dict[str, Any]]:
        """The cells with these settings. IDBS with restoration is meant unless said otherwise."""
        wanted = {"algorithm": "idbs", "restoration": True} | wanted
        return [cell for cell in self.cells if all(cell[key] == wanted[key] for key in wanted)]

    def comparisons(self) -> Iterator[Comparison]:
        for table, key, numbers in (
            ("Mean pilots", "pilots_mean", published.PILOTS_MEAN),
            ("90th percentile of pilots", "pilots_p90", published.PILOTS_P90),
        ):
            for (scenario, snr), values in numbers.items():
                for alpha, value in zip(ALPHAS, values, strict=True):
                    [cell] = self.select(scenario=scenario, snr=snr, alpha=alpha, budget=1024)
                    yield Comparison(
                        table, f"{scenario.upper()} {snr} dB, α {alpha}", cell[key], value
                    )
        for (snr, alpha), value in published.LONG_BUDGET_PILOTS.items():
            [cell] = self.select(snr=snr, alpha=alpha, budget=3072)
            yield Comparison(
                "Mean pilots, budget 3072", f"LOS {snr} dB, α {alpha}", cell["pilots_mean"], value
            )
        for snr, (rate, infinite) in published.RATES.items():
            [cell] = self.select(scenario="los", snr=snr, alpha=0.97, budget=1024)
            table = "Rate, bit/s/Hz"
            yield Comparison(table, f"LOS {snr} dB, α 0.97", cell["rate_mean"], rate)
            yield Comparison(
                table, f"LOS {snr} dB, infinite resolution", cell["infinite_rate_mean"], infinite
            )
        for budget, percents in published.EXHAUSTED_PERCENT.items():
            for alpha, percent in zip(ALPHAS, percents, strict=True):
                [cell] = self.select(snr=-20, alpha=alpha, budget=budget)
                ours = 100 * cell["exhausted_mean"]
                yield Comparison(
                    "Budget used up at -20 dB, %", f"budget {budget}, α {alpha}", ours, percent
                )
        for snr, bounds in published.UNION_BOUND.items():
            for alpha, bound in zip(ALPHAS, bounds, strict=True):
                ours = float(rejection_bound(snr, alpha).sum())
                yield Comparison("Union bound", f"{snr} dB, α {alpha}", ours, bound)


def reproduce(
    trials: int = FULL_TRIALS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Reproduction:
    cells = [Cell(trials=trials, seed=seed, **settings) for settings in _settings()]
    results = run_study(cells, workers, scheduler, on_progress)
    return Reproduction(results, run_examples(min(trials, _EXAMPLE_TRIALS), seed))


def _settings() -> Iterator[dict[str, Any]]:
    for snr, alpha in itertools.product(SNRS_DB, ALPHAS):
        yield {"snr": snr, "alpha": alpha}
        yield {"snr": snr, "alpha": alpha, "budget": 3072}
        if alpha <= 0.95:
            yield {"snr": snr, "alpha": alpha, "restoration": False}
    for scenario, snr in published.PILOTS_MEAN:
        case = {"scenario": scenario, "snr": snr}
        if scenario == "nlos":
            yield from (case | {"alpha": alpha} for alpha in ALPHAS)
        yield case | {"algorithm": "posterior"}
        for algorithm, budget in itertools.product(("exhaustive", "otss"), _FIXED_BUDGETS[snr]):
            yield case | {"algorithm": algorithm, "budget": budget}
