"""What every backend must do. `pytest --device URI` runs this on a real board, with a source on.

Nothing here transmits, and nothing reads a simulation's truth.
"""

from types import SimpleNamespace

import numpy as np
import pytest

import idbs_hw
from idbs_hw import BenchSettings
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.dsp import spectrum
from idbs_hw.numeric import power, to_db
from idbs_hw.procedures.runner import Runner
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
def bench(backend, request, tmp_path):
    option, frequency_hz = request.config.getoption, None
    uri, board = option("--device"), option("--board")
    if backend != "given":
        (uri, board), frequency_hz = BACKENDS[backend], 10.4e9
        board = board_file(tmp_path / "b.yaml", *board) if isinstance(board, tuple) else board
    if backend.startswith("twin"):
        request.getfixturevalue("iio")
    with idbs_hw.open_device(uri, sdr=option("--sdr"), board=board) as device:
        runner = Runner(device, BenchSettings(frequency_hz, calibration=None, samples=4096))
        yield SimpleNamespace(
            device=device, runner=runner, receiver=runner.receiver, meter=runner.acquire()
        )


def loudest_beam(bench):
    beams = listening_beams(bench.receiver.spec)
    return max(beams, key=lambda beam: power(bench.meter.measure(beam)).sum())


def level(bench, weights):
    return power(bench.meter.filter(bench.receiver.capture(weights, 4096))).sum()


def test_captures_have_the_asked_shape_and_are_fresh(bench):
    radio, receivers = bench.device.radio, bench.receiver.spec.receivers
    for samples in (1024, 3000, 1024):
        first, second = radio.capture(samples), radio.capture(samples)
        assert (first.shape, first.dtype) == ((receivers, samples), np.complex64)
        assert np.abs(first.real).max() <= 1 and not np.array_equal(first, second)


def test_weights_and_gain_act_on_the_very_next_capture(bench):
    beam = loudest_beam(bench)
    full = level(bench, beam)
    assert to_db(level(bench, beam * 1e-3) / full) < -20
    assert to_db(level(bench, beam / 2) / full) == pytest.approx(-6, abs=1.5)
    bench.receiver.set_gain(bench.receiver.gain_db - 6)
    assert to_db(level(bench, beam) / full) == pytest.approx(-6, abs=1.5)


def test_a_higher_tuning_moves_the_source_down(bench):
    beam, source_hz, rate_hz = (
        loudest_beam(bench),
        bench.meter.frequency_hz,
        bench.device.radio.sample_rate_hz,
    )
    for offset_hz in (2e6, -4e6):
        bench.receiver.tune(source_hz - offset_hz)
        peak = spectrum.find_peaks(bench.receiver.capture(beam, 4096), rate_hz, 30)[0]
        assert peak.offset_hz == pytest.approx(offset_hz, abs=150e3)


def test_elements_feed_their_receivers_with_a_common_phase(bench):
    spec, beam = bench.receiver.spec, loudest_beam(bench)
    for receiver, feed in enumerate(spec.feeds):
        assert power(bench.meter.measure(beam * feed)).argmax() == receiver
    if spec.receivers > 1:
        plain, turned = bench.meter.measure(beam), bench.meter.measure(beam * 1j ** spec.feeds[1])
        turn_deg = np.angle(turned[1] / turned[0] / plain[1] * plain[0], deg=True)
        assert abs(turn_deg) == pytest.approx(90, abs=10)


def test_alignment_repeats_and_beats_a_wide_beam(bench):
    settings = BenchSettings(bench.meter.frequency_hz, samples=4096)
    first, second = (idbs_hw.align(bench.device, settings) for _ in range(2))
    assert first.angle_deg == pytest.approx(second.angle_deg, abs=2)
    bench.meter = bench.runner.acquire()
    wide = np.mean([level(bench, beam) for beam in listening_beams(bench.receiver.spec)])
    assert level(bench, np.exp(1j * np.radians(second.phases_deg))) > 1.5 * wide
