"""A first run on kits with their owners' habits, through pyadi-iio, with no frequency given."""

from contextlib import nullcontext

import numpy as np
import pytest

import idbs_hw
from idbs_calibration import calibrate, examine
from idbs_hw import BenchSettings, SearchSettings
from idbs_hw.procedures.runner import Runner
from idbs_sim.twin.leftovers import LEFTOVERS
from support import GIVEN, beam_loss_db, connect, start_twin

KITS = [
    "if_ceiling=2.18GHz",
    "lo_ceiling=12.2GHz",
    "lo_ceiling=12.2GHz,freq=10.68GHz",
    # The first IF is then heard, but 4 dB and 50 dB down.
    "lo_ceiling=12.292GHz",
    "lo_ceiling=12.28GHz,snr=75",
    "left=tdd",
    "left=decimator",
    "lag=1",
    "noise_ahead=0.9",
    "room=lab",
    "room=lab,snr=75",
    "room=lab,spur=-20,image_db=-20,lag=1,left=radar/fir,lo_ceiling=12.25GHz,cable=10",
]


def first_run(cli, keys, unit, angle_deg, source_hz=None):
    """Returns the angle's error, and how far the level is under that of a perfect beam."""
    given = dict(pair.split("=") for pair in keys.split(","))
    scene = {"snr": 45, "unit": unit, "seed": unit, "sign": (-1) ** unit} | given
    scene |= {"freq": source_hz} if source_hz else {}
    uri = "twin:errors=realistic," + ",".join(f"{key}={value}" for key, value in scene.items())
    assert cli("doctor --device", uri)["status"] == "healthy"
    cli("calibrate --device", uri)
    with idbs_hw.open_device(f"{uri},angle={angle_deg}") as device:
        found = idbs_hw.align(device)
        assert not found.warnings
        deafness_db = -20 * np.log10(device.twin.stations[0].mix("INPUT").gain)
        return found.angle_deg - angle_deg, beam_loss_db(device) + deafness_db


@pytest.mark.parametrize("keys", KITS)
def test_doctor_calibrate_and_align(iio, cli, figure, keys):
    rng = np.random.default_rng(KITS.index(keys))
    runs = [
        first_run(cli, keys, 100 + unit, rng.uniform(-50, 50)) for unit in range(figure.size(1, 20))
    ]
    worst_deg, worst_db = np.abs(runs).max(axis=0)
    figure(worst_deg=worst_deg, worst_db=worst_db)
    assert worst_deg < 1 and worst_db < 1.5


def test_any_ceiling_on_the_lo(iio, cli, figure):
    rng, runs = np.random.default_rng(0), []
    for unit in range(figure.size(2, 100)):
        ceiling_hz = rng.uniform(12.2e9, 12.7e9)
        # Half of the sources put the first LO on the slope past the ceiling.
        on_slope_hz = min(ceiling_hz - 1.9e9 + rng.uniform(0, 25e6), 10.7e9)
        source_hz = on_slope_hz if unit % 2 else rng.uniform(10e9, 10.7e9)
        keys = f"lo_ceiling={ceiling_hz},snr={rng.uniform(30, 75)}"
        runs.append(first_run(cli, keys, 200 + unit, rng.uniform(-50, 50), source_hz))
    worst_deg, worst_db = np.abs(runs).max(axis=0)
    figure(worst_deg=worst_deg, worst_db=worst_db)
    assert worst_deg < 1 and worst_db < 1.5


def test_a_healthy_kit_pays_nothing_for_any_of_this(iio, figure):
    """The limits are what the first release took."""
    with start_twin("errors=realistic,snr=30,seed=1") as twin, connect(twin) as device:
        station, ifs_hz = twin.stations[0], set()

        def cost(run):
            before = station.captures, twin.commands["OPEN"]
            run(lambda _: ifs_hz.add(station.mix("INPUT").if_hz))
            return station.captures - before[0], twin.commands["OPEN"] - before[1]

        scan, _ = cost(lambda watch: idbs_hw.align(device, observer=watch))
        report = calibrate(device)
        bench = BenchSettings(calibration=report.calibration)
        ifs_hz.clear()
        idbs_hw.align(device, bench)
        again, buffers = cost(lambda watch: idbs_hw.align(device, bench, observer=watch))
    figure(scan=scan, calibrate=report.captures, again=again)
    assert scan <= 47 and report.captures <= 27 and again <= 13
    assert buffers == 0 and ifs_hz == {1.9e9} == {report.calibration.if_hz}


