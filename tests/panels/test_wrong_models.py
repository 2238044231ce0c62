"""Arrays and rooms that one plane wave on the board file's layout does not describe."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import idbs_hw
import measured_arrays as measured
from idbs_calibration import Survey, calibrate, examine, measure_pattern
from idbs_calibration.change import about_tilt
from idbs_hw import SearchSettings
from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray
from idbs_hw.board import load_board, preset_path
from idbs_hw.search.base import run_batch
from idbs_hw.search.posterior import Posterior
from idbs_sim.montecarlo.trials import noisy_field
from support import GIVEN, addresses, start_twin

SEARCHES = SearchSettings("idbs"), SearchSettings("posterior")


def codes(result):
    return [notice.code for notice in result.notices]


class Miswired:
    """A simulated array as another board file describes it."""

    def __init__(self, device, claimed):
        self.spec, self._array = claimed.array_spec, device.array
        true_of = {chip.label: chip.elements for chip in device.chips}
        pairs = [
            pair
            for chip in claimed.chips
            for pair in zip(true_of[chip.label], chip.elements, strict=True)
        ]
        self._claimed_of = np.array(sorted(pairs))[:, 1] - 1
        self.device = device.with_parts(array=self, chips=claimed.chips)

    def load(self, weights):
        self._array.load(weights[self._claimed_of])


def edited(name, old, new):
    Path("claimed.yaml").write_text(preset_path(name).read_text().replace(old, new))
    return load_board("claimed.yaml")


def moved_after_calibrating(board, claimed, keys="", start_deg=0, end_deg=25 + 15j):
    """The device as claimed, and the settings with its calibration."""
    with idbs_hw.open_device(f"sim:errors=realistic,snr=35,seed=1,{keys}", board=board) as truth:
        device = Miswired(truth, claimed).device
        truth.scene.move_to(start_deg)
        bench = replace(GIVEN, calibration=calibrate(device, GIVEN, start_deg).calibration)
        truth.scene.move_to(end_deg.real)
        truth.scene.rearrange(elevation=end_deg.imag)
        return device, bench


def calibration_check(device, bench):
    return next(check for check in examine(device, bench) if check.name == "calibration")


@pytest.mark.parametrize(
    ("board", "old", "new", "start_deg", "words"),
    [
        ("phaser", "[7, 8, 5, 6]", "[8, 5, 6, 7]", 0, "BEAM0 are rotated"),
        ("phaser", "[3, 4, 1, 2]", "[4, 3, 1, 2]", -20, "BEAM1 are in another order"),
        ("adar1000-4x4", "[7, 8, 4, 3]", "[8, 4, 3, 7]", 0, "csb1_chip2 are rotated"),
    ],
)
def test_doctor_finds_a_chips_order(board, old, new, start_deg, words):
    check = calibration_check(
        *moved_after_calibrating(board, edited(board, old, new), "room=lab", start_deg)
    )
    assert check.status == "fail" and words in check.detail and old in check.remedy


def test_doctors_lines_mend_a_panel_that_was_given_as_a_row(iio, cli, tmp_path):
    with start_twin("errors=realistic,snr=35,seed=1", "adar1000-4x4") as twin:
        kit, scene = [*addresses(twin), "--frequency", "10.4GHz", "--board"], twin.stations[0].scene
        cli("calibrate", *kit, "adar1000x4")
        scene.move_to(25)
        scene.rearrange(elevation=15)
        assert "rough_wavefront" in str(cli("align", *kit, "adar1000x4")["notices"])
        check = next(
            each
            for each in cli("doctor", *kit, "adar1000x4", status=1)["checks"]
            if each["status"] == "fail"
        )
    assert "a panel of 4 rows of 4" in check["detail"] and "Other layouts" not in check["remedy"]
    text = preset_path("adar1000x4").read_text()
    lines = check["remedy"].split("\n", 1)[1]
    (tmp_path / "mended.yaml").write_text(
        f"{text[: text.index('chips:')]}{lines}\n{text[text.index('frequency_plan') :]}"
    )
    mended, truth = load_board("mended.yaml"), load_board("adar1000-4x4")
    assert (mended.chips, mended.rows) == (truth.chips, 4)


def test_a_move_along_one_axis_leaves_doctor_unsure_of_the_rows():
    moved = moved_after_calibrating("adar1000-4x4", load_board("adar1000x4"), end_deg=10 + 0j)
    check = calibration_check(*moved)
    assert "a panel of" in check.detail and "both sideways and up" in check.remedy
    assert codes(idbs_hw.align(*moved)) == ["rough_wavefront"]
    assert "wrong_layout" in codes(idbs_hw.align(*moved, SearchSettings("wavefront")))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("turn=60", "one step between the receivers"),
        ("paths=-40:-6", "rough"),
        ("unlike=1", "rough"),
    ],
)
def test_doctor_tells_a_step_from_roughness(keys, words):
    board = "sim:errors=realistic,snr=35,seed=1"
    with idbs_hw.open_device(board) as device:
        bench = replace(GIVEN, calibration=calibrate(device, GIVEN).calibration)
    with idbs_hw.open_device(f"{board},angle=25,{keys}") as device:
        assert words in calibration_check(device, bench).detail


@pytest.mark.parametrize("search", SEARCHES, ids=lambda search: search.algorithm)
def test_align_says_when_wavefront_would_gain(search):
    for paths, is_worth_it in (("-40:-2:10/0:-3:45", True), ("-40:-12:10", False)):
        with idbs_hw.open_device(f"sim:rows=4,columns=4,angle=20,seed=1,paths={paths}") as device:
            found = idbs_hw.align(device, GIVEN, search)
            gain_db = (
                idbs_hw.align(device, GIVEN, SearchSettings("wavefront")).snr_db - found.snr_db
            )
        assert (gain_db > 1) == is_worth_it == ("--algorithm wavefront" in "".join(found.warnings))


@pytest.mark.parametrize(
    ("elements", "angles_deg", "levels_db", "phases_deg"),
    [
        (
            8,
            [61.2, 44.6, 61, 61.8, 44.6, 61.7],
            [0, -4.4, -5.7, -6.3, -9.3, -11.6],
            [0, 18, 139, -117, -89, 2],
        ),
        (
            64,
            [58, 56.7, 57.9, 58.2, 56.5, 57.1],
            [0, -2.4, -5.5, -5.7, -7.8, -8],
            [0, 37, -154, -71, -7, -29],
        ),
    ],
)
def test_paths_inside_one_beam_end_the_search(figure, elements, angles_deg, levels_db, phases_deg):
    """From ray tracing in Sionna RT's Munich scene."""

    def steer(sines):
        return np.exp(1j * np.pi * np.outer(sines, np.arange(elements)))

    gains = 10 ** ((30 + np.array(levels_db)) / 20) * np.exp(1j * np.radians(phases_deg))
    field, count = gains @ steer(-np.sin(np.radians(angles_deg))), figure.size(20, 500)
    aperture = replace(Aperture.ideal(LinearArray(elements)), phase_only=True, any_weights=True)
    search, rng = Posterior(aperture, SearchSettings()), np.random.default_rng(20)
    measure = noisy_field(np.tile(field, (count, 1)), search.beams, True, rng)
    found = run_batch(search, np.full(count, 512), measure)
    best = np.abs(steer(np.linspace(-1, 1, 4000)) @ field).max()
    loss_db = 20 * np.log10(best / np.abs(steer(2 * found.positions / elements) @ field))
    figure(
        probes=found.pilots.mean(),
        most=found.pilots.max(),
        over_30=np.mean(found.pilots > 30),
        worst_db=loss_db.max(),
    )
    assert np.mean(found.pilots > 30) <= 0.01 and np.mean(loss_db > 1) <= 0.01


