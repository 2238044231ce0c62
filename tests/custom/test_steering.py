"""Arrays that take two angles and form their own beams."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_calibration
import idbs_hw
from own_hardware import CARRIER_HZ, SPACING_M, Lab
from support import ROOT


def aligned(lab, way="level", algorithm="idbs", **options):
    device = lab.device(way, only_steers=True, **options)
    return idbs_hw.align(device, algorithm=algorithm)


@pytest.mark.parametrize("way", ["level", "capture"])
@pytest.mark.parametrize(("algorithm", "most_readings"), [("idbs", 90), ("posterior", 50)])
def test_an_8x8_that_only_steers(figure, way, algorithm, most_readings):
    labs = [
        Lab(seed, 8, 8, floor_db=28, signal=("tone", "ofdm")[seed % 2])
        for seed in range(figure.size(2, 200 if way == "level" else 40))
    ]
    results = [aligned(lab, way, algorithm) for lab in labs]
    worst_db, readings = max(lab.loss_db for lab in labs), np.mean([lab.count for lab in labs])
    warned = np.mean([bool(each.warnings) for each in results])
    figure(worst_db=worst_db, readings=readings, warned=warned)
    assert worst_db < 0.3 and warned <= figure.most_share(0.02, len(labs))
    assert way != "level" or readings <= most_readings
    for lab, result in zip(labs, results, strict=True):
        assert (result.angle_deg, result.elevation_deg) == pytest.approx(lab.steered_deg, abs=1)


@given(st.floats(-80, 80), st.floats(-80, 80), st.floats(0.3, 0.5))
def test_the_angles_of_a_beam_reach_the_array(angle_deg, elevation_deg, wavelengths):
    asked = []
    device = idbs_hw.custom_device(
        steer=lambda *angles_deg: asked.append(angles_deg),
        columns=4,
        rows=3,
        spacing_m=2 * wavelengths * SPACING_M,
        row_spacing_m=SPACING_M,
        carrier_hz=CARRIER_HZ,
        level=lambda: 0,
    )
    idbs_hw.steer(device, angle_deg, elevation_deg=elevation_deg)
    assert asked[-1] == pytest.approx((angle_deg, elevation_deg), abs=0.02)


@pytest.mark.parametrize("algorithm", ["idbs", "posterior", "exhaustive", "otss", "sweep"])
def test_it_is_never_asked_for_more_than_it_can_steer(algorithm):
    lab = Lab(3)
    lab.steer_limit_deg = 45
    lab.move_to(35, -30)
    result = aligned(lab, algorithm=algorithm, steer_limits_deg=(45, 45))
    assert result.field_deg == (-45, 45)
    assert lab.loss_db < (0.3 if algorithm in ("idbs", "posterior") else 4)


def test_a_pattern_leaves_out_what_it_cannot_steer_to():
    lab = Lab(3, rows=1)
    device = lab.device("level", only_steers=True, steer_limits_deg=(44, 0))
    angles_deg = [each.angle_deg for each in idbs_calibration.measure_pattern(device)]
    assert angles_deg == list(range(-44, 45, 2))


def test_beams_that_are_tapered_are_climbed_with_no_warning():
    lab = Lab(10014, 8, 8, floor_db=28)
    window = np.hamming(10)[1:-1]
    lab.taper = np.outer(window, window).ravel()
    assert not aligned(lab).warnings and lab.loss_db < 0.3


def test_a_row_with_a_radio_that_tunes():
    lab = Lab(4, 1, 8, offset=0.0)
    source_hz = CARRIER_HZ + 1.1e6

    def tune(centre_hz):
        lab.offset = (source_hz - centre_hz) / lab.rate_hz

    result = aligned(lab, "capture", tune=tune)
    assert result.frequency_hz == pytest.approx(source_hz, abs=1e4) and lab.loss_db < 0.3
    assert lab.steered_deg[1] == 0 and result.elevation_deg is None


def test_noise_gives_no_angle(figure):
    for seed in range(figure.size(2, 1000)):
        with pytest.raises(idbs_hw.NoSignalError):
            aligned(Lab(seed, floor_db=-60))


def test_late_levels_are_waited_for():
    lab, queue = Lab(5), [-80.0] * 2

    def late():
        queue.append(lab.level())
        return queue.pop(0)

    result = aligned(lab, level=late)
    assert [each.code for each in result.notices] == ["late_readings"] and lab.loss_db < 0.3


def test_track_pattern_compare_and_doctor():
    lab = Lab(6, floor_db=35, scatter_db=0.1)
    lab.move_to(10, 5)
    device = lab.device("level", only_steers=True)
    for update in itertools.islice(idbs_hw.track(device), 25):
        assert update.state == "locked" and lab.loss_db < 0.5
        lab.move_to(lab.angle_deg + 0.5, lab.elevation_deg - 0.3)

    lab.move_to(0, 0)
    for survey in (idbs_calibration.Survey(), idbs_calibration.Survey(beam_deg=30)):
        points = list(idbs_calibration.measure_pattern(device, survey))
        sines = np.sin(np.radians([each.angle_deg for each in points])) - 0.5 * bool(
            survey.beam_deg
        )
        true_db = 20 * np.log10(np.abs(np.exp(1j * np.pi * np.outer(sines, range(4))).mean(axis=1)))
        errors_db = np.array([each.measured_db for each in points]) - true_db
        assert len(points) > 60 and np.abs(errors_db[true_db > -12]).max() < 1

    standings = idbs_hw.compare(device).standings
    assert {"idbs", "posterior", "sweep"} < {each.search for each in standings}
    lab.move_to(-25, 15)
    checks = {each.name: each for each in idbs_calibration.examine(device)}
    assert checks["beams"].status == checks["source level"].status == "ok"
    assert "-25° azimuth, +15° elevation" in checks["sign of angles"].detail


@pytest.mark.parametrize(
    "procedure",
    [
        idbs_hw.scan,
        idbs_calibration.calibrate,
        lambda device: idbs_hw.steer(device, taper="hann"),
        lambda device: idbs_hw.steer(device, element_phases_deg=[90] + [0] * 15),
        lambda device: idbs_hw.steer(device, difference=True),
        lambda device: idbs_hw.align(device, idbs_hw.BenchSettings(nulls=(20,))),
        lambda device: idbs_hw.align(device, search=idbs_hw.SearchSettings("wavefront")),
        lambda device: idbs_hw.align(device, search=idbs_hw.SearchSettings("hierarchical")),
    ],
)
def test_what_needs_weights_says_so(procedure):
    with pytest.raises(idbs_hw.InputError, match="only steers"):
        procedure(Lab(1).device("capture", only_steers=True))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"set_weights": print}, "set_weights or steer"),
        ({"phase_bits": 6}, "no positions_m, phase_bits"),
        ({"steer_limits_deg": 60}, "widest azimuth and elevation"),
        ({"steer_limits_deg": (60, 120)}, "widest elevation"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(idbs_hw.InputError, match=words):
        Lab().device("level", only_steers=True, **options)


def test_a_fault_in_steer_is_put_down_to_it():
    lab = Lab(2)
    lab.steer_limit_deg = 30
    with pytest.raises(
        idbs_hw.DeviceError, match=r"Your steer function raised.*ahead.*steer_limits_deg"
    ):
        aligned(lab)
    assert lab.steered_deg == (0, 0)


def test_its_recordings_replay(tmp_path):
    with idbs_hw.record(Lab(7, 1, 4).device("level", only_steers=True), tmp_path / "run") as device:
        first = idbs_hw.align(device, algorithm="posterior")
    with idbs_hw.open_device(f"replay:{tmp_path / 'run'}") as replay:
        again = idbs_hw.align(replay)
    assert (again.angle_deg, again.warnings) == (first.angle_deg, ())
    with idbs_hw.open_device(f"replay:{ROOT / 'tests/stored/v6/run'}") as stored:
        assert stored.array.spec.only_steers
        assert idbs_hw.align(stored).angle_deg == pytest.approx(17.3, abs=0.1)
