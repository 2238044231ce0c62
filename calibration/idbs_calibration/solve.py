"""Element gains from coded captures. Pure computation.

Capture k gives y[k, r] = exp(jφ_k) · Σ w[k, n] · x[n] over the elements n of receiver r, in unit
noise. With two receivers each is the other's phase reference. With one, φ_k absorbs all of the
phase, and the same fit is a power-only method.
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes, Floats, complex_normal, power

_STARTS = 24
_MOST_ITERATIONS = 400
_DECISIVE_LOG_ODDS = 15


class Solution(NamedTuple):
    """`gains` is x, up to one common phase. `unexplained` is the share of the signal's amplitude
    that neither the fit nor the noise accounts for. `phase_sign` is None where it does not show."""

    gains: Complexes
    phase_deviation_rad: Floats
    unexplained: float
    phase_sign: int | None


def solve(weights: Complexes, feeds: Floats, outputs: Complexes) -> Solution:
    """Fit `outputs[capture, receiver]`, taken through `weights[capture, element]`."""
    design = (weights[:, None, :] * feeds).astype(complex)
    gains, cost = _fit(design, outputs)
    sign = None
    if len(feeds) > 1:
        mirrored_gains, mirrored_cost = _fit(design, outputs.conj())
        noise = max(1.0, min(cost, mirrored_cost) / outputs.size)
        if abs(cost - mirrored_cost) > _DECISIVE_LOG_ODDS * noise:
            sign = 1 if cost < mirrored_cost else -1
        if mirrored_cost < cost:
            gains, cost = mirrored_gains, mirrored_cost

    freedom = max(1, 2 * outputs.size - len(outputs) - 2 * len(gains) + 1)
    misfit = 2 * cost / freedom
    beyond_noise = max(0.0, cost - freedom / 2 * (1.3 + 3 * np.sqrt(2 / freedom)))
    return Solution(
        gains,
        _phase_deviation_rad(design, gains) * np.sqrt(max(misfit, 1)),
        float(np.sqrt(beyond_noise / power(outputs).sum())),
        sign,
    )


def _fit(design: Complexes, outputs: Complexes) -> tuple[Complexes, float]:
    """Alternate between the captures' phases and the gains, from many starts at once."""
    flat = design.reshape(outputs.size, -1)
    inverse = np.linalg.pinv(flat)
    gains = complex_normal(np.random.default_rng(0), _STARTS, flat.shape[1]).astype(complex)
    costs = np.full(_STARTS, np.inf)
    for _ in range(_MOST_ITERATIONS):
        model = (gains @ flat.T).reshape(_STARTS, *outputs.shape)
        turns = np.exp(1j * np.angle((model * outputs.conj()).sum(axis=2, keepdims=True)))
        aligned = (outputs * turns).reshape(_STARTS, -1)
        gains = aligned @ inverse.T
        previous, costs = costs, power(aligned - gains @ flat.T).sum(axis=1)
        if np.all(previous - costs < 1e-5 * costs + 1e-3):
            break
    return gains[costs.argmin()], float(costs.min())


def _phase_deviation_rad(design: Complexes, gains: Complexes) -> Floats:
    """The Cramér-Rao deviation of each phase from the array's mean phase."""
    elements = len(gains)
    unit = np.exp(1j * np.angle(gains))
    slopes = np.concatenate([1j * design * unit, design * unit], axis=2)
    # What a capture's own unknown phase could mimic carries no information.
    turning = 1j * (design @ gains)
    turning /= np.maximum(np.linalg.norm(turning, axis=1, keepdims=True), 1e-12)
    mimicked = np.einsum("kr,krp->kp", turning.conj(), slopes).real
    flat = slopes.reshape(-1, 2 * elements)
    information = 2 * ((flat.conj().T @ flat).real - mimicked.T @ mimicked)
    covariance = np.linalg.pinv(information, rcond=1e-9, hermitian=True)[:elements, :elements]
    return np.sqrt(np.maximum(np.diag(covariance), 0)) / np.maximum(np.abs(gains), 1e-12)
