import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray, MeasuredArray
from idbs_hw.arrays.spec import ADAR1000_GAIN_CURVE, ArraySpec
from idbs_hw.arrays.wide_beams import flat_beam, listening_beams, unlike_beams
from idbs_hw.board import preset
from idbs_hw.numeric import power, to_db


def test_the_codebooks_are_the_papers():
    bs, ue = Aperture.ideal(LinearArray(64), (-30, 30)), Aperture.ideal(LinearArray(16))
    assert (len(bs.codebook), bs.circular, len(ue.codebook), ue.circular) == (32, False, 16, True)
    sines = np.sin(np.radians(bs.model.angle_deg(bs.codebook)))
    assert sines == pytest.approx(-0.5 + (np.arange(32) + 0.5) / 32)


def test_a_positive_angle_takes_a_positive_phase_step():
    model = LinearArray.at_carrier(8, 0.014, 10.5e9)
    assert np.angle(model.steer(model.position(30))[1], deg=True) == pytest.approx(88.26, abs=0.01)


@given(
    st.integers(2, 40), st.floats(0.2, 1.2), st.floats(-89, 80), st.floats(1, 180), st.floats(0, 1)
)
def test_a_codebook_covers_its_sector(elements, spacing, low, width, share):
    high = min(low + width, 90)
    aperture = Aperture.ideal(LinearArray(elements, spacing), (low, high))
    source = aperture.model.position([low + share * (high - low)])
    gains = power(aperture.outputs(aperture.model.steer(aperture.codebook), source))
    assert gains.max() > 0.4 and len(aperture.codebook) <= elements


@given(st.floats(-1e3, 1e3), st.floats(0.12, 1))
def test_weights_land_on_the_grid(phase_deg, amplitude):
    spec = ArraySpec((0,), 0.014)
    wanted = np.array([amplitude * np.exp(1j * np.radians(phase_deg))])
    loaded = spec.phases_deg(wanted)[0]
    assert 0 <= loaded < 360 and loaded % 2.8125 == 0
    assert abs(np.angle(spec.realise(wanted) / wanted, deg=True)[0]) < 1.41
    assert abs(to_db(power(spec.realise(wanted) / wanted))[0]) < 0.26


def test_the_gain_curve_follows_the_measured_one(shared_data):
    table = np.loadtxt(shared_data / "adar1000-gain-curve.csv", delimiter=",", skiprows=1)
    ours_db = to_db(ADAR1000_GAIN_CURVE.amplitude(table[:, 0].astype(int)) ** 2)
    assert np.abs(ours_db - table[:, 1:].mean(axis=1)).max() < 0.7


@pytest.mark.parametrize(
    ("elements", "span", "phase_only", "least_gain", "ripple_db"),
    [
        (64, (-16, 16), False, 1.95, 1.2),
        (64, (-16, 16), True, 1.8, 3),
        (16, (1, 7), False, 2.3, 1.8),
        (16, (-8, 8), True, 0.99, 6),
        (4, (-2, 2), True, 0.99, 9.5),  # four phases alone can do no better than 8.8 dB
    ],
)
def test_wide_beams_are_flat(elements, span, phase_only, least_gain, ripple_db):
    model = LinearArray(elements)
    weights = flat_beam(model, span, phase_only)
    gains = power(model.response(np.linspace(*span, 999)) @ weights) / elements
    assert gains.mean() > least_gain and np.ptp(to_db(gains)) < ripple_db
    assert not phase_only or np.abs(weights) == pytest.approx(1, abs=1e-5)


def test_a_phasers_two_receivers_listen_everywhere_at_once():
    spec = preset("phaser").array_spec
    fields = LinearArray(8).response(np.linspace(-4, 4, 200))
    for beam in listening_beams(spec):
        assert power((fields * beam) @ spec.feeds.T).sum(axis=1) == pytest.approx(8, abs=1e-4)


@pytest.mark.parametrize("elements", [2, 3, 4, 5, 6, 7, 8, 12, 16, 32, 64])
def test_one_receiver_hears_a_change_from_every_direction(elements):
    beams = np.array(unlike_beams(ArraySpec((0,) * elements, 0.014)))
    steps_rad = np.linspace(-np.pi, np.pi, 4001)
    levels = power(np.exp(1j * np.outer(steps_rad, np.arange(elements))) @ beams.T) + 1e-9
    changes = np.abs(np.diff(levels)) / np.maximum(levels[:, 1:], levels[:, :-1])
    assert changes.max(axis=1).min() > 0.25


def test_a_table_survives_disorder_gaps_and_changing_references():
    rng, truth = np.random.default_rng(0), LinearArray(8)
    angles_deg = rng.permutation(np.append(np.arange(-60.0, 61, 2), 10))
    rows = truth.response(truth.position(angles_deg)).astype(complex)
    rows *= rng.uniform(0.1, 9, (len(rows), 1)) * np.exp(7j * rng.random((len(rows), 1)))
    rows[rng.integers(0, len(rows), 8), np.arange(8)] = np.nan
    table, between = MeasuredArray(angles_deg, rows), np.arange(-57.0, 58, 2)
    products = table.steer(table.position(between)) * truth.response(truth.position(between))
    assert np.abs(products.mean(axis=1)).min() > 0.995