def test_idbs_is_not_drawn_off_its_lobe_by_the_paths_beside_it():
    """Each row has a gain of its own, so that there are several lobes above one another."""
    bench, losses_db = measured.FieldBench(measured.POWDER, measured.POWDER_HZ, snr_db=20), []
    rng, (row, column) = np.random.default_rng(0), np.divmod(np.arange(24), 4)
    for _ in range(8):
        field = bench.field = (rng.normal(size=(6, 2)) @ [1, 1j])[row] * np.exp(1j * column)
        idbs_hw.align(bench.device, bench.settings)
        best = measured.best_pencil_power(np.outer(field, field.conj()), 6, 4)
        losses_db.append(10 * np.log10(best / abs(bench.weights @ field) ** 2))
    assert max(losses_db) < 1.5


def measured_rows(shared_data, name):
    """A bench with its calibration, and the fields to try on it."""
    if name == "espargos":
        bench, fields = (
            measured.row_on_two_receivers(4, 0.5, 2.462e9),
            measured.espargos_rows(shared_data),
        )
    else:
        angles_deg, fields = measured.talon_row(shared_data)
        bench = measured.row_on_two_receivers(6, measured.TALON_SPACING, 60.48e9)
        bench.field, fields = fields[np.abs(angles_deg).argmin()], fields[np.abs(angles_deg) < 55]
    calibration = calibrate(bench.device, bench.settings).calibration
    return bench, replace(bench.settings, calibration=calibration), fields


