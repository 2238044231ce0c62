"""Weights that keep one wavefront and reject others, on the hardware's own grid.

A beam's output is sum(weights * field). A *constraint* is a row [element] whose output should be
zero: an interferer's field, over the elements of one receiver or of all. Rows are scaled so that
an output of 1 is as much gain as the source gets.
"""

from itertools import combinations

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.numeric import Complexes, power

_MOST_ROUNDS = 200
# What to try around each weight: ±2 phase states, and gains from 2.4 dB under to 0.8 dB over.
_PHASE_STEPS = np.arange(-2, 3)
_GAIN_STEPS = 10 ** (np.arange(-12, 5) * 0.2 / 20)
_FINEST_STEP_DEG = 0.5
# Moving one weight by a tenth from its target is worth a leak of -55 dB.
_STRAYING_COST = 3e-4
_MOST_PAIRS = 28


def strongest_with_nulls(source: Complexes, constraints: Complexes) -> Complexes:
    """The weights, each of size 1 at most, that give `source` the most gain and meet the nulls.

    This is the convex problem max Re(w·s) with Cw = 0 and |w| <= 1. Its dual is to make the sum of
    |s - λC| least, which reweighted least squares does. Most of the weights end up at full gain.
    """
    ease = np.ones(len(source))
    least = 1e-3 * np.abs(source).mean() + 1e-30
    for _ in range(_MOST_ROUNDS):
        multipliers = np.linalg.lstsq((constraints * ease).T, source * ease, rcond=None)[0]
        left = source - multipliers @ constraints
        previous, ease = ease, np.maximum(np.abs(left), least) ** -0.5
        if np.allclose(previous, ease, rtol=1e-3):
            break
    return nearest_with_nulls(left.conj() * ease**2, constraints)


def nearest_with_nulls(wanted: Complexes, constraints: Complexes) -> Complexes:
    """The weights nearest to `wanted` that meet the nulls, scaled down to 1 if need be."""
    weights = wanted - np.linalg.pinv(constraints, rcond=1e-6) @ (constraints @ wanted)
    return weights / max(float(np.abs(weights).max()), 1)


def on_the_grid(
    spec: ArraySpec, target: Complexes, constraints: Complexes, start: Complexes, floor: float = 0.0
) -> Complexes:
    """Loadable weights near `target` whose rounding errors cancel in the nulls.

    Two elements at a time try every setting around `start`. If the leak through `start` has been
    measured, a new phase state brings an unknown error of relative size `floor`, and that counts.
    """
    start = spec.realise(start)
    step_rad = np.radians(spec.phase_step_deg or _FINEST_STEP_DEG)
    turns, gains = (part.ravel() for part in np.meshgrid(_PHASE_STEPS, _GAIN_STEPS))
    # These are [option, element].
    options = spec.realise(start * (gains * np.exp(1j * step_rad * turns))[:, None])
    costs = _STRAYING_COST * power(options - target)
    costs += (turns != 0)[:, None] * floor**2 * power(constraints).sum(axis=0) * power(options)

    chosen = np.full(len(start), np.abs(turns + 1j * np.log(gains)).argmin())
    everyone = np.arange(len(start))
    for first, second in 2 * _pairs(np.flatnonzero(constraints.any(axis=0))):
        weights = options[chosen, everyone]
        weights[[first, second]] = 0
        leaks = (
            constraints @ weights
            + options[:, None, first, None] * constraints[:, first]
            + options[None, :, second, None] * constraints[:, second]
        )
        total = power(leaks).sum(axis=2) + costs[:, first, None] + costs[:, second]
        chosen[first], chosen[second] = np.unravel_index(total.argmin(), total.shape)
    return options[chosen, everyone]


def _pairs(elements: Complexes) -> list[tuple[int, int]]:
    """All pairs of a small array, and an even spread of them in a large one."""
    pairs = list(combinations(elements.tolist(), 2))
    return pairs[:: max(1, len(pairs) // _MOST_PAIRS)]
