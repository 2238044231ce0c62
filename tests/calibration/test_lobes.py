import numpy as np
import pytest

from idbs_calibration.lobes import lobes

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
