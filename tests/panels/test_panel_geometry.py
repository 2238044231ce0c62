"""Positions, layouts and board files, against the formula in the manual."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw import InputError, SearchSettings
from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import PlanarArray
from idbs_hw.arrays.positions import Grid
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.wide_beams import flat_beam, listening_beams
from idbs_hw.board import load_board, preset_path
from idbs_hw.numeric import complex_normal, power
from idbs_hw.parsing import parse_directions, parse_sector
from idbs_hw.search.base import run_batch
from idbs_hw.search.posterior.hypotheses import Hypotheses
from idbs_hw.search.posterior.losses import LOBE_DB, Losses
from idbs_hw.search.registry import find_search
from idbs_sim.montecarlo.trials import noisy_field

# At this carrier a metre is a wavelength.
HERTZ = 299_792_458
RING = [(np.cos(turn), np.sin(turn)) for turn in np.arange(13) * 2 * np.pi / 13]
STAGGERED = [(column + row % 2 / 2, 0.6 * row) for row in range(4) for column in range(4)]
ANGLES = st.floats(-80, 80)


def grid_spec(rows, columns, spacing=0.5, **more):
    return ArraySpec((0,) * (rows * columns), spacing, rows=rows, **more)


def model_of(spec):
    return PlanarArray.at_places(spec.places_m, HERTZ)


def heard(places, angle_deg, elevation_deg):
    (x, y), (a, e) = np.transpose(places), np.radians([angle_deg, elevation_deg])
    return np.exp(-2j * np.pi * (x * np.sin(a) * np.cos(e) + y * np.sin(e)))


@given(ANGLES, ANGLES, st.sampled_from(["grid", "ring", "staggered"]))
def test_a_response_is_the_formulas_and_angles_come_back(angle_deg, elevation_deg, layout):
    places = {"ring": RING, "staggered": STAGGERED}.get(layout)
    spec = ArraySpec.at_positions((0,) * len(places), places) if places else None
    if spec is None:
        spec = grid_spec(2, 3, row_spacing_m=0.7)
        places = [(0.5 * column, 0.7 * row) for row in range(2) for column in range(3)]
    model = model_of(spec)
    position = model.position(angle_deg, elevation_deg)
    match = np.vdot(heard(places, angle_deg, elevation_deg), model.response(position))
    assert abs(match) == pytest.approx(len(places), abs=1e-3)
    assert model.angle_deg(position) == pytest.approx(angle_deg, abs=1e-6)
    assert model.elevation_deg(position) == pytest.approx(elevation_deg, abs=1e-6)


def test_a_rows_positions_stay_real_and_its_angle_is_the_cones():
    model = model_of(grid_spec(1, 8))
    assert Aperture.ideal(model).codebook.dtype == float
    assert model.angle_deg(model.position(30, 60)) == pytest.approx(np.degrees(np.arcsin(0.25)))


@given(st.floats(-0.8, 0.8), st.floats(-0.8, 0.8))
def test_a_grid_finds_the_top_of_a_paraboloid(x, y):
    grid = Grid((np.linspace(-1, 1, 11), np.linspace(-1, 1, 9)), (False, False))
    assert grid.peak(-(np.abs(grid.points - complex(x, y)) ** 2)) == pytest.approx(complex(x, y))


@pytest.mark.parametrize(("rows", "columns"), [(4, 4), (2, 8), (8, 8), (6, 4), (3, 5)])
def test_the_listening_beams_hear_the_whole_sky(rows, columns):
    spec = grid_spec(rows, columns)
    fields = model_of(spec).response(Aperture.ideal(model_of(spec)).fine_grid(6).points)
    both = power(fields @ listening_beams(spec).T).mean(axis=1) / spec.elements
    assert both.min() > (0.999 if (rows * columns).bit_count() == 1 else 0.1)


def test_a_wide_beam_covers_its_sector():
    model = model_of(grid_spec(8, 8))
    sector = Aperture.ideal(model, (0, 40), elevation_sector_deg=(-30, 10))
    inside = model.position(*np.meshgrid([5, 20, 35], [-25, -10, 5]))
    assert power(model.response(inside) @ flat_beam(model, sector.span)).min() > 3 * 64


@pytest.mark.parametrize("sector_deg", [(-90, 90), (-20, 40)])
def test_the_losses_of_a_panel_are_those_of_the_whole_table(sector_deg):
    aperture = Aperture.ideal(model_of(grid_spec(2, 3)), sector_deg)
    hypotheses = Hypotheses(aperture)
    beams = aperture.model.steer(hypotheses.grid)
    table_db = np.minimum(-10 * np.log10(power(beams @ beams.conj().T / 6) + 1e-9), LOBE_DB)
    chances = np.random.default_rng(0).dirichlet(np.full(len(beams), 0.02), 2)
    assert Losses(hypotheses).expected_db(chances) == pytest.approx(chances @ table_db, abs=1e-3)


@pytest.mark.parametrize("layout", ["grid", "ring"])
@pytest.mark.parametrize(
    ("algorithm", "most_loss_db"),
    [("idbs", 0.05), ("posterior", 0.2), ("sweep", 0.4), ("exhaustive", 4), ("otss", 4)],
)
def test_every_search_runs_over_both_axes(algorithm, most_loss_db, layout):
    spec = grid_spec(4, 6) if layout == "grid" else ArraySpec.at_positions((0,) * 13, RING)
    aperture, rng = Aperture.ideal(model_of(spec)), np.random.default_rng(0)
    fields = np.array([heard(spec.places_m.T, *at) for at in rng.uniform(-50, 50, (12, 2))])
    search = find_search(algorithm)(aperture, SearchSettings())
    measure = noisy_field(5 * fields, search.beams, True, rng)
    found = run_batch(search, np.full(12, search.usual_budget), measure)
    gains = power((aperture.model.steer(found.positions) * fields).mean(axis=1))
    assert np.mean(-10 * np.log10(gains)) < most_loss_db


def test_bisection_takes_turns_between_the_axes():
    aperture, rng = Aperture.ideal(model_of(grid_spec(4, 8))), np.random.default_rng(0)
    search = find_search("hierarchical")(aperture, SearchSettings())
    truth = aperture.codebook[aperture.covers(aperture.codebook)]
    measure = noisy_field(30 * aperture.model.response(truth), search.beams, True, rng)
    found = run_batch(search, np.full(len(truth), 10), measure)
    assert found.positions == pytest.approx(truth)


def test_idbs_stops_between_four_beams_and_shifts_along_both_axes():
    aperture, rng = Aperture.ideal(model_of(grid_spec(4, 4))), np.random.default_rng(0)
    search = find_search("idbs")(aperture, SearchSettings(shift="half"))
    truth = np.array([0, 1 - 1j, 0.5 + 1j, 0.5 + 0.5j])
    fields = 30 * aperture.model.response(truth) + 0.01 * complex_normal(rng, 4, 16)
    found = run_batch(search, np.full(4, 512), noisy_field(fields, search.beams, True, rng))
    assert found.positions == pytest.approx(truth) and found.pilots.max() == 16


def test_grating_lobes_of_staggered_rows_are_those_that_sound_alike():
    model = model_of(ArraySpec.at_positions((0,) * 16, STAGGERED))
    [lobe] = Aperture.ideal(model).grating_lobes(model.position(35, 25))
    alias = heard(STAGGERED, model.angle_deg(lobe), model.elevation_deg(lobe))
    assert abs(np.vdot(alias, heard(STAGGERED, 35, 25))) == pytest.approx(16)
    assert not Aperture.ideal(model).grating_lobes(model.position(0, 0)).size


@pytest.mark.parametrize(
    ("lines", "shape"),
    [
        ("spacing_mm: 14\ncolumns: 8\nrow_spacing_mm: 20", (0.098, 0.02)),
        ("spacing_mm: 14\nrows: 4\ncolumns: 4", (0.042, 0.042)),
        (f"positions_mm: {[[n % 3 * 10, n * 2] for n in range(16)]}", (0.02, 0.03)),
    ],
)
def test_board_files_describe_panels(tmp_path, lines, shape):
    (tmp_path / "b.yaml").write_text(
        preset_path("adar1000x4").read_text().replace("spacing_mm: 14", lines)
    )
    assert np.ptp(load_board("b.yaml").array_spec.places_m, axis=1) == pytest.approx(shape)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("spacing_mm: 14\nrows: 3", "rows: 16 elements do not fill 3"),
        ("spacing_mm: 14\nrows: 16", "one line"),
        ("spacing_mm: 14\nrows: 4\ncolumns: 5", "rows times columns"),
        ("spacing_mm: 14\ncolumns: 32", "rows times columns"),
        ("spacing_mm: 14\nrow_spacing_mm: 14", "only one row"),
        ("rows: 4", "spacing_mm: it is missing"),
        ("positions_mm: [[0, 0], [1, 1]]", "each of the 16"),
        (f"positions_mm: {[[n % 4, n % 2] for n in range(16)]}", "same position"),
        ("spacing_mm: 14\npositions_mm: [[0, 0]]", "Remove one"),
    ],
)
def test_a_layout_that_cannot_be_is_refused(tmp_path, lines, words):
    (tmp_path / "b.yaml").write_text(
        preset_path("adar1000x4").read_text().replace("spacing_mm: 14", lines)
    )
    with pytest.raises(InputError, match=words):
        load_board("b.yaml")


@given(st.text("0123456789:,;/-. ", max_size=16), st.sampled_from([parse_directions, parse_sector]))
def test_directions_and_sectors_parse_or_are_refused(text, parse):
    assert parse_directions("-30:10, 45") == ((-30, 10), 45)
    assert (
        parse_sector("-60:60,-20:20") == parse_sector("-60:60;-20,0:20") == ((-60, 60), (-20, 20))
    )
    try:
        assert np.isfinite(np.hstack([0, *filter(None, parse(text))])).all()
    except InputError as error:
        assert "Write" in str(error)
