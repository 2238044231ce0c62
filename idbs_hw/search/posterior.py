"""A search that keeps a posterior over direction, and measures where hypotheses disagree most."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.wide_beams import spread_beams
from idbs_hw.numeric import Bools, Floats, Ints, peak_index, power, to_db
from idbs_hw.search.base import BUDGET, TOLERANCE, Decisions, Probes, SearchSettings, Steps
from idbs_hw.search.likelihood import (
    DIRECTIONS_PER_BEAM,
    Belief,
    CoherentEvidence,
    EnergyEvidence,
    Evidence,
)

_PENCILS_PER_BEAM = 4
_WORST_LOSS_DB = 20
# A spread beam hears every direction at once, which its variance alone undersells.
_SPREAD_PREFERENCE = 2.0
# One pencil beam's worth of looking at the answer, so that no sidelobe passes on inference alone.
_LEAST_EXPOSURE = 1.0
_SECOND_PATH_CHANCE = 0.5
# Missing a stronger path is an outage, and so counts for more than a like loss in pointing.
_MISS_WEIGHT = 3
_SECOND_PATH_DB = np.array([-14, -8, -4, -1, 1.5, 5, 10], np.float32)
_WORTH_A_LOOK_DB, _GLIMPSE_REGRET_DB = -10, 2.0
_UNCOVERED_REGRET_DB = 6.0
_MAIN_LOBE_GAIN = 0.2
_SURE_OF_SIGN = 0.999


class Posterior:
    """`near` is a position where the source was last seen, to be tried first."""

    def __init__(
        self, aperture: Aperture, settings: SearchSettings, near: float | None = None
    ) -> None:
        self._aperture = aperture
        self._tolerance_db = settings.tolerance_db
        model, size = aperture.model, len(aperture.codebook)
        self._grid = aperture.grid(DIRECTIONS_PER_BEAM * size)
        pencils = aperture.grid(_PENCILS_PER_BEAM * size)
        spread = spread_beams(model, pencils, size)
        self.beams = np.concatenate([model.steer(pencils), spread])
        self.positions = np.concatenate([pencils, np.full(len(spread), np.nan)])
        self.least_budget = 2
        self.usual_budget = max(512, 32 * size)
        self.batch_trials = 250

        # An unknown sign of phase is one more thing to infer: the directions come once per sign.
        phase_counts = aperture.coherent or aperture.receivers > 1
        self._signs = aperture.phase_signs if phase_counts else (0,)
        outputs = aperture.outputs(self.beams, self._grid)
        self._table = np.concatenate(
            [outputs.conj() if sign < 0 else outputs for sign in self._signs], axis=1
        )
        self._gains = power(self._table).sum(axis=2)
        self._fair_exposure = 3 * self._gains.mean() / aperture.receivers**2

        aimed = aperture.outputs(model.steer(self._grid), self._grid)
        gain_db = to_db(power(aperture.combine(aimed)))
        self._loss_db = np.minimum(gain_db.max(axis=0) - gain_db, _WORST_LOSS_DB).astype(np.float32)
        self._elsewhere = np.tile(power(aimed).sum(axis=2) < _MAIN_LOBE_GAIN, len(self._signs))
        self._log_prior = np.tile(np.log(self._prior(near)), len(self._signs)).astype(np.float32)

    def _prior(self, near: float | None) -> Floats:
        """Uniform in angle, with half of the mass around `near` if that is given."""
        edges = np.linspace(*self._aperture.span, len(self._grid) + 1)
        prior = np.diff(self._aperture.model.angle_deg(edges))
        prior /= prior.sum()
        if near is None:
            return prior
        bump = np.exp(-0.5 * (self._grid - self._aperture.fold(near)) ** 2)
        return prior + bump / bump.sum()

    def steps(self, budgets: Ints) -> Steps:
        count = len(budgets)
        kind = CoherentEvidence if self._aperture.coherent else EnergyEvidence
        evidence: Evidence = kind(self._table, count)
        positions = np.zeros(count)
        pilots, stops, signs = np.zeros((3, count), int)
        trials = np.arange(count)
        beams = self._choose(np.exp(self._log_prior) @ self._gains.T, evidence.looks)
        shown = None
        while trials.size:
            evidence.add(beams, (yield Probes(trials, beams, belief=shown)).astype(np.complex64))
            pilots[trials] += 1
            belief = evidence.belief(self._log_prior)
            by_sign = belief.probability.reshape(len(trials), len(self._signs), -1)
            shown = (self._grid, by_sign[0].sum(axis=0)) if count == 1 else None
            loss_db = by_sign.sum(axis=1) @ self._loss_db.T
            scores = evidence.surprise(belief)
            settled = self._settle(evidence, belief, loss_db, scores)
            beams = self._choose(scores, evidence.looks)

            done = settled | (pilots[trials] >= budgets[trials])
            if done.any():
                positions[trials[done]] = self._least_loss(loss_db[done])
                stops[trials[done]] = np.where(settled[done], TOLERANCE, BUDGET)
                signs[trials[done]] = (by_sign[done].sum(axis=2) > _SURE_OF_SIGN) @ self._signs
                trials, beams = trials[~done], beams[~done]
                evidence.keep(~done)
        return Decisions(positions, pilots, stops, signs, shown)

    def _choose(self, scores: Floats, looks: Floats) -> Ints:
        unused_spread = np.isnan(self.positions) & (looks == 0)
        return np.where(unused_spread, _SPREAD_PREFERENCE * scores, scores).argmax(axis=1)

    def _settle(self, evidence: Evidence, belief: Belief, loss_db: Floats, scores: Floats) -> Bools:
        """Which trials may stop. Where only a check is lacking, `scores` is turned to it."""
        settled = np.zeros(len(loss_db), bool)
        rows = np.flatnonzero(loss_db.min(axis=1) < self._tolerance_db)
        if not rows.size:
            return settled
        leader = belief.probability[rows].argmax(axis=1)
        towards_leader = self._gains[:, leader].T
        seen = (evidence.looks[rows] * towards_leader).sum(axis=1) >= _LEAST_EXPOSURE
        regret_db = self._regret_db(evidence, rows, leader)
        pointing_db, missing_db = loss_db[rows].min(axis=1), regret_db.sum(axis=1)
        settled[rows] = seen & (pointing_db + missing_db < self._tolerance_db)

        explore = missing_db > pointing_db
        scores[rows[explore]] = regret_db[explore] @ self._gains.T
        confirm = ~seen & ~explore
        scores[rows[confirm]] = towards_leader[confirm] * ~np.isnan(self.positions)
        return settled

    def _regret_db(self, evidence: Evidence, rows: Ints, leader: Ints) -> Floats:
        """[row, direction]: the expected loss from a stronger path there that has been missed."""
        log_odds = evidence.second_path(rows, leader, 10 ** (_SECOND_PATH_DB / 10))
        log_odds += np.log(_SECOND_PATH_CHANCE / (1 - _SECOND_PATH_CHANCE) / log_odds[0].size)
        log_odds[~self._elsewhere[leader % len(self._grid)]] = -np.inf
        ceiling = np.maximum(log_odds.max(axis=(1, 2), keepdims=True), 0)
        odds = np.exp(np.maximum(log_odds - ceiling, -30))
        chance = odds / (np.exp(-np.minimum(ceiling, 30)) + odds.sum(axis=(1, 2), keepdims=True))
        regret_db = _MISS_WEIGHT * (chance @ np.maximum(_SECOND_PATH_DB, 0))

        # A path known only from sidelobes may be much stronger than it seems, so it gets a look.
        exposure = evidence.looks[rows] @ self._gains
        detected = chance.sum(axis=(1, 2))[:, None] > 0.9
        glimpsed = detected * (chance @ (_SECOND_PATH_DB > _WORTH_A_LOOK_DB))
        regret_db += _GLIMPSE_REGRET_DB * glimpsed * (exposure < _LEAST_EXPOSURE / 2)
        if not self._aperture.coherent:
            # Without phase, sidelobes prove little: every direction needs a fair share of a beam.
            shortfall = np.maximum(1 - exposure / self._fair_exposure, 0)
            regret_db += _UNCOVERED_REGRET_DB * shortfall / shortfall.shape[1]
        return regret_db

    def _least_loss(self, loss_db: Floats) -> Floats:
        step = self._grid[1] - self._grid[0]
        low, high = self._aperture.span
        if high - low != self._aperture.model.period:
            return self._grid[0] + step * peak_index(-loss_db)
        best = loss_db.argmin(axis=1)
        around = np.take_along_axis(loss_db, (best[:, None] + [-1, 0, 1]) % len(self._grid), axis=1)
        return self._aperture.fold(self._grid[best] + step * (peak_index(-around) - 1))