@pytest.mark.parametrize("left", LEFTOVERS)
def test_whatever_state_a_kit_is_found_in(iio, left):
    keys = f"left={left},angle=25,peer_angle=-15,offset=0,snr=30,seed=1"
    with start_twin(keys, pair=True) as twin, connect(twin) as sender, connect(twin, 1) as hearer:
        with idbs_hw.transmit(sender, GIVEN):
            found = idbs_hw.align(hearer, GIVEN)
        assert twin.stations[1].phy.number("INPUT", "voltage0", "bb_dc_offset_tracking_en") == 1
    assert found.angle_deg == pytest.approx(-15, abs=0.5) and found.captures == 13
    assert found.snr_db == pytest.approx(39, abs=1.5)
    assert found.frequency_hz == pytest.approx(10.4e9, abs=5e3)


@pytest.mark.parametrize("left", ["tdd", "decimator", "rx_lo", "alert", "loopback", "ports"])
def test_those_states_do_break_a_driver_that_ignores_them(iio, monkeypatch, left):
    monkeypatch.setattr("idbs_drivers.known_state.prepare_to_receive", lambda *_: None)
    with idbs_hw.open_device(f"twin:left={left},seed=1") as device:
        stalls = pytest.raises(idbs_hw.DeviceError, match="sends no samples")
        with stalls if left == "tdd" else nullcontext():
            assert Runner(device, GIVEN).finder.find_again(10.4e9) is None


@pytest.mark.parametrize("radio", ["lag=1", "lag=3", "stale=1"])
@pytest.mark.parametrize("snr", [5, 13, 30, 75])
def test_stale_captures_are_noticed_without_the_doctor(iio, radio, snr):
    for bench, search in ((GIVEN, "idbs"), (BenchSettings(rescan=True), "posterior")):
        with idbs_hw.open_device(f"twin:{radio},snr={snr},angle=31,seed=1") as device:
            found = idbs_hw.align(device, bench, SearchSettings(search))
            assert found.angle_deg == pytest.approx(31, abs=3 if snr < 10 else 1.5)
            assert device.buffer.stale or snr == 75


def test_a_stale_radio_hears_the_pilot_too(iio, cli):
    found = cli("align --pilot --device twin:lag=1,angle=-22,seed=1")
    assert found["angle_deg"] == pytest.approx(-22, abs=1)


@pytest.mark.parametrize("keys", ["snr=5", "snr=13", "source=pilot"])
def test_a_fresh_radio_is_never_taken_for_stale(iio, keys):
    with idbs_hw.open_device(f"twin:{keys},seed=1") as device:
        idbs_hw.align(device, BenchSettings(10.4e9, pilot="pilot" in keys))
        assert not device.buffer.stale and device.twin.commands["OPEN"] <= 8


def test_the_doctor_names_a_deaf_if(iio):
    with idbs_hw.open_device("twin:if_ceiling=2.18GHz,snr=45,seed=1") as device:
        checks = {check.name: check for check in examine(device, GIVEN)}
    assert checks["IF"].status == "warn" and "Rx_freq" in checks["IF"].remedy
    assert checks["IF"].detail.startswith("2.2 GHz silent, 1.9 GHz")
    assert checks["tuning voltage"].status == "ok"
    with idbs_hw.open_device("twin:lo_ceiling=12.2GHz,snr=45,seed=1") as device:
        checks = {check.name: check for check in examine(device, GIVEN)}
    assert "1.9 GHz silent" in checks["IF"].detail and "limit" in checks["tuning voltage"].remedy


def test_a_skirt_with_a_strong_spur_in_it_is_no_other_source(iio, cli):
    error_deg, _ = first_run(cli, KITS[-1], 107, -37.022605060070205)
    assert abs(error_deg) < 1
