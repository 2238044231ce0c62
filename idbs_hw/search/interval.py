"""A final angle and its uncertainty, from a least-squares fit to all of a search's measurements."""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Complexes, Floats, peak_index, power
from idbs_hw.search.likelihood import log_i0

_REACH = np.linspace(-0.75, 0.75, 61)
_AMPLITUDE_SHARES = 1.05 ** np.arange(-18, 7)
_DERIVATIVE_STEP = 0.02
_MOST_MEASUREMENTS = 128


class Estimate(NamedTuple):
    """`chi_square` is the whitened residual, for choosing between fits of the same data."""

    position: float
    deviation: float
    chi_square: float


def estimate_position(
    aperture: Aperture, beams: Complexes, outputs: Complexes, start: float, element_error: Floats
) -> Estimate:
    """Fit one path near `start` to `outputs[capture, receiver]`, taken through `beams[capture]`.

    `outputs` must show phase with a positive sign. `element_error` is the standard deviation
    of each element's phase, in radians, and of its relative gain: part of that looks exactly
    like a change of angle, and sets the deviation when the noise is small.
    """
    if not aperture.coherent and len(beams) > _MOST_MEASUREMENTS:
        beams, outputs = beams[-_MOST_MEASUREMENTS:], outputs[-_MOST_MEASUREMENTS:]
    shapes = aperture.outputs(beams, start + _REACH)
    correlations = np.abs(_matched(aperture, shapes, outputs[:, None, :]))
    exposure = power(shapes).sum(axis=(0, 2))
    fit = correlations.sum(axis=0) / np.sqrt(exposure)
    position = start + float(np.interp(peak_index(fit), np.arange(len(_REACH)), _REACH))

    before, shape, after = (
        aperture.outputs(beams, position + _DERIVATIVE_STEP * np.arange(-1, 2))
        .swapaxes(0, 1)
        .astype(complex)
    )
    matched = _matched(aperture, shape, outputs)
    gain = np.abs(matched).sum() / power(shape).sum() * np.exp(1j * np.angle(matched))[:, None]
    model = gain * shape
    turns = np.ones((1, len(beams))) if aperture.coherent else np.eye(len(beams))
    # The first free parameter is the position; amplitude and phases are only nuisances.
    slope = gain * (after - before) / (2 * _DERIVATIVE_STEP)
    free = _real_columns(np.array([slope, model, *(1j * turns[..., None] * model)]))
    per_element = aperture.realise(beams) * aperture.model.response(position) * element_error
    errors = gain * per_element.T[..., None] * aperture.unit_mixing.T[:, None, :]
    uncertain = _real_columns(np.concatenate([errors, 1j * errors]))

    # Generalised least squares: whiten by the noise and the element errors together.
    noise = np.full(outputs.shape, 0.5)
    if not aperture.coherent:
        # A weak capture's phase is itself a guess, and it tells that much less.
        noise *= 1 + 1 / np.maximum(power(model).sum(axis=1, keepdims=True), 1e-3)
    covariance = np.diag(np.tile(noise.ravel(), 2)) + uncertain @ uncertain.T
    lower = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(lower, np.hstack([free, _real_columns((outputs - model)[None])]))
    design, residual = whitened[:, :-1], whitened[:, -1]
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-12)
    scaled = design / norms
    solver = (
        np.linalg.solve(scaled.T @ scaled + 1e-10 * np.eye(len(norms)), scaled.T) / norms[:, None]
    )
    step = solver @ residual
    freedom = len(residual) - design.shape[1]
    chi_square = float(np.sum((residual - design @ step) ** 2))
    misfit = chi_square / max(freedom, 1)
    # Residuals beyond chance mean that something unmodelled, such as a reflection, is at work.
    inflation = misfit if misfit > 1 + 3 * np.sqrt(2 / max(freedom, 1)) else 1.0
    deviation = float(np.linalg.norm(solver[0]) * np.sqrt(inflation))
    position += float(np.clip(step[0], -0.1, 0.1))

    # At low SNR the likelihood is no parabola, and its own mean and spread are the truer ones.
    if deviation > _REACH[1] - _REACH[0]:
        offset, spread = _posterior_moments(correlations, exposure)
        position, deviation = start + offset, max(deviation, spread)
    return Estimate(position, deviation, chi_square)


def _posterior_moments(correlations: Floats, exposure: Floats) -> tuple[float, float]:
    """The mean and standard deviation over `_REACH`, with amplitude and phases integrated out."""
    amplitude = correlations.sum(axis=0) / exposure * _AMPLITUDE_SHARES[:, None]
    log_likelihood = log_i0(2 * amplitude * correlations[:, None, :]).sum(axis=0)
    log_likelihood -= amplitude**2 * exposure
    weights = np.exp(log_likelihood - log_likelihood.max()).sum(axis=0)
    mean = np.average(_REACH, weights=weights)
    return float(mean), float(np.sqrt(np.average((_REACH - mean) ** 2, weights=weights)))


def _matched(aperture: Aperture, shapes: Complexes, outputs: Complexes) -> Complexes:
    """Correlations over whatever shares a phase: each capture, or all of them together."""
    per_capture = (shapes.conj() * outputs).sum(axis=-1)
    return per_capture.sum(axis=0, keepdims=True) if aperture.coherent else per_capture


def _real_columns(directions: Complexes) -> Floats:
    flat = directions.reshape(len(directions), -1)
    return np.hstack([flat.real, flat.imag]).T
