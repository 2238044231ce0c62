"""Replaying measured sweeps, with added noise, through IDBS and the exhaustive search."""

from dataclasses import replace
from typing import Any

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.ports import Ports
from idbs_hw.numeric import Floats, amplitude_from_db, power, to_db
from idbs_hw.search.base import BUDGET, Search, SearchSettings, require_budget, run_batch
from idbs_hw.search.baselines import Exhaustive
from idbs_hw.search.idbs import Idbs
from idbs_hw.tables.sweeps.reader import Sweeps
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.trials import noisy_outputs

DEFAULTS = {"snr": 10, "trials": 2000, "tie_db": 1.0}
_BATCH_VALUES = 500_000
_WORST_LOSS_DB = 40
_LOSS_BINS_PER_DB = 100


def replay_sweeps(sweeps: Sweeps, cell: Cell) -> list[dict[str, Any]]:
    """Loss against cost: IDBS first, then exhaustive search with 1, 2, 4… looks at each beam.

    `cell.snr` is that of a row's best beam in one probe. The trials take the rows in turn.
    """
    beams = sweeps.amplitudes.shape[1]
    aperture = Aperture.ideal(Ports(beams), coherent=sweeps.has_phase and not cell.random_phase)
    # Column order need not be direction, so ties take the place of adjacency and shifting.
    settings = replace(cell.search_settings, shift="none", condition_two=False)
    idbs = Idbs(aperture, settings)
    budget = cell.budget if "budget" in cell.model_fields_set else idbs.usual_budget
    require_budget(idbs, budget)
    rows = [{"algorithm": "idbs", **_run(sweeps, cell, aperture, idbs, budget)}]
    exhaustive, looks = Exhaustive(aperture, SearchSettings()), 1
    while looks * beams <= min(budget, 16 * beams):
        rows.append(
            {"algorithm": "exhaustive", **_run(sweeps, cell, aperture, exhaustive, looks * beams)}
        )
        looks *= 2
    return rows


def _run(
    sweeps: Sweeps, cell: Cell, aperture: Aperture, search: Search, budget: int
) -> dict[str, Any]:
    rng = np.random.default_rng([cell.seed, budget])
    positions, beams = sweeps.amplitudes.shape
    order = np.random.default_rng(cell.seed).permutation(positions)
    loss_counts = np.zeros(_WORST_LOSS_DB * _LOSS_BINS_PER_DB + 1, int)
    pilot_counts = np.zeros(budget + 1, int)
    exhausted, batch = 0, max(1, _BATCH_VALUES // max(beams, budget // 8))
    for start in range(0, cell.trials, batch):
        truth = sweeps.amplitudes[
            order[np.arange(start, min(start + batch, cell.trials)) % positions]
        ]
        measure = noisy_outputs(
            truth * np.float32(amplitude_from_db(cell.snr)), aperture.coherent, rng
        )
        decisions = run_batch(search, np.full(len(truth), budget), measure)
        chosen = truth[np.arange(len(truth)), np.rint(decisions.positions).astype(int)]
        loss_db = np.clip(-to_db(power(chosen)), 0, _WORST_LOSS_DB)
        np.add.at(loss_counts, np.rint(loss_db * _LOSS_BINS_PER_DB).astype(int), 1)
        np.add.at(pilot_counts, decisions.pilots, 1)
        exhausted += int((decisions.stops == BUDGET).sum())

    def mean(counts: Floats) -> float:
        return float(np.arange(len(counts)) @ counts / cell.trials)

    def percentile(counts: Floats, share: float) -> int:
        return int(np.searchsorted(counts.cumsum(), share * cell.trials))

    return {
        "budget": budget,
        "pilots_mean": round(mean(pilot_counts), 2),
        "pilots_p90": percentile(pilot_counts, 0.9),
        "loss_mean_db": round(mean(loss_counts) / _LOSS_BINS_PER_DB, 3),
        "loss_median_db": percentile(loss_counts, 0.5) / _LOSS_BINS_PER_DB,
        "loss_p90_db": percentile(loss_counts, 0.9) / _LOSS_BINS_PER_DB,
        "exhausted_mean": round(exhausted / cell.trials, 5),
    }