def share_blaming_a_cable(shared_data, figure, name, turn_deg, count):
    bench, settings, fields = measured_rows(shared_data, name)
    said = Counter()
    for run, field in enumerate(np.random.default_rng(22).choice(fields, count)):
        bench.field = field * np.exp(1j * np.radians(turn_deg) * bench.spec.feeds[1])
        said.update(codes(idbs_hw.align(bench.device, settings, SEARCHES[run % 2])))
    blamed = (said["receiver_skew"] + said["possible_skew"]) / count
    figure(
        blamed=blamed, rough=said["rough_wavefront"] / count, layout=said["wrong_layout"] / count
    )
    return blamed


@pytest.mark.parametrize("name", ["talon", "espargos"])
def test_a_cable_that_did_not_turn_is_not_blamed(shared_data, figure, name):
    count = figure.size(40, 300)
    blamed = share_blaming_a_cable(shared_data, figure, name, 0, count)
    assert blamed <= figure.most_share(0.03, count)


@pytest.mark.parametrize(("turn_deg", "least"), [(90, 0.95), (45, 0.6)])
def test_a_cable_that_turned_is_blamed(shared_data, figure, turn_deg, least):
    count = figure.size(20, 60)
    blamed = share_blaming_a_cable(shared_data, figure, "talon", turn_deg, count)
    assert blamed >= figure.least_share(least, count)


def test_nulls_by_angle_are_shallow_on_unlike_elements(shared_data, figure):
    bench, settings, _ = measured_rows(shared_data, "talon")
    (angles_deg, fields), depths_db = measured.talon_row(shared_data), []
    pairs = np.random.default_rng(20).choice(
        np.flatnonzero(np.abs(angles_deg) < 55), (figure.size(20, 200), 2)
    )
    for pair in pairs[np.ptp(angles_deg[pairs], axis=1) > 25]:
        beam_deg, null_deg = angles_deg[pair]
        idbs_hw.steer(bench.device, beam_deg, replace(settings, nulls=(null_deg,)))
        kept, leak = np.abs(fields[pair] @ bench.weights) / np.linalg.norm(fields[pair], axis=1)
        depths_db.append(20 * np.log10(kept / leak))
    figure(median_db=np.median(depths_db))
    assert 10 < np.median(depths_db) < 22


