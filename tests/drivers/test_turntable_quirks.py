"""Real controllers' ways, each planted in the emulator."""

import contextlib
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planted_table import PlantedTable

from idbs_calibration import Survey, calibrate_over_angles
from idbs_drivers.turntables.protocols import parse_grbl_offset
from idbs_hw import DeviceError, open_device
from idbs_sim.turntable_firmware import MODELS, Quirks
from support import GIVEN

K3NG = MODELS["k3ng"][1]
DEVICE = "--device sim:follow=at,snr=50,quantise=off,pattern=off,seed=1 --frequency 10.4GHz"


@pytest.fixture
def plant(monkeypatch):
    return partial(PlantedTable, monkeypatch)


@pytest.fixture
def turned(cli, plant):
    """Runs a command on a simulated array that follows the table's true angle."""

    def run(command, model="k3ng", status=0, **arguments):
        table = plant(model, **arguments)
        table.is_followed = True
        return cli(f"{command} {DEVICE} --turntable {table.name}", status=status)

    return run


def angles_of(found):
    return [point["angle_deg"] for point in found["points"]]


@pytest.mark.parametrize("keys", ["", "timeout=0.4"])
@pytest.mark.parametrize("boot_s", [None, 1.5])
@pytest.mark.parametrize("angle_deg", [2, 30])
def test_a_move_that_is_dropped_after_booting_is_sent_again(plant, keys, boot_s, angle_deg):
    table = plant("gs232b", boot_s=boot_s, quirks=Quirks(ignores_moves_s=5))
    with table.open(keys) as driver:
        assert driver.move_to(angle_deg) == angle_deg == table.angle_deg


def test_a_move_under_way_is_sent_once_and_the_controller_has_its_50_ms(plant):
    table = plant("gs232b", quirks=Quirks(busy_after_command_s=0.049))
    with table.open("stay=on") as driver:
        assert [driver.move_to(each) for each in (30, -10)] == [30, -10]
    assert [each for each in table.written if each != b"C\r"] == [b"M210\r", b"M170\r"]


def test_a_k3ng_is_taken_where_it_stops_unless_the_user_wants_it_nearer(plant):
    table = plant("k3ng", boot_s=1)
    with table.open() as driver:
        for asked_deg, reached_deg in ((30, 27), (-20.4, -17), (-19, -17)):
            assert driver.move_to(asked_deg) == reached_deg == table.angle_deg
    with table.open("tolerance=1") as driver, pytest.raises(DeviceError, match="tolerance="):
        driver.move_to(30)


@pytest.mark.parametrize("speed_deg_s", [0.4, 1, 6, 100])
def test_a_slow_rotator_is_not_taken_to_have_stopped_short(plant, speed_deg_s):
    table = plant("gs232b", speed_deg_s)
    with table.open() as driver:
        for angle_deg in (10, 12, 11):
            assert driver.move_to(angle_deg) == angle_deg == table.angle_deg


@pytest.mark.parametrize("obstruction_deg", [0, 12, 26])
@pytest.mark.parametrize("model", ["k3ng", "grblhal"])
def test_an_obstruction_is_still_reported(plant, model, obstruction_deg):
    table = plant(model, quirks=replace(MODELS[model][1], obstruction_deg=obstruction_deg))
    with table.open() as driver, pytest.raises(DeviceError, match="obstruction") as raised:
        driver.move_to(30)
    assert f"at {obstruction_deg}° on its way to 30°" in str(raised.value)
    assert table.now_s < 15


def test_a_pattern_is_at_the_angles_reached_and_relative_to_the_true_peak(turned):
    found = turned("pattern --steer 10 --angles -20:40:4")
    angles_deg = np.array(angles_of(found))
    assert angles_deg.tolist() == [-17, *range(-15, 38, 4)]
    half_step = (
        np.pi * 0.014 / 0.028826 * (np.sin(np.radians(angles_deg)) - np.sin(np.radians(10.0)))
    )
    measured_db = np.array([point["measured_db"] for point in found["points"]])
    textbook = np.abs(np.sin(8 * half_step) / (8 * np.sin(half_step)))
    assert 10 ** (measured_db / 20) == pytest.approx(textbook, abs=0.01)
    assert sum("angle that was reached" in each for each in found["warnings"]) == 1


