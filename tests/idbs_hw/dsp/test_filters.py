import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw.dsp import pilot_filter, spectrum, zadoff_chu
from idbs_hw.dsp.tone_filter import ToneFilter
from idbs_hw.numeric import carrier, complex_normal, power

RATE_HZ = 30e6


def tone(offset_hz, snr, samples=1024):
    return np.sqrt(snr / samples) * carrier(offset_hz / RATE_HZ, samples)


def test_a_real_pluto_capture(shared_data, figure):
    capture = json.loads((shared_data / "pluto-tone" / "capture.json").read_text())
    iq = (np.array(capture["test_vec_i"], float) + 1j * np.array(capture["test_vec_q"], float))[
        None
    ]
    peak = spectrum.find_peaks(iq, 3e6, threshold=30)[0]
    found_hz = spectrum.refine_offset_hz(iq, 3e6, peak.offset_hz)
    assert found_hz == pytest.approx(100_021.4, abs=5)

    blocks = iq[0, 12288:].reshape(-1, 1, 1024)
    outputs = (iq[0, 12288:] * carrier(-found_hz / 3e6, blocks.size)).reshape(-1, 1024).mean(axis=1)
    estimate = np.mean([spectrum.noise_near(block, 3e6, found_hz) for block in blocks]) / 1024
    ratio = np.sqrt(estimate / outputs.var(ddof=1))
    figure(frequency_error_hz=found_hz - 100_021.4, estimate_over_real_spread=ratio)
    assert 0.5 < ratio < 2


@given(st.floats(0.5e6, 10e6), st.sampled_from([1, -1]), st.sampled_from([256, 1000, 4096]))
def test_a_tone_is_located_to_a_fraction_of_a_bin(offset_hz, side, samples):
    iq = (
        tone(side * offset_hz, 1e5, samples)
        + complex_normal(np.random.default_rng(0), 2, samples)
        + 3
    )
    peak = spectrum.find_peaks(iq, RATE_HZ, threshold=30)[0]
    error_hz = spectrum.refine_offset_hz(iq, RATE_HZ, peak.offset_hz) - side * offset_hz
    assert abs(error_hz) < 0.01 * RATE_HZ / samples


def test_noise_is_taken_beside_the_pilot_and_not_from_dc_or_spurs():
    rng, samples = np.random.default_rng(1), 16384
    shape = np.where(np.abs(np.fft.fftfreq(samples, 1 / RATE_HZ) - 1e6) < 1.5e6, 3, 1)
    noise = np.fft.ifft(np.fft.fft(complex_normal(rng, 1, samples)) * shape)
    iq = noise + 50 + tone(0.9e6, 1e8, samples) + tone(1.3e6, 1e5, samples)
    assert spectrum.noise_near(iq, RATE_HZ, 0.9e6)[0] == pytest.approx(9, rel=0.25)


@pytest.mark.parametrize("kind", [ToneFilter, pilot_filter.ZadoffChuFilter])
def test_filters_give_unit_noise(kind):
    """Neither the search for a frequency nor the one for a timing may turn noise into signal."""
    rng, matched = np.random.default_rng(2), kind(RATE_HZ, 30e3, np.full(2, 4.0))
    levels = [power(matched.apply(2 * complex_normal(rng, 2, 1024))).mean() for _ in range(800)]
    assert np.mean(levels) == pytest.approx(1, abs=0.15)


def test_the_tone_filter_follows_a_drift_of_many_bins():
    rng, matched = np.random.default_rng(3), ToneFilter(RATE_HZ, 3e6, np.ones(1))
    for step in range(100):
        output = matched.apply(tone(3e6 + 4e3 * step, 1000) + complex_normal(rng, 1, 1024))
    assert power(output)[0] == pytest.approx(1000, rel=0.15)


@given(st.floats(-50e3, 50e3), st.integers(0, 127))
def test_the_pilot_is_found_under_a_stronger_tone(offset_hz, delay):
    pilot = np.resize(np.roll(zadoff_chu.waveform(), delay), 4096) * tone(offset_hz, 1000, 4096)
    iq = (
        pilot
        + tone(5 * RATE_HZ / 128, 1e4, 4096)
        + complex_normal(np.random.default_rng(4), 1, 4096)
    )
    found = pilot_filter.find_pilot(iq, RATE_HZ)
    assert found.offset_hz == pytest.approx(offset_hz, abs=500)
    output = pilot_filter.ZadoffChuFilter(RATE_HZ, found.offset_hz, np.ones(1)).apply(iq)
    assert power(output)[0] == pytest.approx(1000, rel=0.3)