def test_a_pattern_without_a_turntable_misses_what_unlike_elements_do(shared_data, figure):
    bench, settings, _ = measured_rows(shared_data, "talon")
    angles_deg, fields = measured.talon_row(shared_data)
    angles_deg, fields = angles_deg[np.abs(angles_deg) < 55], fields[np.abs(angles_deg) < 55]
    main_db, side_db = [], []
    for beam_deg in figure.size([20], range(-40, 41, 5)):
        idbs_hw.steer(bench.device, beam_deg, settings)
        # What all the elements have in common is no part of an array factor.
        true = np.abs(fields @ bench.weights) / np.linalg.norm(fields, axis=1)
        true_db = 20 * np.log10(true / true.max())
        points = measure_pattern(
            bench.device, Survey(tuple(angles_deg), beam_deg=beam_deg), settings
        )
        errors_db = np.abs([point.measured_db for point in points] - true_db)
        main_db += list(errors_db[true_db > -3])
        side_db += list(errors_db[(true_db > -25) & (true_db < -10)])
    figure(main_lobe_db=np.median(main_db), sidelobes_db=np.median(side_db))
    assert np.median(main_db) < 1.5 < np.median(side_db)


def test_a_tilt_is_named_on_unlike_elements(shared_data, figure):
    bench, settings, _ = measured_rows(shared_data, "talon")
    (angles_deg, fields), named = measured.talon_row(shared_data), []
    for bench.field in fields[(np.abs(angles_deg) > 10) & (np.abs(angles_deg) < 50)][
        :: figure.size(20, 1)
    ]:
        new = calibrate(bench.device, settings).calibration
        named.append(bool(about_tilt(settings.calibration, new, bench.spec)))
    figure(runs=len(named), named=np.mean(named))
    assert np.mean(named) >= 0.95


def test_simulated_elements_are_as_unlike_as_the_talons(shared_data, figure):
    def spreads(fields, sines, spacing):
        departures = fields * np.exp(
            2j * np.pi * spacing * np.outer(sines, np.arange(fields.shape[1]))
        )
        logs = np.log(departures / departures.sum(axis=1, keepdims=True))
        return np.sqrt([part.var(axis=1, ddof=1).mean() for part in (logs.real, logs.imag)])

    angles_deg, fields = measured.talon_row(shared_data)
    wanted = np.abs(angles_deg) < 55
    sines, ahead = np.sin(np.radians(angles_deg[wanted])), fields[np.abs(angles_deg).argmin()]
    theirs = spreads(fields[wanted] / ahead, sines, measured.TALON_SPACING)
    with idbs_hw.open_device("sim:elements=64,unlike=1,spacing=15") as device:
        simulated = np.array([device.antennas.response(at, 1e10) for at in angles_deg[wanted]])
    ours = spreads(simulated, sines, 0.015e10 / measured.LIGHT_M_S)
    figure(
        talon_db=8.686 * theirs[0],
        talon_deg=np.degrees(theirs[1]),
        ours_db=8.686 * ours[0],
        ours_deg=np.degrees(ours[1]),
    )
    assert ours == pytest.approx(theirs, rel=0.25)


@pytest.mark.parametrize("algorithm", ["idbs", "posterior", "wavefront"])
def test_the_powder_panel(shared_data, figure, algorithm):
    losses_db, told, captures = [], [], []
    for client in figure.size([7], [1, 4, 5, 7]):
        bench = measured.RecordedPanel(measured.powder_frames(shared_data, client))
        best = measured.best_phases_power(bench.covariance)
        if algorithm != "wavefront":
            best = measured.best_pencil_power(bench.covariance, 6, 4)
        for _ in range(figure.size(1, 5)):
            found = idbs_hw.align(bench.device, bench.settings, SearchSettings(algorithm))
            heard = (bench.weights @ bench.covariance @ bench.weights.conj()).real
            losses_db.append(10 * np.log10(best / heard))
            told.append("rough_wavefront" in codes(found))
            captures.append(found.search_captures)
    figure(
        median_db=np.median(losses_db),
        worst_db=max(losses_db),
        told=np.mean(told),
        captures=np.median(captures),
    )
    assert np.median(losses_db) < 1 and (algorithm == "wavefront" or np.mean(told) > 0.9)


def test_the_radio_is_not_tuned_to_one_piece_of_a_signal_that_echoes_broke_up(shared_data):
    bench = measured.RecordedPanel(measured.powder_frames(shared_data, 5))
    for _ in range(6):
        found = idbs_hw.align(bench.device, bench.settings)
        assert "other_sources" not in codes(found)