def test_a_pattern_whose_reference_missed_the_beam_says_so(cli, plant):
    table = plant("k3ng", quirks=replace(K3NG, dead_band_deg=10))
    table.is_followed = True
    found = cli(f"pattern --steer 20 --angles 40 {DEVICE} --turntable {table.name},tolerance=10")
    assert any("10°, outside the beam at 20°" in each for each in found["warnings"])


@pytest.mark.parametrize("command", ["pattern", "evaluate"])
def test_steps_within_the_dead_band_give_no_point_twice(turned, cli, command):
    found = turned(f"{command} --angles -6:6:1 --record run")
    assert angles_of(found) == [-3, -2, -1, 0, 1, 2, 3]
    assert sum("repeats are left out" in each for each in found["warnings"]) == 1
    assert found.get("error_rms_deg", 0) < 0.2
    replayed = cli(f"{command} --device replay:run")
    assert replayed["points"] == found["points"] and "repeats" in replayed["warnings"][-1]


def test_a_response_table_is_at_the_angles_reached(turned, cli):
    found = turned("calibrate --angles -30:30:10 --response r.csv")
    rows = np.loadtxt("r.csv", delimiter=",", skiprows=1)
    assert (rows[0, 0], rows[-1, 0]) == (-27, 27)
    assert any("angle that was reached" in each for each in found["warnings"])
    aligned = cli(f"align {DEVICE.replace('follow=at', 'angle=15')} --response r.csv")
    assert aligned["angle_deg"] == pytest.approx(15, abs=0.2)


def test_a_response_table_leaves_out_an_overshoot_past_90_degrees():
    with open_device("sim:snr=50,pattern=off,seed=1") as device:
        device.positioner = SimpleNamespace(
            require_reachable=device.scene.require_reachable,
            move_to=lambda angle_deg: device.scene.move_to(angle_deg + 2),
        )
        report = calibrate_over_angles(device, Survey((0, 30, 60, 90)), GIVEN)
    assert report.rows[-1][0] == 62 and "92° is left out" in report.warnings[-1]


def rotator(plant, stop_deg, span_deg, boresight_deg, **quirks):
    travel_deg = (stop_deg, stop_deg + span_deg)
    return plant(
        "gs232b", quirks=Quirks(boresight_deg=boresight_deg, travel_deg=travel_deg, **quirks)
    )


@pytest.mark.parametrize("zero", [0, 360])
@pytest.mark.parametrize("start_deg", [-20, 0, 40])
@pytest.mark.parametrize(
    ("stop_deg", "span_deg", "wraps", "nearer"),
    [
        (180, 360, True, False),
        (180, 450, True, True),
        (0, 450, True, True),
        (0, 450, True, False),
        (0, 450, False, False),
    ],
)
def test_it_crosses_north(plant, zero, start_deg, stop_deg, span_deg, wraps, nearer):
    quirks = {"start_deg": start_deg, "reading_wraps": wraps, "takes_nearer_way": nearer}
    table = rotator(plant, stop_deg, span_deg, 360, **quirks)
    with table.open(f"zero={zero}") as driver:
        for angle_deg in (0, -30, 0, 30, -60, 60):
            assert driver.move_to(angle_deg) == angle_deg == table.angle_deg
    assert table.angle_deg == start_deg and -72 < table.lowest_deg < table.highest_deg < 72


@pytest.mark.parametrize(
    ("stop_deg", "span_deg", "zero", "side"),
    [(0, 360, 0, 1), (0, 360, 360, -1), (0, 450, 0, 1), (180, 360, 180, 1)],
)
def test_an_end_stop_in_the_way_is_named_and_no_turn_is_made(plant, stop_deg, span_deg, zero, side):
    table = rotator(plant, stop_deg, span_deg, zero, reading_wraps=True, start_deg=10 * side)
    with table.open(f"zero={zero}") as driver:
        assert driver.move_to(20 * side) == 20 * side
        with pytest.raises(DeviceError, match=r"long way round.*end stop"):
            driver.move_to(-20 * side)
    assert not table.firmware.moving and table.highest_deg - table.lowest_deg < 17


