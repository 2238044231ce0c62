"""What pointing now would cost: by poor aim, by a false leader, or by a stronger path unseen.

The *leader* is the likeliest hypothesis in the lobe where the beam would point. Three accounts of
the captures compete: the leader alone, one path elsewhere, and the leader with a second path.
"""

import numpy as np

from idbs_hw.numeric import Floats, Ints, power
from idbs_hw.search.posterior.design import Question
from idbs_hw.search.posterior.hypotheses import Hypotheses
from idbs_hw.search.posterior.likelihood import Belief, normalised, usable_snr
from idbs_hw.search.posterior.losses import LOBE_DB, Losses
from idbs_hw.search.posterior.second_path import LEVELS_DB, Leader, SecondPath

# Tuned, both: the price of a false lock, and of each dB by which a missed path is the stronger.
_FALSE_LOCK_DB, _MISS_WEIGHT = 200, 2


class Regret:
    """For a batch. A trial has a leader from when one lobe is first likelier than not."""

    def __init__(self, hypotheses: Hypotheses, losses: Losses, trials: int) -> None:
        self._hypotheses, self._losses = hypotheses, losses
        self.second_path = SecondPath(hypotheses, trials)
        self._has_leader = np.zeros(trials, bool)

    def weigh(self, belief: Belief, trials: Ints) -> tuple[Floats, Question]:
        """Each trial's regret in dB, and what to ask next, in which each doubt counts by its cost.

        Without a leader the regret is infinite, and each hypothesis counts by its probability.
        """
        hypotheses = self._hypotheses
        by_direction = hypotheses.by_sign(belief.probability).sum(axis=1)
        best = self._losses.expected_db(by_direction).argmin(axis=1)
        loss_db = hypotheses.for_each_sign(self._losses.db(best))
        in_lobe = belief.probability * (loss_db < LOBE_DB)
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
            unseen[rows[:, None], self.second_path.directions] = missed_db
        belief = belief._replace(probability=probability)
        return regret_db, Question(belief, stakes, unseen, power(gain))

    def _other_accounts(
        self, ratio: Floats, leader: Leader, odds_elsewhere: Floats
    ) -> tuple[Floats, Floats]:
        """The chance of one path at each hypothesis elsewhere, and the loss to expect from a second
        path in each direction. `odds_elsewhere` are against the leader alone.
        """
        # Beforehand a second path is as likely as not, at any level and off the leader's lobe.
        loss_db = self._losses.db(leader.hypothesis % len(self._hypotheses.grid))
        loss_db = loss_db[:, None, self.second_path.directions]
        log_odds = np.where(loss_db < LOBE_DB, -np.inf, ratio - np.float32(np.log(ratio[0].size)))
        one_path = 1 + odds_elsewhere.sum(axis=1, keepdims=True)
        chances = normalised(np.hstack([np.log(one_path), log_odds.reshape(len(ratio), -1)]))
        missed_db = np.maximum(LEVELS_DB, 0) @ chances[:, 1:].reshape(ratio.shape)
        return chances[:, :1] * odds_elsewhere / one_path, _MISS_WEIGHT * missed_db
