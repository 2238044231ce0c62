"""A custom device whose function returns samples."""

import numpy as np
import pytest

import idbs_hw
from idbs_hw import DeviceError, InputError, NoSignalError
from own_hardware import CARRIER_HZ, FIRST_RUN_CHECKS, SPACING_M, Lab
from support import POSTERIOR


@pytest.mark.parametrize(
    ("signal", "snr_db", "quick", "full"),
    [("tone", 10, 2, 80), ("ofdm", 10, 1, 4), ("bursts", 10, 1, 10), ("ofdm", 25, 1, 10),
     ("bursts", 25, 1, 10)],
)  # fmt: skip
def test_an_8x8_with_no_tuning_or_gain(figure, signal, snr_db, quick, full):
    labs = [Lab(seed, 8, 8, snr_db, signal) for seed in range(figure.size(quick, full))]
    captures = [idbs_hw.align(lab.device("capture"), search=POSTERIOR).captures for lab in labs]
    worst_db, quick_share = (
        max(lab.loss_db for lab in labs),
        np.mean(np.array(captures) <= 20 + FIRST_RUN_CHECKS),
    )
    figure(
        worst_db=worst_db, captures=np.mean(captures), most=max(captures), quick_share=quick_share
    )
    assert worst_db <= 0.2 and (signal != "tone" or quick_share >= 0.9)


def test_bursts_that_only_a_pencil_beam_shows():
    lab = Lab(4, 8, 8, 10, "bursts")
    found = idbs_hw.align(lab.device("capture"), search=POSTERIOR)
    assert lab.loss_db < 0.1
    assert found.duty == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "dc"), [({"offset": 0}, 0), ({"offset": 3e-4}, 1), ({"offset": 0.3705}, 1),
                     ({"receivers": 2}, 1), ({"snr_db": 80}, 1)]
)  # fmt: skip
def test_on_dc_beside_a_spur_and_on_two_receivers(keys, dc):
    lab = Lab(2, **keys)
    lab.dc = dc
    found = idbs_hw.align(lab.device("capture"), search=POSTERIOR)
    assert lab.loss_db < 0.2
    assert found.frequency_hz == pytest.approx(CARRIER_HZ + lab.offset * lab.rate_hz, abs=1e3)


def test_a_source_under_the_dc_offset_is_refused():
    with pytest.raises(NoSignalError, match="DC offset"):
        idbs_hw.align(Lab(2, 1, offset=0, rate_hz=1e5).device("capture"))


def test_a_radio_that_tunes_and_clips_at_its_first_gain():
    lab, gains_db = Lab(snr_db=40), []

    def tune(centre_hz):
        lab.offset = (CARRIER_HZ + 1e6 - centre_hz) / lab.rate_hz

    def capture(count):
        iq = lab.capture(count) / lab.scale * 10 ** (gains_db[-1] / 20) * 100
        return np.clip(iq.view(float), -2048, 2047).view(complex)

    for full_scale in (None, 2048):
        device = lab.device(
            "capture", capture=capture, tune=tune, set_gain=gains_db.append, full_scale=full_scale
        )
        idbs_hw.align(device, search=POSTERIOR)
        assert lab.loss_db < 0.2 and gains_db[-1] < 20


@pytest.mark.parametrize("way", ["capture", "level"])
def test_a_recording_replays(way):
    with idbs_hw.record(Lab().device(way), "run") as device:
        found = idbs_hw.align(device, search=POSTERIOR)
    again = idbs_hw.align(idbs_hw.open_device("replay:run"))
    assert (again.angle_deg, again.warnings[1:]) == (found.angle_deg, ())


def test_any_layout_and_a_scan():
    lab = Lab(rows=2, columns=2, snr_db=50)
    places_m = [(n % 2 * SPACING_M, n // 2 * SPACING_M) for n in range(4)]
    device = lab.device("capture", positions_m=places_m, columns=None, rows=1, spacing_m=None)
    [emitter] = idbs_hw.scan(device).emitters
    assert emitter.paths[0].direction == pytest.approx((lab.angle_deg, lab.elevation_deg), abs=1)


@pytest.mark.parametrize(
    ("way", "function", "words"),
    [
        ("capture", lambda count: 1 / 0, r"capture function raised ZeroDivisionError at .*line \d"),
        ("capture", lambda count: None, "capture function returned 'None'"),
        ("capture", np.ones, "capture function returned float64"),
        ("capture", lambda count: np.ones((count, 2), complex), r"shape \(\d+, 2\)"),
        ("capture", lambda count: np.full(count, np.nan * 1j), "capture function returned NaN"),
        ("level", lambda: np.nan, "level function returned 'nan'"),
        ("level", lambda: "busy", "level function returned 'busy'"),
        ("level", lambda: 9.9e37, "instrument's range"),
    ],
)
def test_a_bad_function_is_named_and_the_array_switched_off(way, function, words):
    lab = Lab()
    with pytest.raises(DeviceError, match=f"{words}.*switched off"):
        idbs_hw.align(lab.device(way, **{way: function}))
    assert not lab.weights.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": print}, "only one way to hear"),
        ({"set_weights": None}, "one way to set the beam"),
        ({"sample_rate_hz": None}, "sample_rate_hz is missing"),
        ({"spacing_m": 5}, "in metres"),
        ({"carrier_hz": 28}, "out of range"),
        ({"columns": 4.5}, "whole number"),
        ({"receivers": [1] * 16}, "Count from 0"),
        ({"receivers": 2}, "list the receiver"),
        ({"positions_m": [(0, 0), (1, 0)]}, "Leave out"),
        ({"capture": None, "radio": "tcp://127.0.0.1:5555"}, "not a stream"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        Lab().device("capture", **options)


@pytest.mark.parametrize("signal", ["tone", "ofdm"])
@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize(("is_mirrored", "is_told"), [(False, False), (True, False), (True, True)])
def test_a_mirrored_spectrum_is_noticed_where_the_radio_tunes(
    signal, is_given, is_mirrored, is_told
):
    lab, source_hz, centre_hz = Lab(3, 1, 8, 30), CARRIER_HZ + 0.9e6, [CARRIER_HZ]
    lab.signal, lab.offset, lab.dc = signal, 0.0, 0.0

    def capture(count):
        offset = (source_hz - centre_hz[0]) / lab.rate_hz
        # The radio's filter keeps out what would alias.
        lab.snr_db = 30 if abs(offset) < 0.5 else -100
        iq = lab.capture(count, has_spur=False) * np.exp(2j * np.pi * offset * np.arange(count))
        return iq.conj() if is_mirrored else iq

    options = {"capture": capture, "tune": lambda hz: centre_hz.insert(0, hz), "inverted": is_told}
    bench = idbs_hw.BenchSettings(frequency_hz=source_hz if is_given else None, calibration=None)
    result = idbs_hw.align(lab.device("capture", **options), bench)
    assert result.frequency_hz == pytest.approx(source_hz, abs=1e5) and lab.loss_db < 0.3
    assert [each.code for each in result.notices] == ["inverted"] * (is_mirrored and not is_told)


def test_inverted_on_a_radio_that_does_not_tune():
    lab = Lab(4, 1, 8, offset=0.2)
    device = lab.device("capture", capture=lambda count: lab.capture(count).conj(), inverted=True)
    assert idbs_hw.align(device).frequency_hz == pytest.approx(CARRIER_HZ + 2e6, abs=1e4)
