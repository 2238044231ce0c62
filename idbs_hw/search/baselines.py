"""Searches with a fixed cost, to compare against. Each spends what fits in its budget."""

import math
from collections.abc import Generator

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Grid, Positions, point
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
# So many along both axes of a panel would be 16,384 captures.
_PANEL_STEPS_PER_BEAM = 4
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


def _decisions(aperture: Aperture, ledger: Ledger, positions: Positions) -> Decisions:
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

    def _positions(self, beams: int | None) -> Positions:
        return self._aperture.grid(beams) if beams else self._aperture.codebook

    def steps(self, budgets: Ints) -> Steps:
        size = len(self.beams)
        ledger = Ledger(len(budgets), size, self._aperture.coherent)
        everything = np.tile(np.arange(size), (len(budgets), 1))
        level = yield from _measure(self._aperture, ledger, everything, budgets // size)
        return _decisions(self._aperture, ledger, self.positions[level.argmax(axis=1)])


class Sweep(Exhaustive):
    """ADI's way: step the phase difference from -180° upwards in 128 steps, and take the peak."""

    def _positions(self, beams: int | None) -> Positions:
        aperture = self._aperture
        on_a_panel = _PANEL_STEPS_PER_BEAM**2 * len(aperture.codebook)
        counts = aperture.shared_out(
            beams or (_VENDOR_SWEEP_STEPS if aperture.model.axes == 1 else on_a_panel)
        )
        lines = tuple(
            axis.codebook.mean() + axis.beams * (np.arange(count) / count - 0.5)
            if axis.circular
            else axis.cells(count)
            for axis, count in zip(aperture.axes, counts, strict=True)
        )
        return Grid(lines, aperture.codebook_grid.wraps).points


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
    """Bisection: compare two wide beams, keep the better half, and go on down to one beam.

    A panel halves whichever axis has the most halvings left.
    """

    spends_whole_budget = True

    def __init__(self, aperture: Aperture, settings: SearchSettings) -> None:
        self._aperture = aperture
        halvings = [max(1, math.ceil(math.log2(axis.beams))) for axis in aperture.axes]
        self._depth = sum(halvings)
        # Level by level, so that the children of beam k are 2k + 2 and 2k + 3.
        lows = np.array([[axis.low] for axis in aperture.axes])
        sizes, wide = np.array([[axis.high - axis.low] for axis in aperture.axes]), []
        for level in range(1, self._depth + 1):
            axis = int(np.argmax(halvings))
            halvings[axis] -= 1
            sizes[axis] /= 2
            lows = lows.repeat(2, axis=1)
            lows[axis, 1::2] += sizes[axis]
            if level < self._depth:
                spans = zip(point(lows), point(lows + sizes), strict=True)
                wide += [flat_beam(aperture.model, span, aperture.phase_only) for span in spans]
        leaves = point(lows + sizes / 2)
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
