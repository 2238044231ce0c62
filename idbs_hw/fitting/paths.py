"""Resolving a wavefront into plane waves, and deciding how many there are.

Any further path lowers the residual. One is believed only if it lowers it by more than hardware
error of unknown size would, in all but a few runs in a thousand: an F test, over all directions.
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Positions, coordinates, point
from idbs_hw.fitting.skews import Skews, can_show, skewing, skews_between
from idbs_hw.fitting.wavefront import Wavefront
from idbs_hw.numeric import Complexes, Floats, power

MOST_PATHS = 4
# Beside echoes a skew must be a thousand times likelier than none, as the two look much alike.
_SKEW_LOG_ODDS = 7
_FALSE_PATH_CHANCE = 0.003
# By the number of axes.
_DIRECTIONS_PER_BEAM = {1: 8, 2: 3}
# The peak of noise over a continuum of directions is that of about three independent tries a beam,
# along each axis.
_TRIES_PER_BEAM = 3
_STARTS, _MOST_STEPS, _DERIVATIVE_STEP = 3, 25, 0.01


class Paths(NamedTuple):
    """Strongest first. `score` is the log-odds against a wavefront that is only error.

    `deviations` are [path, axis]. There are no `skews` unless they were fitted.
    """

    positions: Positions
    deviations: Floats
    amplitudes: Complexes
    skews: Skews
    score: float


class Account(NamedTuple):
    """The `paths` have skews only if those are sure. Otherwise one path `may_be_skewed`."""

    paths: Paths
    may_be_skewed: bool = False


def account_for(
    wavefront: Wavefront, aperture: Aperture, element_error: Floats, least_apart: float = 0.0
) -> Account:
    """The one place that weighs skewed receivers against echoes. The rest is as for `resolve`."""
    straight = resolve(wavefront, aperture, element_error, least_apart)
    if not can_show(aperture):
        return Account(straight)
    skewed = resolve(wavefront, aperture, element_error, least_apart, skewed=True)
    log_odds, is_one_path = skewed.score - straight.score, len(skewed.positions) == 1
    is_decisive = log_odds > _SKEW_LOG_ODDS and skewed.skews.are_harmful
    if is_decisive or (is_one_path and log_odds > 0 and skewed.skews.are_sure):
        return Account(skewed)
    return Account(straight, is_one_path and (log_odds > 0 or len(straight.positions) == 1))


def resolve(
    wavefront: Wavefront,
    aperture: Aperture,
    element_error: Floats,
    least_apart: float = 0.0,
    skewed: bool = False,
) -> Paths:
    """The likeliest paths that are at least `least_apart` beam spacings from each other.

    `element_error` is the standard deviation of each element's phase, in radians, and of its gain.
    """
    skews = (aperture.receivers - 1) * skewed
    fitter = _Fitter(wavefront, aperture, element_error, skews)
    elements, axes = len(wavefront.field), aperture.model.axes
    penalty = np.log(_TRIES_PER_BEAM**axes * len(aperture.codebook) / _FALSE_PATH_CHANCE)
    parameters, residual, score, found = np.zeros(skews), fitter.energy, 0.0, []
    for count in range(1, min(MOST_PATHS, max(1, (elements - skews) // (1 + axes))) + 1):
        # Of the wavefront's 2N real numbers, each path takes its amplitude and its position.
        freedom = max(1, 2 * elements - (2 + axes) * count - skews)
        parameters, left = min(
            map(fitter.refine, fitter.starts(parameters)), key=lambda fit: fit[1]
        )
        # Nothing is gained by fitting what the known errors already account for.
        left = max(left, freedom)
        score += (freedom + 1) / 2 * np.log(max(residual / left, 1)) - penalty
        residual = left
        paths = fitter.describe(parameters, left / freedom, score)
        if count == 1 or _closest(aperture, paths.positions) >= least_apart:
            found.append(paths)
        if left == freedom:
            break
    return max(found, key=lambda paths: paths.score)


class _Fitter:
    """Least squares on the whitened wavefront. The parameters are so many `skews`, and
    then each path's coordinates. Their amplitudes are linear, and are solved for at each step."""

    def __init__(
        self, wavefront: Wavefront, aperture: Aperture, element_error: Floats, skews: int
    ) -> None:
        self._aperture, self._skews = aperture, skews
        self._gains = aperture.mixing.sum(axis=0)
        self._groups = aperture.mixing > 0 if skews else np.ones((1, len(self._gains)), bool)
        self._field = field = wavefront.field
        typical = power(field).sum() / power(self._gains).sum() * self._gains**2
        variance = np.tile(typical * element_error**2 + 1e-8 * power(field).mean(), 2)
        self._whitener = np.linalg.inv(np.linalg.cholesky(wavefront.covariance + np.diag(variance)))
        self._measured = self._whiten(field)
        self.energy = float(self._measured @ self._measured)

    def starts(self, parameters: Floats) -> list[Floats]:
        """These parameters with one more path, at each of the places that would help most."""
        axes = self._aperture.model.axes
        grid = self._aperture.fine_grid(_DIRECTIONS_PER_BEAM[axes])
        if len(parameters) == self._skews > 0:
            # Wherever the first path is, each receiver takes the phase that fits its own elements.
            steered = self._aperture.model.steer(grid.points) * self._gains * self._field
            helps = np.abs(outputs := steered @ self._groups.T).sum(axis=1)
            earlier = skews_between(outputs)
        else:
            helps = self._help_of_each(parameters, grid.points)
            earlier = np.tile(parameters, (len(helps), 1))
        peaks = np.flatnonzero(grid.is_summit(helps))
        peaks = peaks[np.argsort(-helps[peaks])[:_STARTS]]
        return [np.append(earlier[peak], coordinates(grid.points[peak], axes)) for peak in peaks]

    def refine(self, parameters: Floats) -> tuple[Floats, float]:
        """Gauss-Newton steps, halved until they help. Returns the parameters and what is left."""
        residual = self._residual(parameters)
        for _ in range(_MOST_STEPS):
            step = np.linalg.lstsq(self._slopes(parameters), -residual, rcond=1e-4)[0]
            step /= max(1, np.abs(step).max() / 0.3)
            while (trial := self._residual(parameters + step)) @ trial > residual @ residual:
                step /= 2
                if np.abs(step).max() < 1e-4:
                    return parameters, float(residual @ residual)
            parameters, residual = parameters + step, trial
            if np.abs(step).max() < 1e-3:
                break
        return parameters, float(residual @ residual)

    def describe(self, parameters: Floats, misfit: float, score: float) -> Paths:
        parts = np.linalg.lstsq(self._columns(parameters), self._measured, rcond=1e-6)[0]
        amplitudes = np.array([1, 1j]) @ parts.reshape(2, -1)
        slopes = self._slopes(parameters)
        variances = misfit * np.diag(np.linalg.inv(slopes.T @ slopes + np.eye(len(parameters))))
        order = np.argsort(-np.abs(amplitudes))
        return Paths(
            self._aperture.fold(self._positions(parameters)[order]),
            np.sqrt(variances[self._skews :].reshape(len(order), -1)[order]),
            amplitudes[order],
            Skews(parameters[: self._skews], np.sqrt(variances[: self._skews])),
            float(score),
        )

    def _positions(self, parameters: Floats) -> Positions:
        return point(parameters[self._skews :].reshape(-1, self._aperture.model.axes).T)

    def _whiten(self, fields: Complexes) -> Floats:
        return np.concatenate([fields.real, fields.imag], axis=-1) @ self._whitener.T

    def _fields(self, parameters: Floats, positions: Positions) -> Complexes:
        turns = skewing(parameters[: self._skews]) @ self._groups
        return self._aperture.model.response(positions) * self._gains * turns

    def _columns(self, parameters: Floats) -> Floats:
        """[2·elements, 2·paths]: each path at an amplitude of 1, and then each at j."""
        fields = self._fields(parameters, self._positions(parameters))
        return self._whiten(np.concatenate([fields, 1j * fields])).T

    def _residual(self, parameters: Floats) -> Floats:
        columns = self._columns(parameters)
        return self._measured - columns @ np.linalg.lstsq(columns, self._measured, rcond=1e-6)[0]

    def _slopes(self, parameters: Floats) -> Floats:
        nudges = _DERIVATIVE_STEP * np.eye(len(parameters))
        changes = [
            self._residual(parameters + each) - self._residual(parameters - each) for each in nudges
        ]
        return np.array(changes).T / (2 * _DERIVATIVE_STEP)

    def _help_of_each(self, parameters: Floats, grid: Positions) -> Floats:
        """How much of the residual a further path at each position would take away."""
        taken = np.linalg.qr(self._columns(parameters))[0]
        fields = self._fields(parameters, grid)
        pairs = self._whiten(np.stack([fields, 1j * fields], axis=1))
        pairs -= pairs @ taken @ taken.T
        matched = pairs @ self._measured
        grams = pairs @ pairs.swapaxes(1, 2) + 1e-3 * np.eye(2)
        return np.einsum("gi,gi->g", matched, np.linalg.solve(grams, matched[..., None])[..., 0])


def _closest(aperture: Aperture, positions: Positions) -> float:
    first, second = np.triu_indices(len(positions), 1)
    return float(aperture.distance(positions[first], positions[second]).min())
