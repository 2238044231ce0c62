"""Seeing that a switch of the beam has changed what is heard, before any source has been found."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from idbs_hw.numeric import Complexes, Floats, power

_BINS, _BANDS = 256, 16
LEAST_SAMPLES = 4 * _BINS
# A receiver's own level may wander by this share.
_DOUBT = 0.004
_CLEAR_DEVIATIONS = 6.0


class Levels(NamedTuple):
    """The logarithms of some powers, and the variance that noise alone gives each."""

    logs: Floats
    variances: Floats

    @classmethod
    def of(cls, iq: Complexes) -> "Levels":
        """In narrow bins, in wider bands, and in all, so that one of them suits any signal."""
        segments = iq[:, : iq.shape[-1] // _BINS * _BINS].reshape(-1, _BINS)
        bins = power(fft.fft(segments)).mean(axis=0, dtype=float)
        powers = np.concatenate([bins, bins.reshape(_BANDS, -1).mean(axis=1), [bins.mean()]])
        widths = np.repeat([1, _BINS // _BANDS, _BINS], [_BINS, _BANDS, 1])
        return cls(np.log(powers + 1e-6 * bins.mean() + 1e-60), 1 / (widths * len(segments)))

    @classmethod
    def of_reading(cls, iq: Complexes) -> "Levels":
        """For a radio that reads levels, which are seldom finer than 0.2 dB."""
        return cls(np.log([abs(complex(iq[0, 0])) ** 2 + 1e-60]), np.array([0.05**2]))


class Change(NamedTuple):
    """Which of the levels changed, and its mean on each side."""

    place: int
    before: float
    after: float

    def has_reached(self, levels: Levels) -> bool:
        level = levels.logs[self.place]
        return bool(abs(level - self.after) < abs(level - self.before))


def clearest_change(before: list[Levels], after: list[Levels]) -> Change | None:
    """None unless it stands clear of the scatter on both sides."""
    means, variance = [], _DOUBT**2
    for side in (before, after):
        logs = np.array([each.logs for each in side])
        means.append(logs.mean(axis=0))
        variance += np.maximum(logs.var(axis=0, ddof=1), side[0].variances) / len(side)
    deviations = np.abs(means[1] - means[0]) / np.sqrt(variance)
    place = int(deviations.argmax())
    if deviations[place] < _CLEAR_DEVIATIONS:
        return None
    return Change(place, float(means[0][place]), float(means[1][place]))
