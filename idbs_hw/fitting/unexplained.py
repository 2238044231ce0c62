"""Which readings an answer rests on, and does not explain.

One path is fitted to the levels in every direction. Any reading may be put down to the source
having been weaker or stronger just then, at a price. Only levels count, so it needs no calibration.
"""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position
from idbs_hw.numeric import Bools, Floats, Ints, power
from idbs_hw.search.base import Captures

# A capture is silent at the noise floor, or this far under the loudest.
_SILENT_SNR, _SILENT_SHARE = 9.0, 0.002
# With less than this in the loudest, silence is what noise would give anyway.
LEAST_TELLING_SNR = 100
# How far an amplitude may be from one path's, as shares of itself and of the loudest.
_OWN_MISFIT, _COMMON_MISFIT = 0.15, 0.08
# In log-odds: the price of an outlier, and how near to the best a fit must come to count.
_OUTLIER, _CLOSE = 3.0, 1.0
# As shares of the loudest amplitude. A beam that should hear less than the first is ruled by echoes
# and errors, unless it reads more than the second.
_TELLING_SHARE, _RIVAL_SHARE = 0.2, 0.7
_DIRECTIONS_PER_BEAM, _MOST_CAPTURES = 4, 160


def is_silent(snr: Floats | float, loudest_snr: float) -> Bools:
    return np.asarray(snr < max(_SILENT_SNR, _SILENT_SHARE * loudest_snr))


def unexplained(aperture: Aperture, captures: Captures, answer: Position | None) -> Ints:
    """The indices of the outliers of every good fit, and of the best near `answer`. Worst first."""
    skipped = max(len(captures.lengths) - _MOST_CAPTURES, 0)
    captures = captures.latest(_MOST_CAPTURES)
    snrs = power(captures.outputs).sum(axis=1)
    loudest_snr = float((snrs / captures.lengths).max())
    silent = is_silent(snrs, loudest_snr)
    if loudest_snr < LEAST_TELLING_SNR:
        return np.zeros(0, int)
    heard = np.sqrt(np.maximum(snrs - aperture.receivers, 0))[:, None]
    common = _COMMON_MISFIT**2 * loudest_snr * captures.lengths[:, None]
    weights = 1 / (0.5 + (_OWN_MISFIT * heard) ** 2 + common)
    # [capture, direction]
    grid = aperture.fine_grid(_DIRECTIONS_PER_BEAM).points
    shapes = np.sqrt(power(captures.shapes(aperture, grid)).sum(axis=2))
    trusted = weights * shapes * ~silent[:, None]
    gains = (trusted * heard).sum(axis=0) / np.maximum((trusted * shapes).sum(axis=0), 1e-30)
    misfits = weights * (heard - gains * shapes) ** 2 / 2
    costs = np.minimum(misfits, _OUTLIER).sum(axis=0)
    counts = costs < costs.min() + _CLOSE
    if answer is not None:
        counts[np.where(aperture.distance(grid, answer) < 0.5, costs, np.inf).argmin()] = True
    loudest = np.sqrt(loudest_snr * captures.lengths)[:, None]
    is_telling = (gains * shapes > _TELLING_SHARE * loudest) | (heard > _RIVAL_SHARE * loudest)
    worst = (misfits * is_telling)[:, counts].max(axis=1)
    return skipped + np.argsort(-worst)[: np.sum(worst > _OUTLIER)]
