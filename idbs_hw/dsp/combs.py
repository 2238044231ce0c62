"""Evenly spaced lines, which a waveform that repeats has in place of a smooth spectrum."""

import numpy as np

from idbs_hw.numeric import Bools, Floats

_LEAST_TEETH = 5
_WEAKEST_SHARE = 0.01
# How far a tooth may be from its place, as a share of the spacing.
_SLACK = 0.1


def teeth_among(offsets_hz: Floats, powers: Floats) -> Bools:
    """Which lines belong to one comb. None do, unless most of the strong ones fit it."""
    none = np.zeros(len(powers), bool)
    strong = powers > _WEAKEST_SHARE * powers.max(initial=0)
    if strong.sum() < _LEAST_TEETH:
        return none
    steps_hz = np.diff(np.sort(offsets_hz[strong]))
    spacings_hz = max(np.quantile(steps_hz, 0.5, method="lower"), 1e-9) * np.linspace(0.9, 1.1, 81)
    # [spacing, line]: at the right spacing, every tooth has the same phase.
    phasors = np.exp(2j * np.pi * (offsets_hz - offsets_hz.mean()) / spacings_hz[:, None])
    sums = phasors[:, strong].sum(axis=1)
    best = np.abs(sums).argmax()
    teeth = strong & (np.abs(np.angle(phasors[best] * sums[best].conj())) < 2 * np.pi * _SLACK)
    return teeth if teeth.sum() >= max(_LEAST_TEETH, 0.7 * strong.sum()) else none
