"""Iterative Deactivation and Beam Shifting (Liu et al., arXiv:2005.00968)."""

from collections.abc import Generator

import numpy as np
from scipy import special

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Positions, point
from idbs_hw.numeric import Bools, Complexes, Floats, Ints
from idbs_hw.search.base import (
    ADJACENT_PAIR,
    BUDGET,
    ONE_BEAM,
    TIE,
    Decisions,
    Ledger,
    Probes,
    SearchSettings,
    Steps,
    repeat_probes,
)
from idbs_hw.search.fine_shift import FineShift
from idbs_hw.search.threshold import look_up_critical_value

_RUNNING = -1
# The fine shift holds 169 responses for each trial on a panel.
_PANEL_BATCH_TRIALS = 200


class Idbs:
    """The codebook's beams come first in `beams`; the fine shift adds those between them."""

    def __init__(self, aperture: Aperture, settings: SearchSettings) -> None:
        self._aperture = aperture
        self._settings = settings
        self._size = len(aperture.codebook)
        self._fine = FineShift(aperture) if settings.shift == "fine" else None
        self.positions = self._fine.positions if self._fine else aperture.codebook
        self.beams = self._fine.beams if self._fine else aperture.model.steer(self.positions)
        self.refinable = settings.shift == "fine"
        axes = aperture.model.axes
        self._reserve = 2 * axes + (aperture.longest_probe > 1) if self._fine else 0
        # A source between beams keeps two of them alive on a row, and up to four on a panel.
        self._most_adjacent = 2**axes
        self._indices = aperture.codebook_grid.indices(np.arange(self._size))
        if self._fine and axes > 1:
            self.batch_trials = _PANEL_BATCH_TRIALS
        self.least_budget = self._size + self._reserve
        self.usual_budget = max(512, 32 * self._size)

    def steps(self, budgets: Ints) -> Steps:
        ledger = Ledger(len(budgets), len(self.beams), self._aperture.coherent)
        decisions = yield from self._eliminate(ledger, budgets - self._reserve)
        if self._fine:
            decisions = yield from self._fine.steps(ledger, decisions, budgets)
        return decisions._replace(positions=self._aperture.fold(decisions.positions))

    def _eliminate(self, ledger: Ledger, budgets: Ints) -> Steps:
        count = len(budgets)
        decisions = Decisions(np.zeros(count, self.positions.dtype), *np.zeros((2, count), int))
        # These three keep only the rows of the trials that are still running.
        trials = np.arange(count)
        active = np.ones((count, self._size), bool)
        remaining = budgets.copy()
        survivors = np.full(count, self._size)
        rounds = 0
        while trials.size:
            rounds += 1
            cells = np.flatnonzero(active)
            rows = cells // self._size
            beams = cells - rows * self._size
            probes = Probes(trials[rows], beams, survivors=beams)
            ledger.add(probes, self._aperture.combine((yield probes)))
            remaining -= survivors

            level = ledger.level.take(trials, axis=0)[:, : self._size]
            active &= level >= self._lowest_level_kept(level * active, rounds)[:, None]
            if self._settings.restoration:
                yield from self._restore(ledger, trials, level, active, remaining, rounds)
            survivors = active.view(np.uint8) @ np.ones(self._size, np.int32)

            may_stop = np.flatnonzero(
                (survivors <= self._most_adjacent)
                | (remaining < survivors)
                | (self._settings.tie_db is not None)
            )
            if not may_stop.size:
                continue
            stops, positions = self._decide(
                np.where(active[may_stop], level[may_stop], -1),
                survivors[may_stop],
                remaining[may_stop],
                rounds,
            )
            stopped = stops != _RUNNING
            if stopped.any():
                done = may_stop[stopped]
                decisions.positions[trials[done]] = positions[stopped]
                decisions.stops[trials[done]] = stops[stopped]
                decisions.pilots[trials[done]] = budgets[trials[done]] - remaining[done]
                running = np.ones(len(trials), bool)
                running[done] = False
                trials, active = trials[running], active[running]
                remaining, survivors = remaining[running], survivors[running]
        return decisions

    def _lowest_level_kept(self, active_level: Floats, rounds: int) -> Floats:
        """Deactivation. The paper's statistic T is 2 · rounds · level, for energy sums too."""
        best = active_level[np.arange(len(active_level)), active_level.argmax(axis=1)]
        captures = 1 if self._aperture.coherent else rounds
        tau = look_up_critical_value(2.0 * rounds * best, self._settings.alpha, captures)
        return np.minimum(tau / (2 * rounds), best).astype(np.float32)

    def _restore(
        self,
        ledger: Ledger,
        trials: Ints,
        level: Floats,
        active: Bools,
        remaining: Ints,
        rounds: int,
    ) -> Generator[Probes, Complexes, None]:
        """Bring back an inactive beam that now looks best, if the budget lets it catch up."""
        best = level.argmax(axis=1)
        rows = np.flatnonzero(~active[np.arange(len(trials)), best])
        if not rows.size:
            return
        missed = rounds - ledger.looks[trials[rows], best[rows]].astype(int)
        affordable = missed <= remaining[rows]
        rows, missed = rows[affordable], missed[affordable]
        beams = best[rows]
        if missed.any():
            probes = repeat_probes(trials[rows], beams, missed)
            ledger.add(probes, self._aperture.combine((yield probes)))
        remaining[rows] -= missed
        level[rows, beams] = ledger.level[trials[rows], beams]
        active[rows, beams] = True

    def _decide(
        self, level: Floats, survivors: Ints, remaining: Ints, rounds: int
    ) -> tuple[Ints, Positions]:
        """The stop conditions and the decision rule. Inactive beams have a level of -1."""
        rows = np.arange(len(level))
        # These two are [rank, row], from the leader down.
        beams = np.zeros((self._most_adjacent, len(level)), int)
        levels = np.zeros(beams.shape, level.dtype)
        for rank in range(self._most_adjacent):
            beams[rank] = level.argmax(axis=1)
            levels[rank] = level[rows, beams[rank]]
            level[rows, beams[rank]] = -1
        survives = levels[1:] >= 0
        if not self._aperture.coherent:
            # An energy sum gathers noise every round, which would make any two beams look alike.
            levels -= (rounds - 1) / rounds

        stops = np.where(remaining < survivors, BUDGET, _RUNNING)
        if self._settings.tie_db is not None:
            stops[self._tied(levels[0], levels[1], rounds, self._settings.tie_db)] = TIE
        steps = self._steps_from_leader(beams) * survives
        is_level = survives & (levels[0] < 2 * levels[1:])
        widths = steps.max(axis=1, initial=0) - steps.min(axis=1, initial=0)
        adjacent = (survivors <= self._most_adjacent) & (widths <= 1).all(axis=0) & is_level[0]
        adjacent &= self._settings.condition_two
        stops[adjacent] = ADJACENT_PAIR
        stops[survivors == 1] = ONE_BEAM
        towards = point(np.sign((steps * is_level).sum(axis=1)))
        shift = 0 if self._settings.shift == "none" else adjacent * towards / 2
        return stops, self.positions[beams[0]] + shift

    def _steps_from_leader(self, beams: Ints) -> Ints:
        """[axis, rank, row]: how many beams each of the others lies from the first."""
        steps = self._indices[:, beams[1:]] - self._indices[:, beams[:1]]
        grid = self._aperture.codebook_grid
        for axis, count in enumerate(grid.counts):
            if grid.wraps[axis] and count > 2:
                steps[axis] = (steps[axis] + 1) % count - 1
        return steps

    def _tied(self, first: Floats, second: Floats, rounds: int, tie_db: float) -> Bools:
        """Whether the runner-up, at confidence α, is at most `tie_db` better than the leader."""
        extra_noise = 0 if self._aperture.coherent else 0.5
        lead = np.sqrt(np.maximum(first, 0) * 10 ** (tie_db / 10) + extra_noise)
        lead -= np.sqrt(np.maximum(second, 0) + extra_noise)
        return lead * np.sqrt(rounds) > special.ndtri(self._settings.alpha)
