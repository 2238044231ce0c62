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
