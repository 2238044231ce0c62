"""Phase codes from which every element's signal can be told apart, with all elements on.

An element that is off still leaks, so measuring one at a time would be inexact. A batch spreads
each element's phases around the whole circle, so that the errors of its phase states average out.
"""

from functools import lru_cache

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.fitting.least_squares import Linearised, gauss_newton
from idbs_hw.numeric import Complexes, Floats, phasor, power

# Candidates times elements. Large arrays get few, as all of theirs are much alike.
_EFFORT = 400
_TRIAL_FIELDS = 6


def code_count(spec: ArraySpec) -> int:
    """With two receivers a capture gives one complex ratio, and three to spare show the fit.

    With one it gives a power, and it takes about four of those an element to fix a wavefront.
    """
    return spec.elements + 2 if spec.receivers > 1 else max(24, 5 * spec.elements)


@lru_cache(maxsize=32)
def codes(spec: ArraySpec, batch: int = 0) -> Complexes:
    """[code, element]. The same on every call, and another set for each `batch`.

    They use the whole phase grid, so that the errors of its states average out.
    """
    rng = np.random.default_rng([566, batch])
    count = 1 if batch else max(1, _EFFORT // spec.elements)
    candidates = [_nearly_orthogonal(spec, rng) for _ in range(count)]
    if count == 1:
        return candidates[0]
    # Half are plane waves, as on a calibrated array, and half have any phases.
    steps = np.linspace(-0.4, 0.4, _TRIAL_FIELDS)[:, None] * np.arange(spec.elements)
    fields = phasor(2 * np.pi * np.concatenate([steps, rng.random(steps.shape)]))
    costs = [sum(_variance(spec, each, field) for field in fields) for each in candidates]
    return candidates[int(np.argmin(costs))]


def linear_model(weights: Complexes, feeds: Floats, field: Complexes) -> Linearised:
    """The outputs of a wavefront. The parameters are its real parts, then its imaginary parts."""
    design = weights[:, None, :] * feeds
    slopes = np.concatenate([design, 1j * design], axis=2)
    return Linearised(design @ field, power(design) @ power(field), slopes)


def _nearly_orthogonal(spec: ArraySpec, rng: np.random.Generator) -> Complexes:
    """Random phases, pulled towards columns that are orthogonal within each receiver."""
    weights = np.exp(2j * np.pi * rng.random((code_count(spec), spec.elements)))
    for feed in spec.feeds.astype(bool):
        for _ in range(5):
            left, _, right = np.linalg.svd(weights[:, feed], full_matrices=False)
            weights[:, feed] = np.exp(1j * np.angle(left @ right))
    return spec.realise(weights)


def _variance(spec: ArraySpec, weights: Complexes, field: Complexes) -> float:
    """What is left unknown of a strong wavefront that flickers, apart from its common gain."""
    model = linear_model(weights, spec.feeds, 100 * field)
    prior = np.full((1, 2 * spec.elements), 100.0)
    flicker = np.array([0.2 if spec.receivers > 1 else 0.02])
    [covariance] = gauss_newton(model.predicted, model, flicker, np.zeros(1), prior).covariance
    common = np.array([[*field.real, *field.imag], [*-field.imag, *field.real]])
    return float(np.trace(covariance) - np.trace(common @ covariance @ common.T) / spec.elements)
