"""Past sweeps as the model of an array. Each is a hypothesis of what the beams will read now.

Under hypothesis h, beam b reads

    offset + (1 + stretch) · shape[h, b] + scatter,

in dB. The offset is unknown, since the source may be nearer or further. The stretch is small, and
stands for a floor that lies higher or lower. The scatter is as large as sweeps like h differ from
each other at that beam. All three are integrated out in closed form, as in Bayesian regression.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.numeric import Floats, Ints, to_db
from idbs_hw.selection.rivals import Rivals, log_student

# A sweep is compared with this many that are most like it, among at most so many.
_NEIGHBOURS, _MOST_COMPARED = 8, 2000
_LEAST_SCATTER_DB, _LONE_SCATTER_DB = 0.15, 2.0
# Another day or site differs more than neighbours in one table do.
_SCATTER_GROWTH = 1.5
_STRETCH = 0.17
# Student's degrees of freedom: how firmly the size of the scatter is believed.
_FIRMNESS = 15
# The chance of hearing nothing, where the past sweep heard something and where it did not.
_SILENCE = np.array([0.05, 0.6])
_MOST_WEIGHED = 200


class Fit(NamedTuple):
    """The likeliest hypotheses: their `weights`, and [hypothesis, beam] predictions in dB.

    `log_evidence` is the log density of the readings under all hypotheses together.
    """

    weights: Floats
    levels_db: Floats
    variances: Floats
    log_evidence: float


class Past:
    def __init__(self, levels_db: Floats) -> None:
        """[sweep, beam], with NaN where nothing was heard."""
        silent = np.isnan(levels_db)
        filled_db = np.where(silent, np.nanmin(levels_db, axis=1, keepdims=True), levels_db)
        shapes_db = (filled_db - filled_db.mean(axis=1, keepdims=True)).astype(np.float32)
        self.beams = levels_db.shape[1]
        self._shapes_db, self._variances = _among_neighbours(shapes_db)
        # Many tables write their lowest level where nothing was heard.
        silent |= filled_db == filled_db.min()
        self._log_silence = np.log(_SILENCE).astype(np.float32)[silent.astype(int)]
        scatter_db = math.sqrt(np.median(self._variances))
        self.rivals = Rivals(shapes_db, scatter_db, float(np.exp(self._log_silence).mean()))
        # Where the source happened to linger says little about where it is now.
        best = shapes_db.argmax(axis=1)
        prior = np.bincount(best)[best] ** -0.5
        self._log_prior = np.log(prior / prior.sum())

    def odds_of_averaging(self, beams: Ints, levels_db: Floats) -> float:
        """The log odds that each of these readings is an average with the one before it.

        Longer averages are more like that than like none.
        """
        if len(beams) < 2:
            return 0.0
        shapes_db, variances = self._shapes_db[:, beams].T, self._variances[:, beams].T
        pairs_db = np.array([shapes_db[1:], shapes_db[:-1]])
        of_power_db = to_db(np.mean(10 ** (pairs_db / 10), axis=0))
        running_db = np.array([*accumulate(shapes_db, lambda old, new: (old + new) / 2)][1:])
        none, *averages = (
            special.logsumexp(self._log_prior + _regress(levels_db[1:], each, variances[1:])[0])
            for each in (pairs_db[0], pairs_db.mean(axis=0), of_power_db, running_db)
        )
        return float(max(averages) - none)

    def fit(self, beams: Ints, levels_db: Floats) -> Fit:
        heard = ~np.isnan(levels_db)
        log_weights = self._log_prior + self._log_silence[:, beams[~heard]].sum(axis=1)
        offsets_db = stretches = np.zeros(len(log_weights))
        if heard.any():
            columns = beams[heard]
            log_likelihood, offsets_db, stretches = _regress(
                levels_db[heard], self._shapes_db[:, columns].T, self._variances[:, columns].T
            )
            log_weights += log_likelihood
        peak = log_weights.max()
        cumulative = np.cumsum(np.exp(log_weights - peak))
        # Evenly spaced draws stand for them all, so the rest costs the same for any table.
        draws = (np.arange(_MOST_WEIGHED) + 0.5) / _MOST_WEIGHED * cumulative[-1]
        kept, counts = np.unique(np.searchsorted(cumulative, draws), return_counts=True)
        predicted_db = offsets_db[kept, None] + (1 + stretches[kept, None]) * self._shapes_db[kept]
        log_evidence = float(peak + math.log(cumulative[-1]))
        return Fit(counts / _MOST_WEIGHED, predicted_db, self._variances[kept], log_evidence)


def _among_neighbours(shapes_db: Floats) -> tuple[Floats, Floats]:
    """Each sweep smoothed with those most like it, and how they vary about it at each beam."""
    compared = shapes_db[:: math.ceil(len(shapes_db) / _MOST_COMPARED)]
    if len(compared) < 2:
        return shapes_db, np.full_like(shapes_db, _LONE_SCATTER_DB**2)
    count = min(_NEIGHBOURS, max(2, len(compared) // 20))
    smooth_db, variances = np.empty_like(shapes_db), np.empty_like(shapes_db)
    for start in range(0, len(shapes_db), 256):
        block = slice(start, start + 256)
        distances = (compared**2).sum(axis=1) - 2 * shapes_db[block] @ compared.T
        near_db = compared[np.argpartition(distances, count - 1, axis=1)[:, :count]]
        smooth_db[block] = (shapes_db[block] + near_db.mean(axis=1)) / 2
        variances[block] = near_db.var(axis=1, ddof=1)
    # So few neighbours give a rough variance, which is steadied by the sweep's mean one.
    variances = 0.8 * variances + 0.2 * variances.mean(axis=1, keepdims=True)
    variances = _SCATTER_GROWTH**2 * variances + _LEAST_SCATTER_DB**2
    return np.asfortranarray(smooth_db), np.asfortranarray(variances)


def _regress(
    levels_db: Floats, shapes_db: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats]:
    """For [reading, hypothesis]: each hypothesis's log likelihood, offset and stretch."""
    precisions = 1 / variances
    total = precisions.sum(axis=0)
    residuals_db = levels_db[:, None].astype(np.float32) - shapes_db
    mean_shape_db = (precisions * shapes_db).sum(axis=0) / total
    mean_residual_db = (precisions * residuals_db).sum(axis=0) / total
    shapes_db, residuals_db = shapes_db - mean_shape_db, residuals_db - mean_residual_db

    leverage = (precisions * shapes_db**2).sum(axis=0) + _STRETCH**-2
    stretches = (precisions * shapes_db * residuals_db).sum(axis=0) / leverage
    misfit = (precisions * residuals_db**2).sum(axis=0) - stretches**2 * leverage
    log_volume = np.log(variances).sum(axis=0) + np.log(total * leverage * _STRETCH**2)
    log_likelihood = log_student(np.maximum(misfit, 0), len(levels_db) - 1, _FIRMNESS)
    return log_likelihood - log_volume / 2, mean_residual_db - stretches * mean_shape_db, stretches
