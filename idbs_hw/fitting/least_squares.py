"""One Gauss-Newton step on captures from a real bench, whatever is being fitted.

A capture's outputs are y = g · m + error, where m is the model's prediction at each receiver.

- The gain g is the capture's own. Its phase is anything, since captures have gaps between them.
  Its size is 1, give or take the source's `flicker`. Two receivers share g, so neither costs
  their ratio anything.
- The error is unit noise, plus the hardware's `floor`: the relative error of an element in one
  phase state, which no SNR removes.

Flicker and floor are not known. So the step is taken under several hypotheses at once, on the
leading axis, and each comes with its evidence.
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes, Floats, power


class Linearised(NamedTuple):
    """A model near its present parameters, in units of noise.

    `predicted` and `incoherent` are [capture, receiver]; the second is the sum of the powers of
    the elements behind each output. `slopes` is [capture, receiver, parameter], for real ones.
    """

    predicted: Complexes
    incoherent: Floats
    slopes: Complexes


class Steps(NamedTuple):
    """For each hypothesis: the step, the covariance of the parameters, the χ² that is left after
    the step, and the log-likelihood with the parameters integrated out."""

    step: Floats
    covariance: Floats
    chi_square: Floats
    log_evidence: Floats

    @property
    def shares(self) -> Floats:
        """The probability of each hypothesis, from equal odds."""
        odds = np.exp(self.log_evidence - self.log_evidence.max())
        return odds / odds.sum()


def gauss_newton(
    outputs: Complexes,
    model: Linearised,
    flicker: Floats,
    floor: Floats,
    prior_deviation: Floats,
    coherent: bool = False,
) -> Steps:
    """`flicker` and `floor` are [hypothesis]. `prior_deviation` is [hypothesis, parameter], the
    spread of each parameter around its present value. If `coherent`, captures share one phase."""
    predicted, strength = model.predicted, np.maximum(power(model.predicted).sum(axis=1), 1e-12)
    overlap = (predicted.conj() * outputs).sum(axis=1)
    phase_rad = np.angle(overlap.sum() if coherent else overlap[:, None])
    residual = outputs * np.exp(-1j * phase_rad) - predicted

    # From here on, arrays are [hypothesis, capture, ...].
    fading = 2 * flicker[:, None] ** 2 * strength
    size = (1 + fading * np.abs(overlap) / strength) / (1 + fading)
    deviation = np.sqrt(1 + (size * floor[:, None])[..., None] ** 2 * model.incoherent)
    whitened_strength = np.maximum(power(predicted / deviation).sum(axis=2), 1e-12)
    along = predicted / deviation / np.sqrt(whitened_strength)[..., None]
    # The residual rides along as one more column, since it is weighted as the slopes are.
    columns = np.concatenate([model.slopes, residual[..., None]], axis=2) / deviation[..., None]
    parallel = np.einsum("hkr,hkrp->hkp", along.conj(), columns)
    fading = 2 * flicker[:, None] ** 2 * whitened_strength

    # A change along the prediction may be flicker, and a turn of it may be the capture's phase.
    parts = [parallel.real[:, :, None] / np.sqrt(1 + fading)[..., None, None]]
    if coherent:
        parts.append(parallel.imag[:, :, None])
    if outputs.shape[1] > 1:
        across = columns - along[..., None] * parallel[:, :, None]
        across[..., :-1] *= size[..., None, None]
        parts += [across.real, across.imag]
    rows = np.sqrt(2) * np.concatenate(parts, axis=2)
    chi_square = (rows[..., -1] ** 2).sum(axis=(1, 2))
    if not coherent:
        # A weak capture's phase is itself a guess, and it tells that much less.
        rows *= np.sqrt(strength / (1 + strength))[:, None, None]
    rows = rows.reshape(len(rows), -1, rows.shape[-1])

    # Scaled by the prior, the normal equations are well conditioned at any SNR.
    design = rows[..., :-1] * prior_deviation[:, None, :]
    information = design.swapaxes(1, 2) @ design + np.eye(design.shape[2])
    gradient = np.einsum("hnp,hn->hp", design, rows[..., -1])
    covariance = np.linalg.inv(information)
    step = np.einsum("hpq,hq->hp", covariance, gradient)
    chi_square = np.maximum(chi_square - (step * gradient).sum(axis=1), 0)

    volume = 4 * np.log(deviation).sum(axis=(1, 2)) + np.log1p(fading).sum(axis=1)
    if not coherent:
        volume += np.log1p(4 * np.pi * whitened_strength).sum(axis=1)
    volume += np.linalg.slogdet(information)[1]
    return Steps(
        step * prior_deviation,
        covariance * prior_deviation[:, :, None] * prior_deviation[:, None, :],
        chi_square,
        -(chi_square + volume) / 2,
    )


def every_pair(flickers: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """The hypotheses that join each flicker with each floor."""
    return np.repeat(flickers, len(floors)), np.tile(floors, len(flickers))
