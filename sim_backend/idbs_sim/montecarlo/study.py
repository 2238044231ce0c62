"""Running cells to the end: in parallel batches, repeatably, resuming after an interrupt."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from idbs_hw.api.notebook import ProgressLine
from idbs_hw.limits import require_range
from idbs_hw.search.base import Abilities
from idbs_hw.search.registry import SearchFactory, find_search
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.checkpoint import Checkpoint
from idbs_sim.montecarlo.executors import Task, open_mapper
from idbs_sim.montecarlo.summary import Sums, combine, summarise
from idbs_sim.montecarlo.trials import Experiment

_SPLITS_TRIED = 16
_SPLIT_TRIALS = 2000


def run_study(
    cells: Sequence[Cell],
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[dict[str, Any]]:
    """For each cell, its settings and statistics. `on_progress` gets the trials done and in all.

    Each batch has a random stream of its own, from the cell's seed and the batch's number, so
    the numbers do not depend on the workers or on an interruption.
    """
    factories = [find_search(cell.algorithm) for cell in cells]
    sizes = [_batch_sizes(cell, factory) for cell, factory in zip(cells, factories, strict=True)]
    checkpoint = Checkpoint(repr([cell.model_dump_json() for cell in cells]))
    done = checkpoint.done

    def splits() -> Iterator[Task]:
        for index, cell in enumerate(cells):
            yield f"{index}", partial(_first_budget, cell, factories[index])

    def batches() -> Iterator[Task]:
        for index, cell in enumerate(cells):
            for batch, size in enumerate(sizes[index]):
                arguments = cell, factories[index], done[f"{index}"], batch, size
                yield f"{index}/{batch}", partial(_run_batch, *arguments)

    size_of = {
        f"{n}/{batch}": size for n, each in enumerate(sizes) for batch, size in enumerate(each)
    }
    total = sum(size_of.values())
    finished = sum(size_of.get(key, 0) for key in done)
    workers = 1 if len(size_of) == 1 and workers is None else workers
    with open_mapper(workers, scheduler) as run, ProgressLine() as line:
        for tasks in (splits, batches):
            for key, result in run(task for task in tasks() if task[0] not in done):
                checkpoint.add(key, result)
                finished += size_of.get(key, 0)
                line.show(f"{finished:,} of {total:,} trials")
                if on_progress:
                    on_progress(finished, total)
    results = [
        cell.model_dump(mode="json")
        | {"first_budget": done[f"{index}"]}
        | combine([done[f"{index}/{batch}"] for batch in range(len(sizes[index]))])
        for index, cell in enumerate(cells)
    ]
    checkpoint.discard()
    return results


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    """Workers already fill the cores, and a sum split between threads would round differently."""
    return _thread_pools().limit(limits=1)


@lru_cache(maxsize=8)
def _experiment(cell: Cell, factory: SearchFactory) -> Experiment:
    with _one_thread():
        return Experiment(cell, factory)


def _batch_sizes(cell: Cell, factory: SearchFactory) -> list[int]:
    """This also finds a bad cell before any time is spent."""
    experiment = _experiment(cell, factory)
    if cell.first_budget is not None:
        ue_least, bs_least = experiment.least_budgets
        require_range("first_budget", cell.first_budget, ue_least, cell.budget - bs_least)
    whole, rest = divmod(cell.trials, experiment.batch_trials)
    return [experiment.batch_trials] * whole + [rest] * (rest > 0)


def _first_budget(cell: Cell, factory: SearchFactory) -> int:
    """Phase 1's share. A search of fixed cost gets its best, found on channels of their own."""
    experiment = _experiment(cell, factory)
    if cell.first_budget or not Abilities.of(experiment.ue_search).spends_whole_budget:
        return cell.first_budget or experiment.first_budget
    ue_least, bs_least = experiment.least_budgets
    # Phase 2 has the better SNR, so it is worth trying each small share of it.
    repeats = np.unique(
        np.geomspace(1, (cell.budget - ue_least) // bs_least, _SPLITS_TRIED).round()
    )
    candidates = [cell.budget - int(count) * bs_least for count in repeats]
    trials = min(cell.trials, _SPLIT_TRIALS, experiment.batch_trials)
    with _one_thread():
        rates = [
            experiment.run(trials, first, np.random.default_rng([cell.seed, 0])).rate.mean()
            for first in candidates
        ]
    return candidates[int(np.argmax(rates))]


def _run_batch(
    cell: Cell, factory: SearchFactory, first_budget: int, batch: int, size: int
) -> Sums:
    rng = np.random.default_rng([cell.seed, 1, batch])
    with _one_thread():
        return summarise(cell, _experiment(cell, factory).run(size, first_budget, rng))