@pytest.mark.parametrize(("stop_deg", "zero", "start_deg"), [(0, 180, -175), (180, 0, 170)])
def test_a_parked_rotator_comes_in_past_no_end_stop_and_goes_back(plant, stop_deg, zero, start_deg):
    table = rotator(plant, stop_deg, 360, stop_deg + 180, reading_wraps=True, start_deg=start_deg)
    with table.open(f"zero={zero}") as driver:
        for angle_deg in np.sign(start_deg) * np.array([-60, 60]):
            assert driver.move_to(angle_deg) == angle_deg == table.angle_deg
    assert table.angle_deg == start_deg


@given(
    stop_deg=st.sampled_from([0, 180]),
    span_deg=st.sampled_from([360, 450]),
    places=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    nearer=st.booleans(),
    dead_band_deg=st.sampled_from([0, 3]),
    angles_deg=st.lists(st.integers(-90, 90), min_size=1, max_size=4),
)
def test_any_rotator_tells_its_true_angle_and_never_winds_up(
    stop_deg, span_deg, places, nearer, dead_band_deg, angles_deg
):
    boresight_deg = stop_deg + round(places[0] * span_deg)
    start_deg = np.clip(stop_deg + round(places[1] * span_deg) - boresight_deg, -90, 90)
    quirks = {"start_deg": start_deg, "takes_nearer_way": nearer, "dead_band_deg": dead_band_deg}
    with pytest.MonkeyPatch.context() as patch:
        plant = partial(PlantedTable, patch)
        table = rotator(plant, stop_deg, span_deg, boresight_deg, reading_wraps=True, **quirks)
        # No command names the overlap beyond a southern end stop: only a K3NG goes there.
        usable_deg = 360 if stop_deg and not nearer else span_deg
        reachable = all(0 <= boresight_deg - stop_deg + each < usable_deg for each in angles_deg)
        with (
            contextlib.nullcontext() if reachable else contextlib.suppress(DeviceError),
            table.open(f"zero={boresight_deg % 360},stay=on") as driver,
        ):
            for angle_deg in angles_deg:
                assert driver.move_to(angle_deg) == pytest.approx(table.angle_deg, abs=0.5)
                assert abs(table.angle_deg - angle_deg) <= 3.5 and not table.firmware.moving
        # The manual asks for 20° of room: both names of an azimuth may lead the wrong way.
        assert not table.firmware.moving and -110 < table.lowest_deg <= table.highest_deg < 110


@pytest.mark.parametrize("reports_offset", [True, False])
@pytest.mark.parametrize("lines", [(), ("G54G21",), ("G55", "G20"), ("M99",)])
def test_grbls_start_up_lines_and_work_offset(plant, reports_offset, lines):
    table = plant("grbl", quirks=Quirks(reports_offset=reports_offset, startup_lines=lines))
    with table.open() as driver:
        assert driver.move_to(12.5) == 12.5 == table.angle_deg
    assert table.angle_deg == 0 and table.written.count(b"$#\n") == (not reports_offset)


def test_a_work_offset_that_cannot_be_had_is_named(plant, monkeypatch):
    table = plant("grblhal")
    write = table.write
    monkeypatch.setattr(table, "write", lambda data: write(data.replace(b"$#", b"$Q")))
    with pytest.raises(DeviceError, match=r"work offset.*\$10=0"):
        table.open()


@given(st.lists(st.integers(-999_999, 999_999), min_size=3, max_size=3), st.text(max_size=30))
def test_grblhals_offsets_add_up(thousandths, noise):
    system, g92, tool = (f"{each / 1000:.3f}" for each in thousandths)
    lines = [
        f"[MSG:{noise}]",
        "[GC:G0 G59.1 G92 G17 G21 G90 G94 G43.1 G98 G50 M5 M9 T0 F0 S0.]",
        *("[G59:1.000,0.000,0.000]", f"[G59.1:{system},2.000,3.000]", "[G28:4.000,0.000,0.000]"),
        *(f"[G92:{g92},0.000,0.000]", "[HOME:5.000,0.000,0.000:7]", f"[TLO:{tool},0.000,6.000]"),
    ]
    assert parse_grbl_offset(lines) == pytest.approx(sum(thousandths) / 1000, abs=1e-9)
    assert parse_grbl_offset([noise, *lines[2:]]) is None
