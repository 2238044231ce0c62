"""Finding and measuring signals of unknown waveform, against planted ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idbs_hw.dsp.band_filter import BandFilter
from idbs_hw.dsp.bands import Contrast
from idbs_hw.dsp.bursts import find_bursts
from idbs_hw.dsp.combs import teeth_among
from idbs_hw.dsp.tolerances import HB100
from idbs_hw.numeric import carrier, complex_normal, power

RATE_HZ, USABLE_HZ, SAMPLES = 30e6, 21e6, 32768
SEEDS = st.integers(0, 1 << 32)


def band_of_noise(rng, centre_hz, width_hz):
    """With a power of 1."""
    inside = np.abs(np.fft.fftfreq(SAMPLES, 1 / RATE_HZ) - centre_hz) < width_hz / 2
    waveform = np.fft.ifft(complex_normal(rng, SAMPLES) * inside)
    return waveform / np.sqrt(power(waveform).mean())


@settings(max_examples=20)
@given(SEEDS, st.floats(-3e6, 3e6), st.floats(5e5, 12e6), st.integers(1, 2))
def test_a_band_is_found_once_where_it_is(seed, centre_hz, width_hz, receivers):
    rng = np.random.default_rng(seed)
    first, second = (
        np.outer(gains[:receivers], band_of_noise(rng, centre_hz, width_hz))
        + complex_normal(rng, receivers, SAMPLES)
        for gains in ([1.5, 0.5j], [0.5, -1.5j])
    )
    [band] = Contrast(first, second, RATE_HZ, USABLE_HZ).emitters(HB100)
    assert band.centre_hz == pytest.approx(centre_hz, abs=5e4 + width_hz / 30)
    assert band.width_hz == pytest.approx(width_hz, abs=5e4 + width_hz / 15)


@settings(max_examples=20)
@given(SEEDS, st.floats(0, 30), st.integers(1, 2))
def test_the_receivers_own_humps_and_spurs_are_no_emitters(seed, spur, receivers):
    rng = np.random.default_rng(seed)
    first, second = (
        complex_normal(rng, receivers, SAMPLES)
        + [band_of_noise(rng, 4e6, 3e6) for _ in range(receivers)]
        + spur * carrier(-0.1, SAMPLES)
        for _ in range(2)
    )
    assert Contrast(first, second, RATE_HZ, USABLE_HZ).emitters(HB100) == []


@settings(max_examples=20)
@given(SEEDS, st.floats(1e6, 15e6), st.floats(-3, 3), st.sampled_from([1, 0.25]))
def test_the_filter_gives_the_power_and_the_ratio(seed, width_hz, phase_rad, duty):
    rng, gains = np.random.default_rng(seed), np.array([3, 2 * np.exp(1j * phase_rad)])
    on = np.arange(SAMPLES) % 4096 < 4096 * duty
    iq = np.outer(gains, on * band_of_noise(rng, 1e6, width_hz)) + complex_normal(rng, 2, SAMPLES)
    matched = BandFilter(RATE_HZ, USABLE_HZ, (1e6 - width_hz / 2, 1e6 + width_hz / 2), [], HB100)
    matched.noise, matched.duty = np.ones(2), duty
    outputs = matched.apply(iq.astype(np.complex64))
    assert power(outputs).sum() / matched.gain(SAMPLES) == pytest.approx(13, rel=0.2)
    assert outputs[1] / outputs[0] == pytest.approx(gains[1] / gains[0], abs=0.03)


@given(SEEDS, st.floats(0.1, 0.9), st.integers(400, 1000))
def test_the_duty_of_noise_like_bursts(seed, duty, period):
    rng = np.random.default_rng(seed)
    on = (np.arange(8000) / period + rng.random()) % 1 < duty
    energies = power(10 * on * complex_normal(rng, 8000) + complex_normal(rng, 8000))
    assert find_bursts(energies, 1).duty == pytest.approx(duty, abs=0.07)


@given(SEEDS, st.floats(0, 100))
def test_a_noise_like_signal_has_no_bursts_of_its_own(seed, amplitude):
    samples = np.hypot(1, amplitude) * complex_normal(np.random.default_rng(seed), 4000)
    assert find_bursts(power(samples), 1) is None


@given(SEEDS, st.floats(2e5, 2e6))
def test_a_comb_is_told_from_a_stray_line(seed, spacing_hz):
    rng = np.random.default_rng(seed)
    places = np.array([0, 1, 2, 4, 5, 6, 7, 8, 2.5]) + rng.uniform(-0.02, 0.02, 9)
    teeth = teeth_among(places * spacing_hz - 5e6, rng.uniform(0.1, 1, 9))
    assert teeth.tolist() == [True] * 8 + [False]
    assert not teeth_among(np.array([0, 1, 2.3, 2.9, 4.6, 7.45]) * spacing_hz, np.ones(6)).any()
