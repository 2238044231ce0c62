"""Rules of finding that the broad tests would pass without. Each case here needs one."""

from dataclasses import replace

import pytest

import idbs_calibration
import idbs_hw
from idbs_hw import BenchSettings, InputError, NoSignalError
from idbs_hw.procedures.runner import Runner
from own_hardware import CARRIER_HZ, Lab
from support import GIVEN, beam_loss_db


def aligned(scene, **settings):
    device = idbs_hw.open_device("sim:" + "angle=20,seed=1," * ("seed" not in scene) + scene)
    result = idbs_hw.align(device, **settings)
    assert beam_loss_db(device) < 0.5
    return result


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize("frequency_hz", [10.4e9, None])
@pytest.mark.parametrize("source", ["tone", "qpsk,bandwidth=1MHz"])
def test_a_width_that_is_given_is_believed(source, frequency_hz):
    result = aligned(f"snr=35,source={source}", frequency_hz=frequency_hz, bandwidth_hz=3e6)
    assert result.bandwidth_hz == 3e6


@pytest.mark.parametrize("frequency_hz", [CARRIER_HZ, None])
def test_a_radio_that_does_not_tune_listens_patiently_only_once(frequency_hz):
    device = Lab(1, 1, 4, snr_db=-100).device("capture")
    with pytest.raises(NoSignalError) as raised:
        idbs_hw.align(device, BenchSettings(frequency_hz))
    # Six wide beams, two sweeps of four, the leader's 24 looks, and a few repeats.
    assert 38 <= raised.value.captures < 60


def test_the_scan_finds_a_signal_that_fills_the_radios_band():
    result = aligned("snr=40,source=noise,bandwidth=60MHz,freq=10.15GHz,receivers=1")
    assert result.frequency_hz == pytest.approx(10.15e9, abs=30e6)


def test_a_band_that_is_too_wide_for_the_radio_is_refused_at_once():
    with pytest.raises(InputError, match="Give --frequency"):
        idbs_hw.align(idbs_hw.open_device("sim:rate=100kHz"))


def test_noise_is_no_pilot():
    with pytest.raises(NoSignalError, match="No pilot") as raised:
        aligned("source=off", frequency_hz=10.4e9, pilot=True)
    # Three looks through wide beams, and one through each of a subarray's four pencils.
    assert raised.value.captures >= 7


def test_two_transmitters_that_stand_together_are_not_told_of():
    neighbour = "interferer=20,interferer_db=-3,interferer_offset=6MHz,interferer_source=qpsk"
    scene = f"snr=40,source=qpsk,bandwidth=1MHz,{neighbour},interferer_bandwidth=1MHz"
    assert not aligned(scene).warnings


@pytest.mark.parametrize("stronger_db", [-5, 5, 10])
def test_a_narrow_source_inside_a_wide_neighbour_is_kept(stronger_db):
    neighbour = "interferer=-30,interferer_offset=1MHz,interferer_source=noise"
    scene = f"snr=40,source=qpsk,bandwidth=300kHz,{neighbour},interferer_bandwidth=8MHz"
    result = aligned(f"{scene},interferer_db={stronger_db}", frequency_hz=10.4e9)
    assert result.bandwidth_hz < 1e6


def test_a_narrow_source_is_moved_off_the_radios_dc():
    # A given width puts the first tuning 0.147 of the band of 21 MHz below the frequency.
    device = idbs_hw.open_device("sim:seed=1,snr=35,source=qpsk,bandwidth=200kHz,freq=10.3994GHz")
    meter = Runner(device, replace(GIVEN, bandwidth_hz=2e5)).acquire()
    assert abs(meter.source.offset_hz) > 1e6


def test_levels_from_an_array_that_cannot_be_switched_off():
    lab = Lab(2, floor_db=20)
    result = idbs_hw.align(lab.device("level", phase_only=True))
    assert lab.loss_db < 0.3 and result.snr_db > 15


def test_a_beam_is_steered_for_the_calibrations_carrier():
    device = idbs_hw.open_device("sim:seed=1,freq=10.1GHz")
    calibration = idbs_calibration.calibrate(device, BenchSettings(10.1e9)).calibration
    unused = idbs_hw.open_device("sim:unit=1")
    steered = idbs_hw.steer(unused, 30, BenchSettings(calibration=calibration))
    assert steered.frequency_hz == pytest.approx(10.1e9, abs=1e6)


def test_a_quick_look_that_fails_leaves_the_tuning_alone():
    runner = Runner(idbs_hw.open_device("sim:seed=1"), GIVEN)
    tuning = runner.acquire().lock.tuning
    assert runner.finder.find_again(10.2e9) is None and runner.receiver.tuning == tuning


def test_a_remembered_frequency_outside_the_band_is_passed_over():
    device = idbs_hw.open_device("sim:seed=1")
    first = idbs_hw.align(device).captures
    device.memory.remember(replace(device.memory.last_source(), frequency_hz=2.4e9))
    assert idbs_hw.align(device).captures == first


def test_a_tone_in_bursts_is_found_as_such_at_once():
    result = aligned("snr=35,duty=0.3,period=0.2", frequency_hz=10.4e9)
    assert result.duty == pytest.approx(0.3, abs=0.1) and result.captures < 22


def test_a_waveform_that_repeats_is_no_tone():
    device = idbs_hw.open_device("sim:angle=20,seed=2,snr=25,source=chirp,bandwidth=18MHz")
    result = idbs_hw.align(device, GIVEN, algorithm="posterior")
    assert result.bandwidth_hz > 15e6 and not result.warnings


