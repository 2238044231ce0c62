"""The wavefront fit, on outputs that are computed here from a planted field."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.fitting.codes import codes
from idbs_hw.fitting.wavefront import solve
from idbs_hw.numeric import complex_normal
from support import rms

PHASER = ArraySpec((1, 1, 1, 1, 0, 0, 0, 0), 0.014)
ONE_RECEIVER = ArraySpec((0,) * 8, 0.014)


def errors_deg(spec, seed, snr_db, flicker_db=0.0, state_deg=0.0, sign=1, batches=1):
    rng, weights = np.random.default_rng(seed), np.vstack([codes(spec, n) for n in range(batches)])
    field = 10 ** ((snr_db + rng.normal(0, 2, 8)) / 20) * np.exp(2j * np.pi * rng.random(8))
    acting = weights * np.exp(1j * np.radians(rng.normal(0, state_deg, weights.shape)))
    gains = 10 ** (rng.normal(0, flicker_db, len(weights)) / 20) * np.exp(
        2j * np.pi * rng.random(len(weights))
    )
    outputs = (acting * field) @ spec.feeds.T * gains[:, None]
    outputs += complex_normal(rng, *outputs.shape)
    wavefront = solve(weights, spec.feeds, outputs if sign > 0 else outputs.conj())
    left = wavefront.field / field
    return np.angle(left / left.mean(), deg=True), wavefront


@given(st.integers(0, 1 << 30), st.floats(0, 3), st.sampled_from([1, -1]))
def test_two_receivers_do_not_mind_flicker_and_show_the_sign(seed, flicker_db, sign):
    found_deg, wavefront = errors_deg(PHASER, seed, 60, flicker_db, sign=sign)
    assert np.abs(found_deg).max() < 0.5 and wavefront.phase_sign == sign and wavefront.fits


@pytest.mark.parametrize(
    ("spec", "snr_db", "flicker_db", "state_deg"),
    [(PHASER, 25, 0, 0), (PHASER, 50, 1, 2.5), (ONE_RECEIVER, 25, 0, 0), (ONE_RECEIVER, 50, 1, 0)],
)
def test_the_stated_uncertainty_is_the_real_one(spec, snr_db, flicker_db, state_deg):
    runs = [errors_deg(spec, seed, snr_db, flicker_db, state_deg, batches=2) for seed in range(12)]
    stated_deg = np.degrees(rms([wavefront.phase_deviation_rad for _, wavefront in runs]))
    assert stated_deg / rms([found_deg for found_deg, _ in runs]) == pytest.approx(1, abs=0.3)
    floor = np.median([wavefront.floor for _, wavefront in runs])
    assert spec is ONE_RECEIVER or floor == pytest.approx(np.radians(state_deg), abs=0.02)


def test_outputs_of_no_wavefront_do_not_fit():
    weights = np.vstack([codes(PHASER, batch) for batch in range(2)])
    outputs = 100 * complex_normal(np.random.default_rng(0), len(weights), 2)
    assert not solve(weights, PHASER.feeds, outputs).fits
