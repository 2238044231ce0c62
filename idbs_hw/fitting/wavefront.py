"""A wavefront from coded captures.

Capture k gives y[k, r] = g[k] · Σ w[k, n] · x[n] over the elements n of receiver r. The wavefront
is x, up to one common phase. With two receivers each is the other's reference, whatever g does.
With one, only |y| counts, and the same fit is a power-only method.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from idbs_hw.fitting.codes import linear_model
from idbs_hw.fitting.least_squares import Steps, every_pair, gauss_newton
from idbs_hw.numeric import Complexes, Floats, complex_normal, power

# Relative errors, from a perfect bench to one whose captures do not fit at all.
_FLICKERS = np.array([0, 0.015, 0.05, 0.12, 0.25, 0.5, 1])
_FLOORS = np.array([0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64])
_MOST_FLICKER, _MOST_FLOOR = 0.6, 0.2
_STARTS = 24
_MOST_PROJECTIONS, _MOST_STEPS = 400, 12
_DECISIVE_LOG_ODDS = 7
# Above this the whole ladder would take seconds, and a few rungs are enough with so many captures.
_LARGE_ARRAY = 32
_SETTLING = 0.05


@dataclass(frozen=True, eq=False)
class Wavefront:
    """`field` is each element's signal, in units of its receiver's noise in a usual capture.

    `covariance` is that of its real parts and then its imaginary parts, less the common gain.
    `flicker` and `floor` are the likeliest relative errors of a capture and of a phase state.
    `phase_sign` is the sign with which a commanded phase shows, or None where that is not sure;
    `fitted_sign` is the one that the field was fitted with.
    """

    field: Complexes
    covariance: Floats
    flicker: float
    floor: float
    phase_sign: int | None
    fitted_sign: int
    log_evidence: float

    @property
    def fits(self) -> bool:
        """Whether it explains the captures, with errors that a real bench might have."""
        return self.floor <= _MOST_FLOOR and self.flicker <= _MOST_FLICKER

    @property
    def rms_deviation_rad(self) -> float:
        """Over the elements, each as far as its strength makes it matter."""
        return float(np.sqrt(np.trace(self.covariance) / 2 / power(self.field).sum()))

    @cached_property
    def phase_deviation_rad(self) -> Floats:
        """Of each element, against the array's mean phase."""
        unit = np.exp(1j * np.angle(self.field))
        across = np.hstack([np.diag(-unit.imag), np.diag(unit.real)])
        variance = np.einsum("np,pq,nq->n", across, self.covariance, across)
        return np.sqrt(np.maximum(variance, 0)) / np.maximum(np.abs(self.field), 1e-12)


def solve(
    weights: Complexes, feeds: Floats, outputs: Complexes, phase_sign: int | None = None
) -> Wavefront:
    """Fit `outputs[capture, receiver]`, taken through `weights[capture, element]`.

    A capture that is n times the usual length has weights that are √n times as large.
    """
    if len(feeds) == 1:
        return _fit(weights, feeds, outputs, None)
    fits = [
        _fit(weights, feeds, outputs.conj() if sign < 0 else outputs, sign)
        for sign in ([phase_sign] if phase_sign else [1, -1])
    ]
    best, *others = sorted(fits, key=lambda fit: -fit.log_evidence)
    if others and best.log_evidence - others[0].log_evidence < _DECISIVE_LOG_ODDS:
        return replace(best, phase_sign=None)
    return best


def _fit(weights: Complexes, feeds: Floats, outputs: Complexes, sign: int | None) -> Wavefront:
    design = (weights[:, None, :] * feeds).astype(complex)
    starts = [_by_projections(design, outputs)]
    if len(feeds) > 1:
        starts.append(_by_ratios(design, outputs))
    fits = [_polish(weights, feeds, outputs, start, sign) for start in starts]
    return max(fits, key=lambda fit: fit.log_evidence)


def _by_projections(design: Complexes, outputs: Complexes) -> Complexes:
    """Alternate between the captures' phases and the field, from many starts at once."""
    flat = design.reshape(outputs.size, -1)
    inverse = np.linalg.pinv(flat)
    fields = complex_normal(np.random.default_rng(0), _STARTS, flat.shape[1]).astype(complex)
    costs = np.full(_STARTS, np.inf)
    for _ in range(_MOST_PROJECTIONS):
        predicted = (fields @ flat.T).reshape(_STARTS, *outputs.shape)
        turns = np.exp(1j * np.angle((predicted * outputs.conj()).sum(axis=2, keepdims=True)))
        aligned = (outputs * turns).reshape(_STARTS, -1)
        fields = aligned @ inverse.T
        previous, costs = costs, power(aligned - fields @ flat.T).sum(axis=1)
        if np.all(previous - costs < 1e-3 * costs + 1e-3):
            break
    return fields[costs.argmin()]


def _by_ratios(design: Complexes, outputs: Complexes) -> Complexes:
    """The field whose outputs are most nearly parallel to the measured ones. It needs no start."""
    unit = outputs / np.maximum(np.linalg.norm(outputs, axis=1, keepdims=True), 1e-12)
    across = design - unit[..., None] * np.einsum("kr,krn->kn", unit.conj(), design)[:, None]
    field = np.linalg.svd(across.reshape(outputs.size, -1), full_matrices=False)[2][-1].conj()
    return field * np.linalg.norm(outputs) / max(np.linalg.norm(design @ field), 1e-12)


def _polish(
    weights: Complexes, feeds: Floats, outputs: Complexes, field: Complexes, sign: int | None
) -> Wavefront:
    """Gauss-Newton steps, each averaged over the hypotheses as far as they are believed."""
    elements = len(field)
    stride = 1 if elements <= _LARGE_ARRAY else 2
    flickers, floors = every_pair(_FLICKERS[::stride], _FLOORS[::stride])
    typical = float(np.sqrt(power(outputs).sum() / power(weights).sum())) + 1e-6
    prior = np.full((len(floors), 2 * elements), typical)
    for _ in range(_MOST_STEPS):
        steps = gauss_newton(outputs, linear_model(weights, feeds, field), flickers, floors, prior)
        step = steps.shares @ steps.step
        field = field + step[:elements] + 1j * step[elements:]
        if np.linalg.norm(step) < 1e-3 * np.linalg.norm(field):
            break
        if elements > _LARGE_ARRAY and np.linalg.norm(step) < _SETTLING * np.linalg.norm(field):
            # The field has nearly settled, and with it the hypotheses that are worth their time.
            likely = steps.shares > 1e-6
            steps = Steps(*(part[likely] for part in steps))
            flickers, floors, prior = flickers[likely], floors[likely], prior[likely]
    return Wavefront(
        field,
        _without_common_gain(_mixed_covariance(steps), field),
        float(steps.shares @ flickers),
        float(steps.shares @ floors),
        sign,
        sign or 1,
        float(np.logaddexp.reduce(steps.log_evidence)),
    )


def _mixed_covariance(steps: Steps) -> Floats:
    apart = steps.step - steps.shares @ steps.step
    return np.tensordot(steps.shares, steps.covariance + apart[:, :, None] * apart[:, None], 1)


def _without_common_gain(covariance: Floats, field: Complexes) -> Floats:
    unit = field / max(float(np.linalg.norm(field)), 1e-12)
    common = np.array([[*unit.real, *unit.imag], [*-unit.imag, *unit.real]])
    keep = np.eye(len(covariance)) - common.T @ common
    return keep @ covariance @ keep
