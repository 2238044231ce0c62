"""Statistics of many trials, kept as sums so that memory does not grow with their number."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.trials import Outcomes

_Z95 = 1.96

Sums = dict[str, Any]


def summarise(cell: Cell, outcomes: Outcomes) -> Sums:
    rate = outcomes.rate.astype(float)
    measures = {
        "pilots": outcomes.pilots,
        "rate": rate,
        "effective_rate": rate * np.maximum(1 - outcomes.pilots / cell.block_symbols, 0),
        "codebook_rate": outcomes.codebook_rate,
        "infinite_rate": outcomes.infinite_rate,
        "outage": rate < outcomes.codebook_rate - cell.outage_margin,
        "outage_infinite": rate < outcomes.infinite_rate - cell.outage_margin,
        "exhausted": outcomes.exhausted,
    }
    values, counts = np.unique(outcomes.pilots, return_counts=True)
    return {
        "histogram": np.column_stack([values, counts]).tolist(),
        "moments": {
            name: [
                float(np.sum(measure, dtype=float)),
                float(np.sum(np.square(measure, dtype=float))),
            ]
            for name, measure in measures.items()
        },
    }


def combine(parts: Sequence[Sums]) -> dict[str, Any]:
    """Each measure's `_mean` and 95% confidence interval, and the pilots' 90th percentile."""
    histogram: Counter[int] = Counter()
    for part in parts:
        histogram.update(dict(part["histogram"]))
    trials = histogram.total()
    values, counts = np.array(sorted(histogram.items())).T
    ranks = 0.9 * trials + _Z95 * np.sqrt(0.09 * trials) * np.array([0, -1, 1])
    p90, *p90_interval = values[
        np.searchsorted(counts.cumsum(), np.minimum(ranks, trials))
    ].tolist()
    result: dict[str, Any] = {"pilots_p90": p90, "pilots_p90_ci95": p90_interval}
    for name in parts[0]["moments"]:
        mean, square = np.sum([part["moments"][name] for part in parts], axis=0) / trials
        if name.startswith(("outage", "exhausted")):
            interval = _wilson(mean, trials)
        else:
            error = _Z95 * np.sqrt(max(square - mean**2, 0) / max(trials - 1, 1))
            interval = mean - error, mean + error
        result[f"{name}_mean"] = round(float(mean), 5)
        result[f"{name}_ci95"] = [round(float(edge), 5) for edge in interval]
    return result


def _wilson(share: float, trials: int) -> tuple[float, float]:
    """An interval for a share that stays honest when nothing, or everything, was counted."""
    spread = _Z95**2 / trials
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    return max(0, (share + spread / 2 - half) / (1 + spread)), (share + spread / 2 + half) / (
        1 + spread
    )
