"""What pointing now would cost: by poor aim, by a false leader, or by a stronger path unseen.

The *leader* is the likeliest hypothesis in the lobe where the beam would point. Three accounts of
the captures compete: the leader alone, one path elsewhere, and the leader with a second path.
"""

import numpy as np

from idbs_hw.numeric import Floats, Ints, peak_index, power, to_db
from idbs_hw.search.posterior.design import Question
from idbs_hw.search.posterior.hypotheses import Hypotheses
from idbs_hw.search.posterior.likelihood import Belief, normalised, usable_snr
from idbs_hw.search.posterior.second_path import LEVELS_DB, STRIDE, Leader, SecondPath

# A direction that loses this much is off the lobe. One half a spacing away loses 3.9 dB.
_LOBE_DB = 6
# Tuned, both: the price of a false lock, and of each dB by which a missed path is the stronger.
_FALSE_LOCK_DB, _MISS_WEIGHT = 200, 2


class Losses:
    """`db[beam, path]`: the loss of a pencil beam on one direction, for a path in another."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self._aperture, self._grid = aperture, grid = hypotheses.aperture, hypotheses.grid
        gain_db = to_db(power(aperture.combine(aperture.outputs(aperture.model.steer(grid), grid))))
        self.db = np.minimum(gain_db.max(axis=0) - gain_db, _LOBE_DB).astype(np.float32)

    def best_positions(self, probability: Floats) -> Floats:
        """Where the expected loss is least, for `probability[trial, direction]`."""
        aperture, grid = self._aperture, self._grid
        loss_db, step = probability @ self.db.T, grid[1] - grid[0]
        low, high = aperture.span
        if high - low != aperture.model.period:
            return grid[0] + step * peak_index(-loss_db)
        best = loss_db.argmin(axis=1)
        around = np.take_along_axis(loss_db, (best[:, None] + [-1, 0, 1]) % len(grid), axis=1)
        return aperture.fold(grid[best] + step * (peak_index(-around) - 1))


class Regret:
    """For a batch. A trial has a leader from when one lobe is first likelier than not."""

    def __init__(self, hypotheses: Hypotheses, losses: Losses, trials: int) -> None:
        self._hypotheses, self._loss_db = hypotheses, losses.db
        self.second_path = SecondPath(hypotheses, trials)
        self._has_leader = np.zeros(trials, bool)

    def weigh(self, belief: Belief, trials: Ints) -> tuple[Floats, Question]:
        """Each trial's regret in dB, and what to ask next, in which each doubt counts by its cost.

        Without a leader the regret is infinite, and each hypothesis counts by its probability.
        """
        hypotheses = self._hypotheses
        by_direction = hypotheses.by_sign(belief.probability).sum(axis=1)
        best = (by_direction @ self._loss_db.T).argmin(axis=1)
        loss_db = hypotheses.for_each_sign(self._loss_db[best])
        in_lobe = belief.probability * (loss_db < _LOBE_DB)
        lobe_chance, hypothesis = in_lobe.sum(axis=1, keepdims=True), in_lobe.argmax(axis=1)
        gain = belief.gain[np.arange(len(trials)), hypothesis]

        regret_db, unseen = np.full(len(trials), np.inf), np.zeros_like(in_lobe)
        probability, stakes = belief.probability.copy(), belief.probability.copy()
        self._has_leader[trials] |= (lobe_chance[:, 0] > 0.5) & (self.second_path.captures > 0)
        if (rows := np.flatnonzero(self._has_leader[trials])).size:
            leader = Leader(hypothesis[rows], gain[rows], belief.noise[rows])
            here = in_lobe[rows] / lobe_chance[rows]
            odds_elsewhere = (belief.probability[rows] - in_lobe[rows]) / lobe_chance[rows]
            ratio = self.second_path.log_likelihood_ratio(
                trials[rows], leader, belief.exposure[rows]
            )
            elsewhere, missed_db = self._other_accounts(ratio, leader, odds_elsewhere)
            aim_db, false_chance = (here * loss_db[rows]).sum(axis=1), elsewhere.sum(axis=1)
            risk_db = _FALSE_LOCK_DB * false_chance + missed_db.sum(axis=1)
            # A strong source makes a risk cheap to rule out, so less of it is put up with.
            caution = np.sqrt(np.maximum(usable_snr(hypotheses, power(leader.gain)), 1))
            regret_db[rows] = aim_db + caution * risk_db

            probability[rows] = (1 - false_chance[:, None]) * here + elsewhere
            stakes[rows] = aim_db[:, None] * here + _FALSE_LOCK_DB * elsewhere
            unseen[rows, : len(hypotheses.grid) : STRIDE] = missed_db
        belief = belief._replace(probability=probability)
        return regret_db, Question(belief, stakes, unseen, power(gain))

    def _other_accounts(
        self, ratio: Floats, leader: Leader, odds_elsewhere: Floats
    ) -> tuple[Floats, Floats]:
        """The chance of one path at each hypothesis elsewhere, and the loss to expect from a second
        path in each direction. `odds_elsewhere` are against the leader alone.
        """
        # Beforehand a second path is as likely as not, at any level and off the leader's lobe.
        loss_db = self._loss_db[leader.hypothesis % len(self._hypotheses.grid), None, ::STRIDE]
        log_odds = np.where(loss_db < _LOBE_DB, -np.inf, ratio - np.float32(np.log(ratio[0].size)))
        one_path = 1 + odds_elsewhere.sum(axis=1, keepdims=True)
        chances = normalised(np.hstack([np.log(one_path), log_odds.reshape(len(ratio), -1)]))
        missed_db = np.maximum(LEVELS_DB, 0) @ chances[:, 1:].reshape(ratio.shape)
        return chances[:, :1] * odds_elsewhere / one_path, _MISS_WEIGHT * missed_db
