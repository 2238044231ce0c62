"""Every procedure on a panel, judged by the simulator's planted truth."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import idbs_hw
from idbs_hw import SearchSettings
from idbs_hw.board import load_board
from support import GIVEN, ROOT, latched_weights, rms, true_gain_db

PANEL = "sim:rows=4,columns=4,seed=1"
AT = "--frequency 10.4GHz --device"


def directions_within(count, seed, widest_deg=55):
    both_deg = np.random.default_rng(seed).uniform(-widest_deg, widest_deg, (4 * count, 2))
    return both_deg[np.cos(np.radians(both_deg)).prod(axis=1) > np.cos(np.radians(widest_deg))][
        :count
    ]


def align_over_the_sky(side, algorithm, count):
    """Search captures, both errors, the loss, whether each interval held, and any warning."""
    rows = []
    for seed, (angle_deg, up_deg) in enumerate(directions_within(count, side), 7000):
        keys = f"rows={side},columns={side},snr=10,angle={angle_deg},elevation={up_deg},seed={seed}"
        with idbs_hw.open_device(f"sim:{keys}") as device:
            found = idbs_hw.align(device, GIVEN, SearchSettings(algorithm))
            loss_db = -true_gain_db(device, found, complex(angle_deg, up_deg))
        intervals = np.array([found.interval_deg, found.elevation_interval_deg], float)
        held = [
            low <= at <= high
            for at, (low, high) in zip(
                (angle_deg, up_deg), np.broadcast_to(intervals.reshape(2, -1), (2, 2)), strict=True
            )
        ]
        errors_deg = found.angle_deg - angle_deg, found.elevation_deg - up_deg
        rows.append([found.search_captures, *errors_deg, loss_db, *held, bool(found.warnings)])
    return np.array(rows).T


@pytest.mark.parametrize(
    ("side", "algorithm", "counts", "most_captures", "most_rms_deg", "most_loss_db"),
    [
        (8, "posterior", (20, 200), 12, 0.6, 0.1),
        (8, "idbs", (3, 100), 72, 0.35, 0.1),
        (8, "sweep", (1, 10), 1024, 2, 0.5),
        (16, "posterior", (4, 30), 16, 0.25, 0.1),
        (16, "idbs", (1, 10), 270, 0.12, 0.1),
        (16, "sweep", (1, 4), 4096, 1, 0.5),
    ],
)
def test_panels_are_aligned(
    figure, side, algorithm, counts, most_captures, most_rms_deg, most_loss_db
):
    count = figure.size(*counts)
    captures, across_deg, up_deg, loss_db, *held, warned = align_over_the_sky(
        side, algorithm, count
    )
    figure(
        captures=captures.mean(), p90=np.quantile(captures, 0.9), azimuth_rms=rms(across_deg),
        elevation_rms=rms(up_deg), loss_db=loss_db.mean(), azimuth_held=held[0].mean(),
        elevation_held=held[1].mean(), warned=warned.mean(),
    )  # fmt: skip
    assert captures.mean() <= figure.most_mean(most_captures, captures)
    assert max(rms(across_deg), rms(up_deg)) < figure.most_rms(most_rms_deg, count)
    assert loss_db.mean() < most_loss_db
    assert algorithm != "posterior" or np.mean(held) >= 0.9


def test_adis_panel_on_the_twin(iio, cli, figure):
    errors_deg = []
    for unit, (angle_deg, up_deg) in enumerate(directions_within(figure.size(1, 6), 4, 50)):
        kit = f"--board adar1000-4x4 {AT} twin:errors=realistic,unit={unit},snr=30,seed={unit}"
        assert cli(f"doctor {kit}")["status"] == "healthy"
        cli(f"calibrate {kit},angle=10,elevation=-5 --angle 10 --elevation -5")
        for algorithm in ("idbs", "posterior"):
            found = cli(f"align {kit},angle={angle_deg},elevation={up_deg} --algorithm {algorithm}")
            errors_deg += [found["angle_deg"] - angle_deg, found["elevation_deg"] - up_deg]
            assert not found["warnings"]
    figure(worst_deg=np.abs(errors_deg).max(), rms_deg=rms(errors_deg))
    assert np.abs(errors_deg).max() < 1


def test_the_presets_elements_count_row_by_row(cli):
    found = cli("steer --board adar1000-4x4 --device sim: --angle 20 --elevation 30")
    phases_deg, step_deg = np.reshape(found["phases_deg"], (4, 4)), 360 * 12.5e-3 * 10.4e9 / 3e8
    across = step_deg * np.sin(np.radians(20)) * np.cos(np.radians(30))
    assert np.diff(phases_deg, axis=1) % 360 == pytest.approx(across, abs=3)
    assert np.diff(phases_deg, axis=0) % 360 == pytest.approx(step_deg / 2, abs=3)
    assert load_board("adar1000-4x4").chips[0].elements == (5, 6, 2, 1)


def test_scan_resolves_paths_over_the_sky(cli):
    found = cli(f"scan {AT} {PANEL},snr=40,angle=20,elevation=-10,paths=20:-6:35 --plot s.png")
    paths = [(each["angle_deg"], each["elevation_deg"]) for each in found["emitters"][0]["paths"]]
    assert np.array(paths) == pytest.approx(np.array([(20, -10), (20, 35)]), abs=0.5)


@pytest.mark.parametrize(("null", "least_db"), [("auto", 40), (((20, 35),), 35)])
def test_a_null_straight_above_the_source(null, least_db):
    scene = "snr=35,angle=20,elevation=-10" + ",interferer=20,interferer_elevation=35" * (
        null == "auto"
    )
    with idbs_hw.open_device(f"{PANEL},{scene}") as device:
        found = idbs_hw.align(device, replace(GIVEN, nulls=null))
        assert true_gain_db(device, found, 20 - 10j) > -1.5
        assert true_gain_db(device, found, 20 + 35j) < -least_db
    assert found.nulls[0].direction == pytest.approx((20, 35), abs=0.5)


def test_a_taper_lowers_the_sidelobes_along_both_axes():
    with idbs_hw.open_device("sim:rows=8,columns=8,pattern=off") as device:
        idbs_hw.steer(device, 0, taper="chebyshev:25")
        weights = latched_weights(device)
        for unit in (1, 1j):
            gains = [
                abs(weights @ device.antennas.response(unit * at, 10.4e9)) for at in range(24, 90)
            ]
            assert 20 * np.log10(max(gains) / abs(weights.sum())) == pytest.approx(-25, abs=1.5)


@pytest.mark.parametrize("receivers", [1, 2])
def test_tracking_follows_both_axes_and_outlasts_a_blockage(receivers):
    keys = f"receivers={receivers},snr=15,block_at=100,block_for=12"
    with idbs_hw.open_device(f"{PANEL},{keys}") as device:
        states, errors_deg = [], []
        for update in itertools.islice(idbs_hw.track(device, GIVEN), 50):
            states.append(update.state)
            if update.state == "locked":
                errors_deg.append(update.angle_deg - device.scene.angle_deg)
                errors_deg.append(update.elevation_deg - device.scene.scenario.elevation)
            device.scene.move_to(0.4 * update.update)
            device.scene.rearrange(elevation=-0.6 * update.update)
    assert "blocked" in states and states[-1] == "locked" and rms(errors_deg) < 1.2


def test_a_turned_receiver_of_a_panel_is_corrected(cli):
    kit = f"{AT} {PANEL},receivers=2,snr=30"
    cli(f"calibrate {kit}")
    found = cli(f"align {kit},turn=90,angle=20,elevation=15")
    assert [each["code"] for each in found["notices"]] == ["receiver_skew"]
    assert (found["angle_deg"], found["elevation_deg"]) == pytest.approx((20, 15), abs=0.5)


@pytest.mark.parametrize("algorithm", ["idbs", "posterior"])
def test_a_sector_chooses_between_grating_lobes_and_has_edges(cli, algorithm):
    run = f"align --algorithm {algorithm} {AT} {PANEL},row_spacing=29,angle=10,elevation=40"
    assert "grating_lobe" in [each["code"] for each in cli(run)["notices"]]
    found = cli(f"{run} --sector -60:60,0:60")
    assert not found["notices"] and found["elevation_deg"] == pytest.approx(40, abs=1)
    assert "sector_edge" in [each["code"] for each in cli(f"{run} --sector -60:60,0:37")["notices"]]


@pytest.mark.parametrize("command", ["align", "steer", "track --updates 1"])
def test_a_row_has_no_elevation(cli, command):
    assert cli(f"{command} {AT} sim:seed=1")["elevation_deg"] is None


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("steer --elevation 10 --device sim:", "cannot steer in elevation"),
        ("steer --null 30:10 --device sim:", "cannot steer in elevation"),
        ("align --sector -30:30,-10:10 --device sim:", "cannot tell elevations"),
        (f"steer --elevation 100 --device {PANEL}", "elevation is 100"),
        ("align --device sim:rows=4,columns=4,elements=8", "rows times columns"),
        ("align --device sim:rows=32,columns=32", "out of range"),
        (f"calibrate --angles -20:20:10 --device {PANEL}", "one axis"),
        ("simulate --bs-rows 5", "do not fill 5"),
    ],
)
def test_refusals(cli, command, words):
    assert words in cli(command, status=2)["message"]


def test_a_recording_carries_any_layout(cli, tmp_path):
    ring = [
        [round(30 * f(turn), 2) for f in (np.cos, np.sin)] for turn in np.arange(16) * np.pi / 8
    ]
    text = (ROOT / "idbs_hw/boards/adar1000x4.yaml").read_text()
    (tmp_path / "ring.yaml").write_text(
        text.replace("spacing_mm: 14", f"positions_mm: {np.array(ring).tolist()}")
    )
    run = f"align --algorithm posterior --board ring.yaml {AT} sim:angle=-25,elevation=30,seed=1"
    found = cli(f"{run} --null 10:-20 --record run --plot beam.png")
    assert (found["angle_deg"], found["elevation_deg"]) == pytest.approx((-25, 30), abs=1)
    replayed = cli("align --device replay:run")
    assert not replayed["warnings"] and replayed["phases_deg"] == found["phases_deg"]


def test_monte_carlo_on_a_panel(cli):
    found = cli("simulate --bs-rows 8 --ue-rows 4 --snr -5 --trials 100 --workers 1 --shift fine")
    # All 1,024 pairs of antennas in phase, less the share that is scatter.
    ideal = np.log2(1 + 1024 * 10**-0.5 * 0.954)
    assert ideal - 0.2 < found["rate_mean"] <= found["infinite_rate_mean"] + 0.01 < ideal + 0.1


def test_stored_files_of_a_panel_open(cli):
    stored = ROOT / "tests" / "stored" / "v3"
    saved = json.loads((stored / "panel-result.json").read_text())
    assert cli("show", stored / "panel-result.json") == saved and saved["version"] == 2
    assert load_board(stored / "panel-board.yaml").array_spec.rows == 2
    assert idbs_hw.Calibration.load(stored / "panel-calibration.yaml").source_deg == (10, -5)
    study = json.loads((stored / "panel-study.json").read_text())
    again = cli("simulate --workers 1 --grid", stored / "panel-grid.yaml")
    assert again["bs_rows"] == 4 and again["rate_mean"] == pytest.approx(
        study["rate_mean"], abs=0.5
    )
