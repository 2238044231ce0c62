"""A final angle and its uncertainty, from a least-squares fit of one path to many captures."""

from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Grid, Position, coordinates, either_side, point
from idbs_hw.fitting.least_squares import Linearised, Steps, gauss_newton
from idbs_hw.fitting.roughness import ECHO_OFFSETS, ROUGH, SMOOTH, Roughness
from idbs_hw.fitting.skews import Skews, skewing
from idbs_hw.numeric import Complexes, Floats, power
from idbs_hw.search.base import Captures
from idbs_hw.search.posterior.likelihood import log_i0

# The offsets from the start that are tried first, by the number of axes.
_REACH = {axes: Grid.square(np.linspace(-0.75, 0.75, n), axes) for axes, n in ((1, 61), (2, 37))}
_AMPLITUDE_SHARES = 1.05 ** np.arange(-18, 7)
_DERIVATIVE_STEP = 0.02
_MOST_MEASUREMENTS = 128
# Of an element's error, at most this much changes with its phase state.
_MOST_STATE_ERROR = 0.06
# Under this SNR, noise hides whatever roughness there is.
_ROUGHNESS_SHOWS_SNR = 100
_MOST_STEPS, _LONGEST_STEP, _SHORT_STEP = 4, 0.2, 0.02
# The first parameters are the position's coordinates. Then come the relative amplitude and the
# common phase, then the skews, and last the elements' errors.
_GAIN_PARAMETERS, _WIDE_PRIOR = 2, 2.5


class Estimate(NamedTuple):
    """`log_evidence` chooses between fits of the same captures. `deviation` is [axis]."""

    position: Position
    deviation: Floats
    skews: Skews
    log_evidence: float


def estimate_position(
    aperture: Aperture,
    captures: Captures,
    start: Position,
    element_error: Floats,
    skews_rad: Floats | None = None,
    roughness: Roughness = ROUGH,
) -> Estimate:
    """Fit one path near `start`. The captures must show phase with a positive sign.

    `element_error` is the standard deviation of each element's phase, in radians, and of its
    relative gain: part of that looks exactly like a change of angle, and sets the deviation when
    the noise is small. With `skews_rad` to start from, the receivers' phases are fitted too.
    """
    if not aperture.coherent:
        captures = captures.latest(_MOST_MEASUREMENTS)
    reach = _REACH[aperture.model.axes]
    shapes = captures.shapes(aperture, start + reach.points)
    if skews_rad is not None:
        shapes = shapes * skewing(skews_rad)
    correlations = np.abs(_matched(aperture, shapes, captures.outputs[:, None, :]))
    exposure = power(shapes).sum(axis=(0, 2))
    fit = correlations.sum(axis=0) / np.sqrt(exposure)
    position = start + reach.peak(fit).item()
    estimate = _descend(aperture, captures, position, element_error, skews_rad, roughness)

    # At low SNR the likelihood is no parabola, and its own mean and spread are the truer ones.
    if skews_rad is None and estimate.deviation.max() > reach.lines[0][1] - reach.lines[0][0]:
        offset, spread = _posterior_moments(reach, correlations, exposure)
        if np.any(spread > estimate.deviation / 2):
            return estimate._replace(
                position=start + offset, deviation=np.maximum(estimate.deviation, spread)
            )
    return estimate


def _descend(
    aperture: Aperture,
    captures: Captures,
    position: Position,
    element_error: Floats,
    skews_rad: Floats | None,
    roughness: Roughness,
) -> Estimate:
    rough = element_error.any() and power(captures.outputs).sum(axis=1).max() > _ROUGHNESS_SHOWS_SNR
    flickers, errors, echoes, log_prior = roughness if rough else SMOOTH
    floors, axes = np.minimum(errors, _MOST_STATE_ERROR), aperture.model.axes
    skews = np.zeros(aperture.receivers - 1) if skews_rad is None else skews_rad
    of_skews = slice(axes + _GAIN_PARAMETERS, free := axes + _GAIN_PARAMETERS + len(skews))
    for _ in range(_MOST_STEPS):
        model = _one_path(aperture, captures, position, skews, element_error)
        prior = np.full((len(errors), model.slopes.shape[2]), _WIDE_PRIOR)
        prior[:, of_skews] *= skews_rad is not None
        # A rough bench adds to the element errors that the calibration owns up to.
        added = errors**2 / 2 / max(np.mean(element_error**2), 1e-12)
        prior[:, free:] = np.sqrt(1 + added)[:, None]
        if echoes.any():
            slopes = _echo_slopes(aperture, captures, position, model)
            model = model._replace(slopes=np.concatenate([model.slopes, slopes], axis=2))
            shares = np.full(slopes.shape[2], slopes.shape[2] ** -0.5)
            prior = np.hstack([prior, np.outer(echoes, shares)])
        steps = gauss_newton(captures.outputs, model, flickers, floors, prior, aperture.coherent)
        steps = steps._replace(log_evidence=steps.log_evidence + log_prior)
        # A close echo may be there, but to steer by it would cost more when it is not.
        without_echo = np.where(echoes == 0, steps.log_evidence, -np.inf)
        step = steps._replace(log_evidence=without_echo).shares @ steps.step
        move = point(step[:axes]).item()
        shrink = _LONGEST_STEP / max(abs(move), _LONGEST_STEP)
        position, skews = position + shrink * move, skews + shrink * step[of_skews]
        if abs(move) < _SHORT_STEP or not rough:
            break
    freedom = captures.outputs.size * 2 - len(captures.outputs) - 1 - axes
    deviation, spreads = _deviations(steps, step, freedom, axes)
    log_evidence = float(np.logaddexp.reduce(steps.log_evidence))
    return Estimate(position, deviation, Skews(skews, spreads[of_skews]), log_evidence)


