import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_calibration.lobes import lobes
from idbs_hw.numeric import complex_normal

ANGLES_DEG = np.arange(-90, 90.1, 0.25)


def pattern_db(weights):
    turns = np.outer(np.sin(np.radians(ANGLES_DEG)), np.arange(len(weights))) / 2
    return 20 * np.log10(abs(np.exp(2j * np.pi * turns) @ weights) + 1e-9)


def test_a_uniform_line_has_the_textbook_lobes():
    found = lobes(ANGLES_DEG, pattern_db(np.ones(32)))
    assert found.peak_deg == 0
    assert found.beamwidth_deg == pytest.approx(np.degrees(0.886 / 16), abs=0.02)
    assert found.sidelobe_db == pytest.approx(-13.26, abs=0.1)


def test_a_sidelobe_behind_a_filled_null_counts_and_ripple_on_the_peak_does_not():
    levels_db = [-20, -9, -1, 0, -1.5, -0.5, -6, -11, -10, -18, -16]
    found = lobes(range(11), levels_db)
    assert (found.sidelobe_db, found.sidelobe_deg) == (-10, 8)


def test_a_narrow_span_has_no_width_and_no_sidelobe():
    assert lobes([-1, 0, 1], [-1, 0, -1]) == (0, None, None, None)


@given(st.integers(0, 1 << 30), st.floats(-40, 40))
def test_noise_is_no_sidelobe_and_hardly_moves_the_peak(seed, peak_deg):
    """A Gaussian lobe has no sidelobe at all."""
    angles_deg, floor_db = np.arange(-90, 91, 2), -30
    sines = np.sin(np.radians(angles_deg)) - np.sin(np.radians(peak_deg))
    noise = complex_normal(np.random.default_rng(seed), len(sines)) * 10 ** (floor_db / 20)
    levels_db = 20 * np.log10(np.abs(np.exp(-((sines / 0.3) ** 2)) + noise))
    found = lobes(angles_deg, levels_db, floor_db, peak_deg)
    assert found.sidelobe_db is None
    assert found.peak_deg == pytest.approx(peak_deg, abs=1)


@given(st.lists(st.floats(-80, 20), min_size=1, max_size=12), st.none() | st.floats(-90, 90))
def test_any_levels_have_a_peak_among_their_angles(levels_db, aim_deg):
    assert 0 <= lobes(range(len(levels_db)), levels_db, -40, aim_deg).peak_deg <= len(levels_db) - 1
