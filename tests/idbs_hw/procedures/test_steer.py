"""Beams made by hand, against the textbook array factor of what was latched."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_hw
from idbs_hw.arrays.nulls import strongest_with_nulls
from idbs_hw.parsing import parse_list
from support import latched_weights

ANGLES_DEG = np.linspace(-90, 90, 1801)


def array_factor_db(result):
    weights = 10 ** (np.array(result["gains_db"]) / 20) * np.exp(
        1j * np.radians(result["phases_deg"])
    )
    steps = (
        2 * np.pi * 0.014 / 0.028826 * np.outer(np.sin(np.radians(ANGLES_DEG)), range(len(weights)))
    )
    level = np.abs(np.exp(-1j * steps) @ weights)
    return 20 * np.log10(level / level.max())


def highest_sidelobe_db(pattern_db):
    peaks = (pattern_db[1:-1] > pattern_db[:-2]) & (pattern_db[1:-1] >= pattern_db[2:])
    return np.sort(pattern_db[1:-1][peaks])[-2]


@pytest.mark.parametrize(
    ("taper", "sidelobe_db"),
    [("uniform", -12.8), ("hann", -31), ("taylor", -28), ("chebyshev", -30), ("Chebyshev:22", -22)],
)
def test_tapers_have_their_sidelobes(cli, taper, sidelobe_db):
    found = cli(f"steer --device sim:source=off --angle 0 --taper {taper}")
    assert highest_sidelobe_db(array_factor_db(found)) == pytest.approx(sidelobe_db, abs=1.5)


@pytest.mark.parametrize("taper", ["uniform", "taylor", "blackman"])
def test_a_beam_with_nulls(cli, taper):
    found = cli(f"steer --device sim: --angle 20 --taper {taper} --null -15,-50 --plot s.png")
    pattern_db = array_factor_db(found)
    assert ANGLES_DEG[pattern_db.argmax()] == pytest.approx(20, abs=1.5)
    assert np.interp([-15, -50], ANGLES_DEG, pattern_db).max() < -42


def test_a_taper_is_right_on_a_calibrated_board(iio, cli):
    uri = "twin:errors=realistic,snr=40,seed=1"
    cli("calibrate --frequency 10.4GHz --device", uri)
    with idbs_hw.open_device(uri) as device:
        idbs_hw.steer(device, -25, taper="chebyshev:20", off=())
        acting = latched_weights(device) * device.antennas.errors
    found = {"gains_db": 20 * np.log10(np.abs(acting)), "phases_deg": np.angle(acting, deg=True)}
    pattern_db = array_factor_db(found)
    assert ANGLES_DEG[pattern_db.argmax()] == pytest.approx(-25, abs=0.4)
    assert highest_sidelobe_db(pattern_db) == pytest.approx(-20, abs=1.5)


def test_elements_switch_off_and_it_replays(cli):
    found = cli("steer --device sim: --angle -10 --off 1,8 --record run")
    assert found["gains_db"] == [-34, *[0] * 6, -34]
    assert cli("steer --device replay:run")["phases_deg"] == found["phases_deg"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--taper kaiser", "chebyshev"),
        ("--taper hann:30", "last two"),
        ("--angle 100", "angle"),
        ("--null 2", "too close"),
        ("--null auto", "angles"),
        ("--null 95", "null's angle"),
        ("--off 9", "1 to 8"),
        ("--gains 0,0", "for each"),
        ("--gains 3,0,0,0,0,0,0,0", "gain of element 1"),
        ("--phases 0,0,0,0,0,0,0,999", "phase of element 8"),
        ("--phase-bits 0", "phase bits"),
        ("--computed-for 10.4", "unit"),
    ],
)
def test_bad_requests(cli, options, words):
    assert words in cli(f"steer --device sim: {options}", status=2)["message"]


def test_a_pattern_takes_the_same_options(cli):
    command = (
        "pattern --device sim:snr=60,pattern=off,seed=1 --angles -60:60:2 --taper chebyshev:25"
    )
    points = cli(f"{command} --steer 0 --null 40")["points"]
    level_db = {point["angle_deg"]: point["measured_db"] for point in points}
    assert level_db[40] < -42 and -28 < max(level_db[angle] for angle in range(-60, -24, 2)) < -20
    assert all(
        abs(p["measured_db"] - p["predicted_db"]) < 1 for p in points if p["predicted_db"] > -30
    )
    stepped = cli(command)["points"]
    assert max(point["measured_db"] for point in stepped if abs(point["angle_deg"]) > 24) < -22


@pytest.mark.parametrize("text", ["-30,45.5", "-30 45.5", "-30/45,5", "−30; 45,5"])
def test_lists_of_angles(text):
    assert parse_list(text) == (-30, 45.5)


@given(st.integers(0, 1 << 30))
def test_no_weights_with_the_same_nulls_give_more(seed):
    """By weak duality, the sum of |s - λC| bounds the gain for any λ. A grid of λ comes near it."""
    source, other = np.exp(2j * np.pi * np.random.default_rng(seed).random((2, 6)))
    weights = strongest_with_nulls(source, other[None])
    grid = np.linspace(-1.5, 1.5, 151)
    bound = np.abs(source - (grid[:, None] + 1j * grid).reshape(-1, 1) * other).sum(axis=1).min()
    assert abs(weights @ other) < 1e-9 and np.abs(weights).max() <= 1 + 1e-9
    assert bound - 0.1 < abs(weights @ source) <= bound + 1e-9


def test_each_elements_gain_and_phase_come_on_top(cli):
    plain = cli("steer --device sim: --angle 20")
    found = cli(
        "steer --device sim: --angle 20 --gains -6,0,0,0,0,0,0,-12 --phases 0,90,0,0,0,0,0,-45"
    )
    assert found["gains_db"] == pytest.approx([-6, *[0] * 6, -12], abs=0.2)
    turns_deg = (np.subtract(found["phases_deg"], plain["phases_deg"]) + 180) % 360 - 180
    assert turns_deg.tolist() == [0, 90, 0, 0, 0, 0, 0, -45]


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_phases_are_rounded_to_the_bits(cli, bits):
    exact_deg = 360 * 0.014 / 0.028826 * np.sin(np.radians(25)) * np.arange(8)
    step_deg = 360 / 2**bits
    found = cli(f"steer --device sim: --angle 25 --phase-bits {bits}")
    assert found["phases_deg"] == (np.rint(exact_deg / step_deg) * step_deg % 360).tolist()


def test_a_beam_for_another_frequency_squints_with_its_nulls(cli):
    def squinted_deg(angle_deg):
        return np.degrees(np.arcsin(9 / 10.4 * np.sin(np.radians(angle_deg))))

    pattern_db = array_factor_db(
        cli("steer --device sim: --angle 45 --computed-for 9GHz --null -50")
    )
    assert ANGLES_DEG[pattern_db.argmax()] == pytest.approx(squinted_deg(45), abs=0.6)
    assert np.interp(squinted_deg(-50), ANGLES_DEG, pattern_db) < -42


@pytest.mark.parametrize("keys", ["", "elements=8"], ids=["two receivers", "one"])
def test_the_difference_has_a_null_where_the_sum_has_its_peak(cli, keys):
    pattern_db = array_factor_db(
        cli(f"steer --device sim:{keys} --angle 10 --difference --null 50")
    )
    assert np.interp(10, ANGLES_DEG, pattern_db) < -22
    assert np.interp([-1, 22], ANGLES_DEG, pattern_db).min() > -2


@pytest.mark.parametrize(
    "shape",
    [
        "--off 2,4,6,8",
        "--phase-bits 2",
        "--difference --taper hann",
        "--null -10 --computed-for 11GHz",
    ],
)
def test_the_pattern_of_a_beam_is_that_of_what_steer_latches(cli, shape):
    options = f"--device sim:angle=-20,snr=50,seed=1 --frequency 10.4GHz --angle 35 {shape}"
    wanted_db = array_factor_db(cli(f"steer {options}"))[::20]
    measured = cli(f"pattern {options} --record run")
    measured_db = np.array([point["measured_db"] for point in measured["points"]])
    assert np.abs(measured_db - wanted_db)[wanted_db > -25].max() < 1
    assert cli("pattern --device replay:run")["points"] == measured["points"]


def test_a_stepped_pattern_shows_the_grating_lobe_and_names_the_sources_as_the_peak(cli):
    found = cli("pattern --device sim:angle=40,snr=50,seed=1 --frequency 10.4GHz --off 2,4,6,8")
    assert found["peak_deg"] == pytest.approx(40, abs=0.3)
    assert (found["sidelobe_deg"], found["sidelobe_db"]) == (-22, pytest.approx(0, abs=0.3))


def test_a_turned_difference_beam_is_measured_against_its_own_peak(cli):
    found = cli(
        "pattern --device sim:snr=50,pattern=off,seed=1 --steer 0 --difference --angles -12:12:12"
    )
    left_db, middle_db, right_db = (point["measured_db"] for point in found["points"])
    assert [left_db, right_db] == pytest.approx([0, 0], abs=0.3) and middle_db < -35


def test_a_source_that_goes_does_not_pass_for_low_sidelobes(cli):
    uri = "sim:angle=-50,snr=40,block_at=60,block_for=9999,block_db=150,seed=1"
    assert "No source" in cli(f"pattern --device {uri} --frequency 10.4GHz", status=4)["message"]