def _one_path(
    aperture: Aperture,
    captures: Captures,
    position: Position,
    skews_rad: Floats,
    element_error: Floats,
) -> Linearised:
    turns = skewing(skews_rad)
    nudges = either_side([-_DERIVATIVE_STEP, _DERIVATIVE_STEP], aperture.model.axes)
    nearby = captures.shapes(aperture, position + np.append(0, nudges)) * turns
    nearby = nearby.swapaxes(0, 1).astype(complex)
    shape, before, after = nearby[0], nearby[1::2], nearby[2::2]
    gain = np.abs(_matched(aperture, shape, captures.outputs)).sum() / power(shape).sum()
    predicted = gain * shape
    weights = aperture.realise(captures.beams) * np.sqrt(captures.lengths)[:, None]
    # [capture, receiver, element]: each element's part in each output.
    parts = (weights * aperture.model.response(position))[:, None, :] * aperture.unit_mixing
    parts = gain * parts * turns[:, None]
    free = [
        *(gain * (after - before) / (2 * _DERIVATIVE_STEP)),
        predicted,
        1j * predicted,
        *(1j * predicted * later for later in 1 - np.tri(len(skews_rad), aperture.receivers)),
    ]
    errors = _fewest_columns(parts * element_error) if element_error.any() else parts[..., :0]
    slopes = np.concatenate([np.stack(free, axis=2), errors, 1j * errors], axis=2)
    return Linearised(predicted, power(parts).sum(axis=2), slopes)


def _echo_slopes(
    aperture: Aperture, captures: Captures, position: Position, model: Linearised
) -> Complexes:
    """For the real and imaginary parts of an echo's amplitude at each offset, over the path's."""
    offsets = either_side(ECHO_OFFSETS, aperture.model.axes)
    shapes = captures.shapes(aperture, position + np.append(0, offsets)).swapaxes(1, 2)
    echoes = shapes[..., 1:] * np.linalg.norm(model.predicted) / np.linalg.norm(shapes[..., 0])
    return np.concatenate([echoes, 1j * echoes], axis=2)


def _fewest_columns(errors: Complexes) -> Complexes:
    """Errors with the same covariance. A few captures cannot tell many elements' errors apart."""
    flat = errors.reshape(-1, errors.shape[2])
    if flat.shape[1] <= len(flat):
        return errors
    return np.linalg.qr(flat.conj().T)[1].conj().T.reshape(*errors.shape[:2], -1)


def _deviations(steps: Steps, step: Floats, freedom: int, axes: int) -> tuple[Floats, Floats]:
    """Of the position, and of every parameter, over all hypotheses. Residuals beyond chance widen
    them. The position's are those of normal distributions with the same 95% intervals.
    """
    misfit = steps.chi_square / max(freedom, 1)
    inflation = np.where(misfit > 1 + 3 * np.sqrt(2 / max(freedom, 1)), misfit, 1)
    variances = steps.covariance.diagonal(axis1=1, axis2=2) * inflation[:, None]
    apart = steps.step - step
    spreads = np.sqrt(steps.shares @ (variances + apart**2))
    half_widths = []
    for axis in range(axes):
        reaches = spreads[axis] * np.geomspace(0.05, 5, 100)
        edges = np.multiply.outer([-1, 1], reaches)[..., None] - apart[:, axis]
        below, above = special.ndtr(edges / np.sqrt(variances[:, axis])) @ steps.shares
        half_widths.append(np.interp(0.95, above - below, reaches))
    return np.array(half_widths) / 1.96, spreads


def _posterior_moments(
    reach: Grid, correlations: Floats, exposure: Floats
) -> tuple[Position, Floats]:
    """The mean and standard deviation over `reach`, with amplitude and phases integrated out."""
    amplitude = correlations.sum(axis=0) / exposure * _AMPLITUDE_SHARES[:, None]
    log_likelihood = log_i0(2 * amplitude * correlations[:, None, :]).sum(axis=0)
    log_likelihood -= amplitude**2 * exposure
    weights = np.exp(log_likelihood - log_likelihood.max()).sum(axis=0)
    offsets = coordinates(reach.points, len(reach.lines))
    mean = np.average(offsets, axis=1, weights=weights)
    variance = np.average((offsets - mean[:, None]) ** 2, axis=1, weights=weights)
    return point(mean).item(), np.sqrt(variance)


def _matched(aperture: Aperture, shapes: Complexes, outputs: Complexes) -> Complexes:
    """Correlations over whatever shares a phase: each capture, or all of them together."""
    per_capture = (shapes.conj() * outputs).sum(axis=-1)
    return per_capture.sum(axis=0, keepdims=True) if aperture.coherent else per_capture
