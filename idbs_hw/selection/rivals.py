"""What else could explain some readings, if past sweeps do not. The past must beat these."""

import math

import numpy as np
from scipy import ndimage, special

from idbs_hw.numeric import Floats

_BINS, _MARGIN_BINS, _LEAST_DENSITY = 60, 15, 1e-9
# With so little firmness, the noise may well be half of this, or ten times it.
_NOISE_DB, _NOISE_FIRMNESS = 0.8, 0.5


class Rivals:
    """Two, equally likely: only noise, and an array with such levels but on other beams."""

    def __init__(self, shapes_db: Floats, scatter_db: float, silence: float) -> None:
        """`scatter_db` is the past's usual one, and `silence` its chance of hearing nothing."""
        self._log_silence = math.log(silence)
        lowest_db, self._step_db = shapes_db.min(), max(float(np.ptp(shapes_db)), 1) / _BINS
        edges_db = lowest_db + self._step_db * np.arange(-_MARGIN_BINS, _BINS + _MARGIN_BINS + 1)
        density, _ = np.histogram(shapes_db, edges_db, density=True)
        self._centres_db = edges_db[1:] - self._step_db / 2
        # Blurred as the past's hypotheses are, or a level that many readings share would favour it.
        blur_bins = max(scatter_db / self._step_db, 0.7)
        self._density = ndimage.gaussian_filter1d(density, blur_bins) + _LEAST_DENSITY

    def log_evidence(self, levels_db: Floats) -> float:
        heard_db = levels_db[~np.isnan(levels_db)]
        log_silences = (len(levels_db) - len(heard_db)) * self._log_silence
        if not heard_db.size:
            return log_silences
        either = np.logaddexp(self._log_shuffled(heard_db), _log_noise(heard_db))
        return float(either - math.log(2) + log_silences)

    def _log_shuffled(self, heard_db: Floats) -> float:
        """Each reading is any of the past's levels. The sum is over the unknown offset."""
        shifted_db = self._centres_db[:, None] + heard_db - heard_db[0]
        densities = np.interp(shifted_db, self._centres_db, self._density)
        return math.log(densities.prod(axis=1).sum() * self._step_db + np.finfo(float).tiny)


def _log_noise(heard_db: Floats) -> float:
    """One unknown level, with a scatter of unknown size."""
    count = len(heard_db)
    misfit = count * heard_db.var() / _NOISE_DB**2
    log_volume = math.log(count) / 2 + (count - 1) * math.log(_NOISE_DB)
    return float(log_student(misfit, count - 1, _NOISE_FIRMNESS)) - log_volume


def log_student(misfit: Floats, dimensions: int, firmness: float) -> Floats:
    """The log density of Student's t with unit scale, at a squared distance of `misfit`."""
    half = (firmness + dimensions) / 2
    scale = special.gammaln(half) - special.gammaln(firmness / 2)
    return (
        scale - dimensions / 2 * math.log(firmness * math.pi) - half * np.log1p(misfit / firmness)
    )
