"""Solvers' far fields, made here from vector fields in space: their quantities, and their cuts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import idbs_hw
from idbs_hw import InputError
from idbs_hw.tables.responses.reader import read_response_table, read_responses, response_summary

LEVELS_DB = np.array([0, -1, -6, 0, -2, -8, 0, -3])
X, Y, Z = np.eye(3)
ALIGN = "align --frequency 10.4GHz --calibration none --device"
SPHERE = np.arange(0, 181, 10), np.arange(0, 360, 30)


def row_along(axis):
    return -0.48 * np.outer(np.arange(8), axis)


def far_fields(thetas_deg, phis_deg, places, facing=Z, current=X):
    """θ, φ and [row, element, component] of small currents, with a back lobe 20 dB down."""
    theta_deg, phi_deg = (grid.ravel() for grid in np.meshgrid(thetas_deg, phis_deg))
    theta, phi = np.radians([theta_deg, phi_deg])
    out = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)
    east = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], 1)
    huygens = current + np.cross(np.cross(facing, current), out)
    components = np.stack([(huygens * unit).sum(1) for unit in (np.cross(east, out), east)], 1)
    components += 0.2 * np.stack([np.cross(east, out) @ current, east @ current], 1)
    heard = 10 ** (LEVELS_DB / 20) * np.exp(2j * np.pi * out @ places.T)
    return theta_deg, phi_deg, heard[:, :, None] * components[:, None, :]


def save_cst(folder, fields, total="Dir.", unit="dBi", names=("Theta", "Phi  ")):
    theta_deg, phi_deg, values = fields
    folder.mkdir(exist_ok=True)
    header = f"Theta [deg.]  Phi   [deg.]  Abs({total:4})[{unit:6}]   "
    header += "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names)
    for n, field in enumerate(values.transpose(1, 0, 2)):
        powers = np.maximum(np.abs(field) ** 2, 1e-20)
        sizes = np.column_stack([powers.sum(1), powers])
        sizes = 10 * np.log10(sizes) if "dB" in unit else sizes ** (0.5 if total in "EH" else 1)
        phases = np.angle(field, deg=True) % 360
        columns = [theta_deg, phi_deg, *sizes.T[:2], phases[:, 0], sizes[:, 2], phases[:, 1]]
        np.savetxt(
            folder / f"farfield (f=10.4) [{n + 1}].txt",
            np.column_stack([*columns, 0 * theta_deg + 40]),
            "%14.5e",
            header=f"{header}Ax.Ratio[{'dB' * ('dB' in unit):6}]\n{'-' * 150}",
            comments="",
        )
    return folder


def assert_the_row(path, sign=1):
    """Eight elements at their levels, whose phase falls with the sine of the angle."""
    angles_deg, responses = read_responses(path)
    assert -90 <= angles_deg.min() <= -80 and 80 <= angles_deg.max() <= 90
    steps = -2j * np.pi * 0.48 * sign * np.outer(np.sin(np.radians(angles_deg)), np.arange(8))
    expected = 10 ** (LEVELS_DB / 20) * np.exp(steps)
    assert responses / responses[:, :1] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("total", "unit"),
    [
        *((total, unit) for total in ("Dir.", "Gain", "Grlz") for unit in ("dBi", "dB", "")),
        *(("E", unit) for unit in ("V/m", "dBV/m", "dB(V/m)", "V", "")),
        *[("H", "A/m"), ("H", "dBA/m"), ("P", "W/m2"), ("P", "dBW/m2"), ("P", "W/m^2")],
    ],
)
def test_every_cst_quantity_gives_the_same_levels(tmp_path, total, unit):
    fields = far_fields(np.arange(0, 91, 10), [0, 180], row_along(X))
    assert_the_row(save_cst(tmp_path / "f", fields, total, unit))


@pytest.mark.parametrize("names", [("Copol", "Cross"), ("Horiz", "Verti"), ("Left ", "Right")])
def test_every_pair_of_cst_polarisations(tmp_path, names):
    fields = far_fields(np.arange(-90, 91, 10), [0], row_along(X))
    assert_the_row(save_cst(tmp_path / "f", fields, "Gain", "", names))


def save_columns(path, angles, size, phase, responses, exponent):
    columns = dict(angles)
    for n, response in enumerate(responses.T, 1):
        columns[size.format(n)] = np.abs(response) ** exponent
        columns[phase.format(n)] = np.angle(response, deg=True)
    values = np.column_stack([*columns.values()])
    np.savetxt(path, values, delimiter=",", header=",".join(columns), comments="")
    return path


@pytest.mark.parametrize(
    ("size", "phase", "exponent"),
    [
        ("gain{}_linear", "phase{}_deg", 2),
        ("directivity{}_lin", "phase{}_deg", 2),
        ("Realized Gain {} (linear)", "Phase {} (deg)", 2),
        ("gain{}_linear", "gain{}_phase_deg", 2),
        ("GainTheta [] - port='{}'", "ang_deg(rETheta) [deg] - port='{}'", 2),
        ("mag(RealizedGainPhi) [] - port='{}'", "ang_deg(rEPhi) [deg] - port='{}'", 2),
        ("mag(S{}1) []", "ang_deg(S{}1) [deg]", 1),
        ("level{} [mV]", "phase{}_deg", 1),
        ("mag{}_linear", "phase{}_deg", 1),
    ],
)
def test_a_linear_gain_is_a_power_and_a_magnitude_is_not(tmp_path, size, phase, exponent):
    angles_deg, _, values = far_fields(np.arange(-90, 91, 10), [0], row_along(X))
    angles = {"angle": angles_deg}
    assert_the_row(save_columns(tmp_path / "t.csv", angles, size, phase, values[..., 0], exponent))


def test_a_gain_that_lacks_its_phase_is_no_total(tmp_path):
    header = "angle,gain1_db,phase1,gain2_db,phase2,gain3_db\n"
    (tmp_path / "t.csv").write_text(header + "".join(f"{a},0,0,0,{a},0\n" for a in (-40, 0, 40)))
    with pytest.raises(InputError, match="gain3_db"):
        read_responses(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("grid", "axis", "facing", "current", "cut"),
    [
        (SPHERE, X, Z, X, "phi=0"),
        (SPHERE, Y, Z, X, "phi=90"),
        (SPHERE, -X, -Z, Y, "phi=0"),
        (SPHERE, Y, X, Z, "theta=90"),
        (SPHERE, -X, Y, Z, "theta=90"),
        (SPHERE, -Z, Y, Z, "phi=90"),
        (SPHERE, X, Z, X + 1j * Y, "phi=0"),
        ((SPHERE[0], np.arange(0, 361, 45)), (X + Y) / 2**0.5, Z, X, "phi=45"),
        ((np.arange(-180, 181, 10), np.arange(-90, 91, 30)), X, Z, Y, "phi=0"),
        ((np.arange(0, 360, 10), np.arange(0, 180, 30)), Y, Z, Y, "phi=90"),
        ((np.arange(0, 91, 10), np.arange(0, 360, 90)), Y, Z, Y, "phi=90"),
    ],
)
def test_a_sphere_gives_the_plane_along_its_row(tmp_path, grid, axis, facing, current, cut):
    folder = save_cst(tmp_path / "f", far_fields(*grid, row_along(axis), facing, current))
    assert_the_row(folder)
    assert f"@{cut}, which lies along the row" in response_summary(folder)
    assert_the_row(tmp_path / f"f@{cut}")


def test_the_plane_is_found_through_errors_and_coupling(tmp_path):
    @settings(max_examples=8, derandomize=True, deadline=None)
    @given(st.sampled_from([0, 30, 90, 150]), st.integers(0, 999))
    def check(phi_deg, seed):
        rng = np.random.default_rng(seed)
        axis = np.cos(np.radians(phi_deg)) * X + np.sin(np.radians(phi_deg)) * Y
        *angles, values = far_fields(*SPHERE, row_along(axis) + rng.normal(0, 0.02, (8, 3)))
        coupling = np.eye(8) + 0.15j * (np.eye(8, k=1) + np.eye(8, k=-1))
        values = np.exp(2j * np.pi * rng.random((8, 1))) * (coupling @ values)
        folder = save_cst(tmp_path / f"{phi_deg}-{seed}", (*angles, values))
        assert f"@phi={phi_deg}," in response_summary(folder)

    check()


def test_a_single_cut_loses_the_half_behind_the_row(tmp_path):
    folder = save_cst(tmp_path / "f", far_fields(SPHERE[0], [0, 180], row_along(X)))
    assert_the_row(folder)
    assert_the_row(tmp_path / "f@phi=180", sign=-1)
    around = save_cst(tmp_path / "g", far_fields([90], np.arange(0, 360, 10), row_along(X), Y, Z))
    assert sorted(read_responses(around)[0]) == list(range(0, 181, 10))


@pytest.mark.parametrize("step_deg", [5, 30])
def test_steps_that_are_too_wide_are_pointed_out(tmp_path, step_deg):
    fields = far_fields(np.arange(-60, 61, step_deg), [0], row_along(X))
    summary = response_summary(save_cst(tmp_path / "f", fields))
    assert ("wider than a beam" in summary) == (step_deg == 30)


def test_a_ring_keeps_all_its_angles(tmp_path):
    turns = np.arange(8) * np.pi / 4
    ring = 0.6 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    folder = save_cst(tmp_path / "f", far_fields([90], np.arange(0, 360, 10), ring, X, Z))
    assert len(read_responses(folder)[0]) == 36


def test_azimuth_and_elevation(tmp_path):
    theta_deg, phi_deg, values = far_fields(SPHERE[0], np.arange(-90, 91, 10), row_along(Y), X, Z)
    angles = {"Azimuth": phi_deg, "Elevation": 90 - theta_deg}
    path = save_columns(tmp_path / "t.csv", angles, "mag{}", "phase{}_deg", values[..., 0], 1)
    assert_the_row(path)
    assert_the_row(tmp_path / "t.csv@el=0")


PANEL = 0.5 * np.array([(column, row, 0) for row in range(2) for column in range(4)])


@pytest.mark.parametrize(
    ("places", "ending", "words"),
    [
        (PANEL, "", r"one row\. Choose one cut .* f@phi=0"),
        (row_along(np.cos(0.26) * X + np.sin(0.26) * Y), "", "no plane in it lies along the row"),
        (row_along(X), "@phi=90", "cannot tell its angles apart"),
        (row_along(X), "@phi=40", "nearest are at @phi=30 or @phi=60"),
        (row_along(X), "@az=0", "Hold theta or phi"),
        (row_along(X), "@phi=x", "not the angle of a cut"),
    ],
)
def test_a_cut_that_is_open_or_useless_is_refused(tmp_path, places, ending, words):
    save_cst(tmp_path / "f", far_fields(*SPHERE, places))
    with pytest.raises(InputError, match=words):
        read_responses(tmp_path / f"f{ending}")


@pytest.mark.parametrize(("facing", "across", "up"), [(Z, X, Y), (-Z, X, Y), (X, Y, Z)])
def test_a_panels_sphere_is_its_model(tmp_path, cli, facing, across, up):
    places = -PANEL[:, :2] @ [across, up]
    sphere = np.arange(0, 181, 10), np.arange(0, 360, 15)
    folder = save_cst(tmp_path / "f", far_fields(*sphere, places, facing, across))
    (a, e), model = np.radians([23, -34]), read_response_table(folder)
    towards = np.sin(a) * np.cos(e) * across + np.sin(e) * up
    expected = 10 ** (LEVELS_DB / 20) * np.exp(2j * np.pi * places @ towards)
    response = model.response(model.position(23, -34))
    assert response / response[0] == pytest.approx(expected, abs=2e-3)

    run = f"{ALIGN} sim:seed=1,snr=30,angle=23,elevation=-34"
    found = cli(f"{run},response=f --response f --algorithm posterior")
    assert (found["angle_deg"], found["elevation_deg"]) == pytest.approx((23, -34), abs=1)
    assert "this array is a row" in cli(f"{run} --response f", status=2)["message"]


def test_a_panel_gives_the_cut_that_is_chosen(tmp_path):
    save_cst(tmp_path / "f", far_fields(*SPHERE, PANEL))
    angles_deg, responses = read_responses(tmp_path / "f@ Phi = 90,0°")
    step = responses[:, 4] / responses[:, 0] / 10 ** (LEVELS_DB[4] / 20)
    assert step == pytest.approx(np.exp(1j * np.pi * np.sin(np.radians(angles_deg))), abs=2e-3)


def test_a_name_that_looks_like_a_cut_is_still_a_name(tmp_path):
    assert_the_row(save_cst(tmp_path / "f@phi=90", far_fields(*SPHERE, row_along(X))))


def test_a_cut_is_chosen_wherever_a_table_is_read(cli, tmp_path):
    fields = far_fields(np.arange(0, 181, 3), np.arange(0, 360, 90), row_along(Y))
    folder = save_cst(tmp_path / "f", fields)
    found = cli(ALIGN, "sim:seed=1,angle=20", "--response", folder, "--record", tmp_path / "run")
    assert found["angle_deg"] == pytest.approx(20, abs=0.5)
    found = cli(ALIGN, f"sim:response={folder}@phi=270,seed=1,angle=20", "--response", folder)
    assert found["angle_deg"] == pytest.approx(-20, abs=1)
    bench = idbs_hw.BenchSettings(10.4e9, calibration=None, response=tmp_path / "f@phi=270")
    with idbs_hw.open_device("sim:seed=1,angle=20") as device:
        assert idbs_hw.align(device, bench=bench).angle_deg == pytest.approx(-20, abs=0.5)
