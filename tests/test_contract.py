"""What every backend must do. `pytest --device URI` runs this on a real board, with a source on.

Nothing here transmits, and nothing reads a simulation's truth.
"""

import numpy as np
import pytest

import idbs_hw
from idbs_hw import BenchSettings
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.runner import Runner
from idbs_hw.numeric import power, to_db
from idbs_hw.pilots import spectrum
from support import board_file

SCENE = "angle=20,snr=40,seed=1"
BACKENDS = {
    "sim": (f"sim:{SCENE}", None),
    "twin": (f"twin:{SCENE}", None),
    "twin-4x1": (f"twin:{SCENE}", "adar1000"),
    "twin-8x1": (f"twin:{SCENE}", (2, 1)),
    "twin-8x2": (f"twin:{SCENE}", (2, 2)),
    "twin-16x1": (f"twin:{SCENE}", "adar1000x4"),
    "twin-16x2": (f"twin:{SCENE}", (4, 2)),
}


def pytest_generate_tests(metafunc):
    given = metafunc.config.getoption("--device")
    metafunc.parametrize("backend", ["given"] if given else BACKENDS)


@pytest.fixture
def runner(backend, request, tmp_path):
    option, frequency_hz = request.config.getoption, None
    uri, board = option("--device"), option("--board")
    if backend != "given":
        (uri, board), frequency_hz = BACKENDS[backend], 10.4e9
        board = board_file(tmp_path / "b.yaml", *board) if isinstance(board, tuple) else board
    if backend.startswith("twin"):
        request.getfixturevalue("iio")
    with idbs_hw.open_device(uri, sdr=option("--sdr"), board=board) as device:
        locked = Runner(device, BenchSettings(frequency_hz, calibration=None, samples=4096))
        locked.acquire()
        yield locked


def loudest_beam(runner):
    beams = listening_beams(runner.receiver.spec)
    return max(beams, key=lambda beam: power(runner.measure(beam)).sum())


def level(runner, weights):
    return power(runner.lock.filter.apply(runner.receiver.capture(weights, 4096))).sum()


def test_captures_have_the_asked_shape_and_are_fresh(runner):
    radio, receivers = runner.device.radio, runner.receiver.spec.receivers
    for samples in (1024, 3000, 1024):
        first, second = radio.capture(samples), radio.capture(samples)
        assert (first.shape, first.dtype) == ((receivers, samples), np.complex64)
        assert np.abs(first.real).max() <= 1 and not np.array_equal(first, second)


def test_weights_and_gain_act_on_the_very_next_capture(runner):
    beam = loudest_beam(runner)
    full = level(runner, beam)
    assert to_db(level(runner, beam * 1e-3) / full) < -20
    assert to_db(level(runner, beam / 2) / full) == pytest.approx(-6, abs=1.5)
    runner.receiver.set_gain(runner.receiver.gain_db - 6)
    assert to_db(level(runner, beam) / full) == pytest.approx(-6, abs=1.5)


def test_a_higher_tuning_moves_the_source_down(runner):
    beam, source_hz, rate_hz = (
        loudest_beam(runner),
        runner.frequency_hz,
        runner.device.radio.sample_rate_hz,
    )
    for offset_hz in (2e6, -4e6):
        runner.receiver.tune(source_hz - offset_hz)
        peak = spectrum.find_peaks(runner.receiver.capture(beam, 4096), rate_hz, 30)[0]
        assert peak.offset_hz == pytest.approx(offset_hz, abs=150e3)


def test_elements_feed_their_receivers_with_a_common_phase(runner):
    spec, beam = runner.receiver.spec, loudest_beam(runner)
    for receiver, feed in enumerate(spec.feeds):
        assert power(runner.measure(beam * feed)).argmax() == receiver
    if spec.receivers > 1:
        plain, turned = runner.measure(beam), runner.measure(beam * 1j ** spec.feeds[1])
        turn_deg = np.angle(turned[1] / turned[0] / plain[1] * plain[0], deg=True)
        assert abs(turn_deg) == pytest.approx(90, abs=10)


def test_alignment_repeats_and_beats_a_wide_beam(runner):
    bench = BenchSettings(runner.frequency_hz, samples=4096)
    first, second = (idbs_hw.align(runner.device, bench) for _ in range(2))
    assert first.angle_deg == pytest.approx(second.angle_deg, abs=2)
    runner.acquire()
    wide = np.mean([level(runner, beam) for beam in listening_beams(runner.receiver.spec)])
    assert level(runner, np.exp(1j * np.radians(second.phases_deg))) > 1.5 * wide
