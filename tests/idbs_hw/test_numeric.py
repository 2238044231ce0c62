"""Our few special functions, against SciPy's."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from idbs_hw.dsp.spectrum import detection_threshold
from idbs_hw.numeric import normal_cdf


@given(st.integers(1, 8), st.floats(1, 1e7), st.floats(1e-6, 1e-2))
def test_the_detection_threshold(receivers, cells, false_alarm):
    expected = special.gammainccinv(receivers, false_alarm / cells)
    assert detection_threshold(receivers, cells, false_alarm) == pytest.approx(expected, rel=1e-9)


@given(st.floats(-30, 8))
def test_the_normal_distribution_far_into_its_tail(x):
    assert normal_cdf(x) == pytest.approx(special.ndtr(x), rel=1e-9, abs=0)
