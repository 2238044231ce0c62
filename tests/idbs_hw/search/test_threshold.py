import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from idbs_hw.search.threshold import critical_value, look_up_critical_value, probability_stronger

# From an independent implementation: x_α, then τ at 10, 20, 50, 100 and 1000.
REFERENCE = {
    0.90: (6.4378, 1.4923, 6.8658, 27.5246, 66.9461, 888.6306),
    0.95: (9.2103, 0.2450, 4.3414, 22.3494, 58.7713, 858.2541),
    0.97: (11.2536, 0, 2.9872, 19.2719, 53.7453, 838.8094),
    0.99: (15.6481, 0, 1.0436, 14.0693, 44.8618, 802.6969),
}
PAIRS = [(10, 2), (30, 20), (60, 35), (3, 8)]


def by_integration(x, y, captures=1):
    """The definition: the chance that the first of two flat-prior posteriors is the larger."""
    eta = np.linspace(1e-9, (np.sqrt(max(x, y)) + 9) ** 2, 40_001)
    first, second = (stats.ncx2.pdf(statistic, 2 * captures, eta) for statistic in (x, y))
    below = integrate.cumulative_simpson(second, x=eta, initial=0)
    return integrate.simpson(first * below, x=eta) / integrate.simpson(first, x=eta) / below[-1]


def test_reference_values_of_f():
    found = probability_stronger([10, 30, 60, 10000], [2, 20, 35, 9700])
    expected = [0.8779059881, 0.7590882910, 0.9009304798, 0.8573997287]
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("alpha", REFERENCE)
def test_reference_values_of_tau(alpha):
    onset, *taus = REFERENCE[alpha]
    x = np.array([10.0, 20, 50, 100, 1000])
    assert critical_value(x, alpha) == pytest.approx(taus, abs=1e-4)
    assert look_up_critical_value(x, alpha) == pytest.approx(taus, abs=0.012)
    assert critical_value(onset - 1e-3, alpha) == 0 < critical_value(onset + 1e-3, alpha)


@pytest.mark.parametrize(("x", "y"), PAIRS)
def test_f_is_its_defining_integral_and_lemma_1(x, y):
    m = np.arange(1, 400)
    terms = 0.5**m * special.eval_laguerre(m, -y / 4) * stats.poisson.cdf(m - 1, x / 2)
    assert probability_stronger(x, y) == pytest.approx(
        1 - np.exp(-y / 4) * terms.sum() / 2, abs=1e-12
    )
    assert probability_stronger(x, y) == pytest.approx(by_integration(x, y), abs=1e-9)


@given(st.floats(1.5, 7), st.sampled_from([0.6, 0.9, 0.97, 0.9999]))
def test_the_table_holds_at_any_snr(exponent, alpha):
    x = 10**exponent
    tau = look_up_critical_value(np.array([x]), alpha)[0]
    assert tau == 0 or probability_stronger(x, tau) == pytest.approx(alpha, abs=1e-3)


@pytest.mark.parametrize(
    ("captures", "x"), [(2, 30), (5, 60), (40, 180), (40, 4000), (200, 600), (900, 2200)]
)
def test_alpha_means_the_same_for_energy_sums(captures, x):
    tau = look_up_critical_value(np.array([float(x)]), 0.97, captures)[0]
    assert by_integration(x, tau, captures) == pytest.approx(0.97, abs=0.002)
