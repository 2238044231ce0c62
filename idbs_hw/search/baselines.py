"""Searches with a fixed cost, to compare against. Each spends what fits in its budget."""

import math
from collections.abc import Generator

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.wide_beams import flat_beam
from idbs_hw.numeric import Complexes, Floats, Ints
from idbs_hw.search.base import (
    COMPLETE,
    Decisions,
    Ledger,
    Probes,
    SearchSettings,
    Steps,
    repeat_probes,
)

_VENDOR_SWEEP_STEPS = 128
_OTSS_FIRST_STAGE_SHARE = 0.6


def _measure(
    aperture: Aperture, ledger: Ledger, beams: Ints, times: Ints
) -> Generator[Probes, Complexes, Floats]:
    """Measure `beams[trial, :]`, each `times[trial]` times, and return their levels."""
    trials = np.arange(len(beams))
    for column in beams.T:
        probes = repeat_probes(trials, column, times)
        if probes.trials.size:
            ledger.add(probes, aperture.combine((yield probes)))
    return np.take_along_axis(ledger.level, beams, axis=1)


def _decisions(aperture: Aperture, ledger: Ledger, positions: Floats) -> Decisions:
    pilots = ledger.looks.sum(axis=1).astype(int)
    return Decisions(aperture.fold(positions), pilots, np.full(len(pilots), COMPLETE))


class Exhaustive:
    """Every codebook beam equally often, then the strongest."""

    spends_whole_budget = True

    def __init__(self, aperture: Aperture, settings: SearchSettings) -> None:
        self._aperture = aperture
        self.positions = self._positions(settings.beams)
        self.beams = aperture.model.steer(self.positions)
        self.least_budget = self.usual_budget = len(self.beams)

    def _positions(self, beams: int | None) -> Floats:
        return self._aperture.grid(beams) if beams else self._aperture.codebook

    def steps(self, budgets: Ints) -> Steps:
        size = len(self.beams)
        ledger = Ledger(len(budgets), size, self._aperture.coherent)
        everything = np.tile(np.arange(size), (len(budgets), 1))
        level = yield from _measure(self._aperture, ledger, everything, budgets // size)
        return _decisions(self._aperture, ledger, self.positions[level.argmax(axis=1)])


class Sweep(Exhaustive):
    """ADI's way: step the phase difference from -180° upwards in 128 steps, and take the peak."""

    def _positions(self, beams: int | None) -> Floats:
        count = beams or _VENDOR_SWEEP_STEPS
        if not self._aperture.circular:
            return self._aperture.grid(count)
        size = len(self._aperture.codebook)
        return self._aperture.codebook.mean() + size * (np.arange(count) / count - 0.5)


class TwoStage(Exhaustive):
    """OTSS (Li et al., 2019): measure all beams, keep the best few, and measure those again."""

    def __init__(self, aperture: Aperture, settings: SearchSettings) -> None:
        super().__init__(aperture, settings)
        self._kept = min(len(self.beams), max(2, round(math.sqrt(len(self.beams)))))
        self.usual_budget = 2 * len(self.beams)

    def steps(self, budgets: Ints) -> Steps:
        size = len(self.beams)
        ledger = Ledger(len(budgets), size, self._aperture.coherent)
        everything = np.tile(np.arange(size), (len(budgets), 1))
        first = np.maximum(1, np.rint(_OTSS_FIRST_STAGE_SHARE * budgets / size).astype(int))
        level = yield from _measure(self._aperture, ledger, everything, first)
        kept = np.argsort(-level, axis=1)[:, : self._kept]
        second = (budgets - first * size) // self._kept
        level = yield from _measure(self._aperture, ledger, kept, second)
        best = kept[np.arange(len(kept)), level.argmax(axis=1)]
        return _decisions(self._aperture, ledger, self.positions[best])


class Hierarchical:
    """Bisection: compare two wide beams, keep the better half, and go on down to one beam."""

    spends_whole_budget = True

    def __init__(self, aperture: Aperture, settings: SearchSettings) -> None:
        self._aperture = aperture
        self._depth = max(1, math.ceil(math.log2(len(aperture.codebook))))
        leaves = aperture.grid(2**self._depth)
        edges = np.linspace(*aperture.span, len(leaves) + 1)
        # Level by level, so that the children of beam k are 2k + 2 and 2k + 3.
        wide = [
            flat_beam(aperture.model, (edges[start], edges[start + width]), aperture.phase_only)
            for width in 2 ** np.arange(self._depth - 1, 0, -1)
            for start in range(0, len(leaves), width)
        ]
        self.beams = np.array([*wide, *aperture.model.steer(leaves)])
        self.positions = np.concatenate([np.full(len(wide), np.nan), leaves])
        self.least_budget = self.usual_budget = 2 * self._depth

    def steps(self, budgets: Ints) -> Steps:
        ledger = Ledger(len(budgets), len(self.beams), self._aperture.coherent)
        best = np.full(len(budgets), -1)
        for _ in range(self._depth):
            children = 2 * best[:, None] + np.array([2, 3])
            times = budgets // self.least_budget
            level = yield from _measure(self._aperture, ledger, children, times)
            best = children[:, 0] + level.argmax(axis=1)
        return _decisions(self._aperture, ledger, self.positions[best])
