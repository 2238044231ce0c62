"""IDBS's test function f and its critical value τ, for coherent sums and for energy sums.

The statistic T is χ² with 2m degrees of freedom and non-centrality η: m is 1 for a coherent
sum, and the number of captures for an energy sum. f(x, y) is the posterior probability that
the beam with T = x has the larger η, under a flat prior on η ≥ 0.

T's density is a Poisson mixture of χ² with 2m + 2k degrees of freedom, and each Poisson weight
integrates over η to the same constant. So P(k | T) is in step with (T/2)^k / Γ(m + k), and given k,
η is χ² with 2k + 2 degrees of freedom. Then f is the sum over k and l of P(k | x) · P(l | y) times
the chance that the one χ² exceeds the other. For m = 1 that is the paper's f.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from idbs_hw.numeric import Floats

_TERMS = 640
_TABLE_POINTS = 320
_LONGEST_TABLED = 2048


def probability_stronger(x: ArrayLike, y: ArrayLike) -> Floats:
    """The paper's f(x, y), in closed form: a Marcum Q function less a Bessel term."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    marcum_q = 1 - special.chndtr(y / 2, 2, x / 2)
    bessel = special.i0e(np.sqrt(x * y) / 2) * np.exp(-((np.sqrt(x) - np.sqrt(y)) ** 2) / 4)
    return marcum_q - bessel / 2


def critical_value(x: ArrayLike, alpha: float) -> Floats:
    """The paper's τ(x), with f(x, τ) = α, by bisection. It is 0 where no y reaches α."""
    x = np.asarray(x, float)
    low, high = np.zeros_like(x), x
    for _ in range(60):
        middle = (low + high) / 2
        rejected = probability_stronger(x, middle) > alpha
        low, high = np.where(rejected, middle, low), np.where(rejected, high, middle)
    return low


def look_up_critical_value(x: Floats, alpha: float, captures: int = 1) -> Floats:
    """τ(x) from a table, at any SNR, for energies summed over `captures` captures."""
    if (tabled := _nearest_tabled(captures)) != captures:
        # Long sums are close to Gaussian, so a neighbour's table serves once it is scaled.
        scale = np.sqrt(captures / tabled)
        scaled = np.maximum((x - 2 * captures) / scale + 2 * tabled, 0)
        tau = look_up_critical_value(scaled, alpha, tabled)
        return np.where(tau > 0, np.maximum((tau - 2 * tabled) * scale + 2 * captures, 0), 0)
    grid, taus = _table(alpha, captures)
    tau = np.maximum(np.interp(x, grid, taus), 0)
    if np.max(x, initial=0) <= grid[-1]:
        return tau
    # Beyond the table √(T - m) has unit variance, so τ keeps a constant distance on that scale.
    gap = np.sqrt(grid[-1] - captures) - np.sqrt(taus[-1] - captures)
    beyond = (np.sqrt(np.maximum(x, grid[-1]) - captures) - gap) ** 2 + captures
    return np.where(x > grid[-1], beyond, tau)


def _nearest_tabled(captures: int) -> int:
    """Every count up to 31 has a table, and from there sixteen in each octave."""
    spare_bits = max(0, captures.bit_length() - 5)
    return min(captures >> spare_bits << spare_bits, _LONGEST_TABLED)


@lru_cache(maxsize=1024)
def _table(alpha: float, captures: int) -> tuple[Floats, Floats]:
    largest_count = _TERMS - 7 * np.sqrt(_TERMS + captures)
    grid = np.linspace(0, np.sqrt(2 * (captures + largest_count)), _TABLE_POINTS) ** 2
    mixture = _posterior_mixture(grid, captures)
    f = mixture @ _exceedance() @ mixture.T
    after = np.clip((f > alpha).sum(axis=1), 1, _TABLE_POINTS - 1)
    around = np.clip(f[np.arange(_TABLE_POINTS), [after - 1, after]], 1e-15, 1 - 1e-15)
    # f is close to linear in y on the probit scale, also a little below y = 0.
    above, below = special.ndtri(around) - special.ndtri(alpha)
    share = above / np.maximum(above - below, 1e-12)
    return grid, np.maximum(grid[after - 1] + share * (grid[after] - grid[after - 1]), -2.0)


def _posterior_mixture(statistics: Floats, captures: int) -> Floats:
    """Given T, η is χ² with 2k + 2 degrees of freedom; these are the probabilities of each k."""
    counts = np.arange(_TERMS)
    log_mean = np.log(np.maximum(statistics, 1e-300) / 2)[:, None]
    log_weights = counts * log_mean - special.gammaln(counts + captures)
    log_weights -= log_weights.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(log_weights, -100))
    return weights / weights.sum(axis=1, keepdims=True)


@cache
def _exceedance() -> Floats:
    """[k, l]: the chance that χ²(2k + 2) exceeds χ²(2l + 2), a negative binomial tail."""
    log_factorial = special.gammaln(np.arange(1, 2 * _TERMS))
    k, other = np.ogrid[:_TERMS, :_TERMS]
    log_terms = log_factorial[k + other] - log_factorial[k] - log_factorial[other]
    return np.cumsum(np.exp(np.maximum(log_terms - (k + other + 1) * np.log(2), -100)), axis=0)
