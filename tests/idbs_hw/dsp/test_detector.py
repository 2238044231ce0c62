"""Finding and measuring signals of unknown waveform, against planted ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idbs_hw.bench.impulses import without_impulses
from idbs_hw.dsp.band_filter import BandFilter, Passband
from idbs_hw.dsp.bands import SAME_BEAM, emitters_in
from idbs_hw.dsp.bursts import find_bursts
from idbs_hw.dsp.cells import Cells, all_runs, levels_of
from idbs_hw.dsp.detector import FALSE_ALARM, Contrast, judge
from idbs_hw.dsp.tolerances import HB100
from idbs_hw.numeric import carrier, complex_normal, power

RATE_HZ, USABLE_HZ, SAMPLES = 30e6, 21e6, 32768
SEEDS = st.integers(0, 1 << 32)
# [beam, receiver], for two directions. The last beam repeats the first.
BEAMS = np.array([0, 1, 2, 3, 0])
EAST = np.array([[1.5, 0.5j], [0.5, -1.5j], [1, 1], [0.1, 1.4]])[BEAMS]
WEST = np.array([[0.3, 1.5], [1.5, 0.3j], [0.2, -1], [1.2, 1j]])[BEAMS]


def band_of_noise(rng, centre_hz, width_hz):
    """With a power of 1."""
    inside = np.abs(np.fft.fftfreq(SAMPLES, 1 / RATE_HZ) - centre_hz) < width_hz / 2
    waveform = np.fft.ifft(complex_normal(rng, SAMPLES) * inside)
    return waveform / np.sqrt(power(waveform).mean())


def line(rng, offset_hz):
    return np.exp(2j * np.pi * rng.random()) * carrier(offset_hz / RATE_HZ, SAMPLES)


def contrast_of(rng, receivers, look):
    """`look(number)` gives what is added to white noise on two receivers."""
    looks = [(look(n) + complex_normal(rng, 2, SAMPLES))[:receivers] for n in range(len(BEAMS))]
    return Contrast([Cells.of(iq, RATE_HZ, USABLE_HZ, 8) for iq in looks], BEAMS)


def emitters(rng, receivers, look):
    return emitters_in(contrast_of(rng, receivers, look), HB100)


@pytest.mark.parametrize("width", [1, 4, 100])
def test_a_run_holds_as_many_independent_samples_as_it_says(width):
    rng = np.random.default_rng(width)
    looks = [Cells.of(complex_normal(rng, 1, SAMPLES), RATE_HZ, RATE_HZ, 8) for _ in range(60)]
    levels = np.array([levels_of(each.covariances)[:2000, 0] for each in looks])
    means = levels.reshape(-1, width).mean(axis=1)
    assert means.mean() == pytest.approx(1, abs=0.01)
    assert 1 / means.var() == pytest.approx(looks[0].independent(width), rel=0.1)


@given(st.integers(0, 1400), st.integers(1, 1400))
def test_some_run_fits_any_flat_band(start, width):
    runs, stop = all_runs(1433), min(start + width, 1433)
    shared = np.minimum(runs.stops, stop) - np.maximum(runs.starts, start)
    assert (shared / np.sqrt(runs.widths * (stop - start))).max() > 0.8


@settings(max_examples=20)
@given(SEEDS, st.floats(-3e6, 3e6), st.floats(5e5, 12e6), st.integers(1, 2))
def test_a_band_is_found_once_where_it_is(seed, centre_hz, width_hz, receivers):
    rng = np.random.default_rng(seed)
    [(band, _, verdict, *_)] = emitters(
        rng, receivers, lambda n: np.outer(EAST[n], band_of_noise(rng, centre_hz, width_hz))
    )
    assert verdict.is_sure
    assert band.centre_hz == pytest.approx(centre_hz, abs=5e4 + width_hz / 30)
    assert band.width_hz == pytest.approx(width_hz, abs=5e4 + width_hz / 15)


@settings(max_examples=20)
@given(SEEDS, st.floats(0, 30), st.integers(1, 2))
def test_the_receivers_own_humps_and_spurs_are_no_emitters(seed, spur, receivers):
    rng = np.random.default_rng(seed)

    def look(_):
        return [band_of_noise(rng, 4e6, 3e6) for _ in range(2)] + spur * line(rng, -3e6)

    assert emitters(rng, receivers, look) == []


@pytest.mark.parametrize("receivers", [1, 2])
def test_a_strong_spur_does_not_drown_a_weak_wide_signal(receivers):
    rng = np.random.default_rng(receivers)

    def look(n):
        return 0.25 * np.outer(EAST[n], band_of_noise(rng, 0, 12e6)) + 30 * line(rng, 2e6)

    assert emitters(rng, receivers, look)[0].band.width_hz == pytest.approx(12e6, rel=0.3)


@pytest.mark.parametrize("receivers", [1, 2])
@pytest.mark.parametrize("is_same_direction", [True, False])
def test_bands_side_by_side_are_told_apart_by_their_direction(receivers, is_same_direction):
    rng, other = np.random.default_rng(1), EAST if is_same_direction else WEST

    def look(n):
        first, second = (3 * band_of_noise(rng, hz, 2e6) for hz in (3e6, 5.4e6))
        return np.outer(EAST[n], first) + np.outer(other[n], second)

    centres_hz = sorted(each.band.centre_hz for each in emitters(rng, receivers, look))
    assert centres_hz == pytest.approx([4.2e6] if is_same_direction else [3e6, 5.4e6], abs=2e5)


@pytest.mark.parametrize("receivers", [1, 2])
def test_a_wandering_line_with_sidebands_and_an_image_is_one_emitter(receivers):
    rng = np.random.default_rng(2)

    def look(n):
        hz = 3e6 + rng.uniform(-2e4, 2e4)
        wave = line(rng, hz) + 0.02 * (line(rng, hz + 6e5) + line(rng, hz - 6e5))
        iq = 30 * np.outer(EAST[n], wave)
        return iq + 0.1 * iq.conj()

    [(band, *_)] = emitters(rng, receivers, look)
    assert (band.centre_hz, band.width_hz) == pytest.approx((3e6, 5e4), abs=4e4)


def test_transmitters_far_apart_in_frequency_stay_two():
    rng = np.random.default_rng(3)
    found = emitters(rng, 2, lambda n: np.outer(EAST[n], line(rng, -2e6) + line(rng, 7e6)))
    assert len(found) == 2 and found[0].band.is_like(found[1].band, SAME_BEAM)


def test_a_source_that_hops_gets_the_whole_band():
    rng, hops_hz = np.random.default_rng(4), [-6e6, 2e6, 5e6, -1e6, 8e6]
    [(band, _, verdict, *_)] = emitters(rng, 2, lambda n: np.outer(EAST[n], line(rng, hops_hz[n])))
    assert band.width_hz > 0.99 * USABLE_HZ and verdict.is_sure


@pytest.mark.parametrize("is_noise_known", [True, False])
@pytest.mark.parametrize("noise", ["normal", "spikes"])
def test_noise_does_not_stand_out_however_it_is_followed(noise, is_noise_known):
    """Small steps that come now and then are far from Gaussian."""
    rng, sure = np.random.default_rng(5), 0

    def reading():
        has_step = noise == "spikes" and is_noise_known and rng.random() < 0.15
        return rng.normal(0, 0.005) + 0.04 * has_step

    for _ in range(60):
        beams, levels = list(range(12)), [reading() for _ in range(12)]
        for _ in range(12):
            verdict = judge(np.array(levels), np.array(beams), 0.005, is_noise_known)
            if verdict.is_sure:
                sure += 1
                break
            beams, levels = [*beams, verdict.to_repeat], [*levels, reading()]
    assert sure <= 60 * FALSE_ALARM


def test_nothing_is_sure_until_its_own_beam_is_repeated():
    def is_sure(*beams):
        return judge(np.array([5.0, 0, 0.01, 0.02])[[*beams]], np.array(beams), 0.01, True).is_sure

    assert is_sure(0, 1, 0) and not is_sure(0, 1)


@settings(max_examples=20)
@given(SEEDS, st.floats(1e6, 15e6), st.floats(-3, 3), st.sampled_from([1, 0.25]))
def test_the_filter_gives_the_power_and_the_ratio(seed, width_hz, phase_rad, duty):
    rng, gains = np.random.default_rng(seed), np.array([3, 2 * np.exp(1j * phase_rad)])
    on = np.arange(SAMPLES) % 4096 < 4096 * duty
    iq = np.outer(gains, on * band_of_noise(rng, 1e6, width_hz)) + complex_normal(rng, 2, SAMPLES)
    matched = BandFilter(Passband(RATE_HZ, USABLE_HZ, 1e6, width_hz, HB100), np.ones(2), duty)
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


@given(SEEDS, st.integers(0, 4000), st.integers(1, 90), st.floats(30, 1e4))
def test_an_impulse_is_blanked(seed, start, length, size):
    iq = complex_normal(np.random.default_rng(seed), 2, 4096)
    iq[:, start : start + length] += size
    blanked = without_impulses(iq)
    assert power(blanked).mean() == pytest.approx(1, abs=0.08)
    assert np.sum(blanked != iq) <= 2 * (length + 16)


@given(SEEDS, st.integers(150, 5000), st.floats(2.5, 100))
def test_a_burst_is_not_blanked(seed, length, size):
    iq = complex_normal(np.random.default_rng(seed), 1, SAMPLES)
    iq[:, 9000 : 9000 + length + 100] += size
    assert np.array_equal(without_impulses(iq), iq)


@given(SEEDS, st.floats(0.8, 2))
def test_noise_of_a_count_or_two_is_not_blanked(seed, counts):
    """Half of its samples may have the least power that the converter can give."""
    parts = np.floor(counts * complex_normal(np.random.default_rng(seed), 1, SAMPLES).view("f4"))
    iq = (parts + 0.5).view(np.complex64)
    assert np.mean(without_impulses(iq) != iq) < 1e-3
