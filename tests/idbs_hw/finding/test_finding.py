"""Which source is taken, in rooms with several and on benches with spurs and skirts."""

import re

import numpy as np
import pytest

import idbs_hw
from idbs_hw import BenchSettings
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.procedures.runner import Runner
from support import GIVEN

CLASSROOM = "sim:angle=20,snr=40,interferer=-30,interferer_db=3,interferer_offset=40MHz,seed=1"


def test_a_neighbours_source_is_named_until_one_is_chosen(cli):
    for _ in range(2):
        found = cli("align --calibration none --device", CLASSROOM)
        [warning] = found["warnings"]
        assert "at 10.4400 GHz" in warning and "--frequency 10.4003GHz" in warning
    for options in ("--frequency 10.4003GHz", ""):
        found = cli(f"align --calibration none {options} --device", CLASSROOM)
        assert found["angle_deg"] == pytest.approx(20, abs=0.5) and not found["warnings"]


def test_a_scan_prefers_the_source_that_the_calibration_was_made_with(cli):
    cli("calibrate --angle 20 --frequency 10.4GHz --device", CLASSROOM)
    found = cli("align --rescan --device", CLASSROOM)
    assert found["angle_deg"] == pytest.approx(20, abs=0.5) and re.search(
        r"\(\+[23] dB", found["warnings"][0]
    )


@pytest.mark.parametrize("room", ["none", "lab"])
def test_of_two_close_sources_the_one_nearest_the_frequency_is_taken(cli, room):
    device = f"--device sim:angle=20,snr=40,interferer=-30,freq=10.4GHz,room={room},seed=1"
    for frequency, angle_deg in (("10.4GHz", 20), ("10.4012GHz", -30)):
        found = cli(f"align {device} --frequency {frequency}")
        assert found["angle_deg"] == pytest.approx(angle_deg, abs=1)
        assert "another was heard" in found["warnings"][-1]


@pytest.mark.parametrize(
    "keys", ["room=lab,snr=75", "linewidth=20k,snr=60", "image_db=-20,snr=60", "spur=-20,snr=25"]
)
def test_images_sidebands_skirts_and_spurs_are_not_other_sources(figure, keys):
    rng, named, count = np.random.default_rng(1), 0, figure.size(3, 200)
    for seed in range(count):
        source_hz = rng.uniform(10e9, 10.7e9)
        for bench in (
            BenchSettings(rescan=True),
            BenchSettings(source_hz + rng.uniform(-2e6, 2e6)),
        ):
            with idbs_hw.open_device(f"sim:{keys},freq={source_hz},seed={seed}") as device:
                meter = Runner(device, bench).acquire()
            assert meter.frequency_hz == pytest.approx(source_hz, abs=60e3)
            named += bool(meter.lock.others)
    figure(named=named)
    assert named / (2 * count) <= figure.most_share(0.005, 2 * count)


@pytest.mark.parametrize("keys", ["noise_ahead=1", "linewidth=20k,snr=75", "room=lab,snr=75"])
def test_the_guard_lets_noise_follow_the_weights_and_the_source(keys):
    with idbs_hw.open_device(f"sim:{keys},seed=1") as device:
        runner = Runner(device, GIVEN)
        meter = runner.acquire()
        before = runner.receiver.captures
        beams = [np.ones(8), np.full(8, 1e-3), np.eye(8)[2], (-1.0) ** np.arange(8), np.ones(8) / 2]
        for beam in beams:
            meter.measure(beam)
        assert runner.receiver.captures - before == len(beams)


@pytest.mark.parametrize("step_db", [-6, 6])
def test_the_guard_still_notices_another_gain(step_db):
    with idbs_hw.open_device("sim:room=lab,seed=1") as device:
        meter = Runner(device, GIVEN).acquire()
        device.radio.set_gain(meter.lock.tuning.gain_db + step_db)
        with pytest.raises(DisturbedError, match="floor moved"):
            meter.measure(np.ones(8))


@pytest.mark.parametrize(("linewidth", "snr"), [("4k", 45), ("20k", 30), ("20k", 45), ("2k", 60)])
def test_a_broad_line_keeps_its_snr(linewidth, snr):
    with idbs_hw.open_device(f"sim:linewidth={linewidth},snr={snr},seed=1") as device:
        levels_db = [idbs_hw.align(device, GIVEN).snr_db for _ in range(6)]
    assert np.median(levels_db) == pytest.approx(snr + 9, abs=1.2)


def test_no_source_points_to_the_doctor(cli):
    message = cli("align --device sim:source=off --frequency 10.4GHz", status=4)["message"]
    assert "idbs-hw doctor --device sim:source=off" in message


@pytest.mark.parametrize("offset", ["0.8M", "1.1M", "1.2M", "1.6M"])
def test_a_tone_that_is_first_heard_beside_a_spur_costs_no_more(offset):
    with idbs_hw.open_device(f"sim:snr=20,offset={offset},seed=2") as device:
        result = idbs_hw.align(device, GIVEN)
    assert result.captures - result.search_captures == 3
