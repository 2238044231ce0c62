"""The paper's appendix: a bound on the chance that the true beam is ever deactivated."""

import numpy as np
from scipy import special

from idbs_hw.numeric import Floats
from idbs_hw.search.threshold import look_up_critical_value

_IDEAL_BEAMS = 16
_ROUNDS = 400


def rejection_bound(snr_db: float, alpha: float) -> Floats:
    """q(t) for t = 1, 2, …: the chance that the best of the false beams rejects the true one."""
    edges = np.linspace(0, 150, 1501)
    # The largest of the false beams' statistics, each of them χ² with 2 degrees of freedom.
    chance = np.diff((-np.expm1(-edges / 2)) ** (_IDEAL_BEAMS - 1))
    tau = look_up_critical_value((edges[1:] + edges[:-1]) / 2, alpha)
    non_centrality = 2 * np.arange(1, _ROUNDS + 1) * _IDEAL_BEAMS * 10 ** (snr_db / 10)
    bound = np.zeros(_ROUNDS)
    felt = non_centrality < 150
    bound[felt] = special.chndtr(tau, 2, non_centrality[felt, None]) @ chance
    return bound