@pytest.mark.parametrize(
    "scene",
    [
        # A vague piece lies between the two, and is like both.
        "seed=434,angle=19,snr=49,source=fm,bandwidth=3088k,spur=-53,interferer=-26,"
        "interferer_db=17,interferer_offset=961k,interferer_source=noise,interferer_bandwidth=429k",
        # The neighbour's sidebands leave no wide gap between the two.
        "seed=607,angle=14,snr=31,source=noise,bandwidth=190k,duty=0.4,period=7.8,drift=5,"
        "interferer=-22,interferer_db=6,interferer_offset=911k",
    ],
)
def test_one_receiver_keeps_a_close_neighbour_apart(scene):
    scene += ",elements=4,room=lab,distance=1000,freq=10.4G"
    result = aligned(scene, frequency_hz=10.4e9, algorithm="posterior")
    assert codes(result) == ["other_sources"]


def test_a_spur_is_not_taken_for_a_mirrored_source():
    aligned(
        "seed=1167,angle=27,snr=17,elements=4,source=chirp,bandwidth=15932k", frequency_hz=10.4e9
    )


def test_a_scan_takes_the_emitter_that_it_heard_and_not_a_sideband():
    scene = "seed=258,angle=29,snr=50,room=lab,distance=1000,source=fm,bandwidth=3934k"
    assert aligned(f"{scene},duty=0.3,period=3.7,drift=5").bandwidth_hz > 3e6


LAB = "room=lab,distance=1000"
# For each rule: a scene, the search, and a cost in captures that it passes without the rule.
SHORT_CUTS = {
    "a line that has gone has gaps": (
        "seed=14,angle=42,snr=34,source=chirp,bandwidth=223k,duty=0.8,period=4.1,drift=5",
        "idbs", 25,
    ),
    "looks that miss the bursts are lengthened": (
        f"seed=99,angle=35,snr=39,elements=4,{LAB},source=fm,bandwidth=110k,duty=0.4,period=8.8,"
        "drift=5",
        "posterior", 32,
    ),
    "an open lead outweighs a tone that is off the frequency": (
        f"seed=448,angle=32,snr=22,elements=4,{LAB},source=chirp,bandwidth=20552k,offset=-1798k,"
        "spur=-44",
        "idbs", 100,
    ),
    "a look at another gain is not reused": ("seed=179,angle=19,snr=62", "posterior", 8),
    "a line that moves is no tone": (
        "seed=618,angle=17,snr=55,elements=4,source=chirp,bandwidth=278k", "idbs", 20,
    ),
    "a tone that beats with a spur is steady": (
        "seed=101,angle=15,snr=31,elements=8,offset=1334k,spur=-26", "posterior", 12,
    ),
}  # fmt: skip


@pytest.mark.parametrize("rule", SHORT_CUTS)
def test_a_rule_that_saves_captures(rule):
    scene, algorithm, most_captures = SHORT_CUTS[rule]
    result = aligned(scene, frequency_hz=10.4e9, algorithm=algorithm)
    assert result.captures <= most_captures and not result.warnings


@pytest.mark.parametrize(
    "scene",
    [
        "seed=383,angle=22,snr=56,freq=10.4G,spur=-30,interferer=-21,interferer_db=-27,"
        "interferer_offset=-31932k,interferer_source=ofdm,interferer_bandwidth=7145k",
        f"seed=129,angle=25,snr=64,elements=8,{LAB}",
    ],
    ids=["a far weaker emitter", "an image"],
)
def test_a_scan_does_not_visit(scene):
    result = aligned(scene, algorithm="posterior")
    assert result.captures < 46 and not result.warnings


def test_noise_that_is_as_with_the_array_off_is_not_hidden():
    scene = "seed=1157,angle=47,snr=39,elements=4,source=qpsk,bandwidth=29292k"
    assert not aligned(f"{scene},duty=0.7,period=0.2,drift=5", algorithm="posterior").warnings


def test_few_bursts_in_view_get_a_longer_look():
    scene = "seed=154,angle=27,snr=28,source=ofdm,bandwidth=742k,duty=0.7,period=4.2,drift=5"
    assert aligned(scene, frequency_hz=10.4e9).duty == pytest.approx(0.7, abs=0.05)


def test_a_wide_neighbour_cuts_no_hole_in_a_narrow_source():
    scene = "seed=181,angle=20,snr=29,source=fm,bandwidth=333k,freq=10.4G,level=15,interferer=-16,"
    scene += (
        "interferer_db=9,interferer_offset=843k,interferer_source=fm,interferer_bandwidth=6352k"
    )
    result = aligned(scene, frequency_hz=10.4e9, algorithm="posterior", budget=20)
    assert codes(result) == ["other_sources"]


@pytest.mark.parametrize(
    ("seed", "offset"),
    [(192, 2.43e-4), (126, 4.53e-4)],
    ids=["is not followed into it", "is sought in the cell that it drowns"],
)
def test_a_tone_beside_the_dc_offset(seed, offset):
    lab = Lab(seed, 1, 4, snr_db=18, offset=offset)
    result = idbs_hw.align(lab.device("capture"), calibration=None, budget=40)
    assert lab.loss_db < 0.3 and result.snr_db == pytest.approx(18 + 6, abs=1)


def test_a_line_in_bursts_gets_no_tones_filter():
    lab = Lab(46, 1, 4, snr_db=34, signal="bursts")
    assert idbs_hw.align(lab.device("capture")).captures < 25 and lab.loss_db < 0.1
