"""scan, against planted emitters and paths."""

import numpy as np
import pytest

import idbs_hw
from support import apart, calibrated, owners_board


def scans(scheme, count, keys, echo_db):
    """(direct angle, echo's angle, the paths found), on boards calibrated without the echo."""
    rng = np.random.default_rng(4)
    for unit in range(9000, 9000 + count):
        bench = calibrated(owners_board(scheme, unit, keys))
        direct_deg, echo_deg = apart(rng)
        # `snr` and an echo's level hold at the source's angle, so a wide echo is weaker still.
        scene = f"{keys},angle={direct_deg}" + f",paths={echo_deg}:{echo_db}" * bool(echo_db)
        with idbs_hw.open_device(owners_board(scheme, unit, scene)) as device:
            [emitter] = idbs_hw.scan(device, bench).emitters
        yield direct_deg, echo_deg, np.array([path.angle_deg for path in emitter.paths])


@pytest.mark.parametrize("echo_db", [-6, -12])
def test_an_echo_is_found_and_none_invented(scheme, figure, echo_db):
    found, invented, direct_errors = [], [], []
    for direct_deg, echo_deg, paths_deg in scans(
        scheme, figure.size(3, 400), "snr=45,state_error=2", echo_db
    ):
        found.append(np.abs(paths_deg - echo_deg).min() <= 1.5)
        invented.append(len(paths_deg) > 2)
        direct_errors.append(np.abs(paths_deg - direct_deg).min())
    figure(found=np.mean(found), invented=np.mean(invented), direct_deg=np.median(direct_errors))
    assert np.mean(found) >= 0.95 and np.mean(invented) < 0.02


@pytest.mark.parametrize("keys", ["snr=45,state_error=2", "snr=45,room=lab"])
def test_hardware_error_is_no_path(scheme, figure, keys):
    invented = [
        len(paths_deg) > 1 for *_, paths_deg in scans(scheme, figure.size(3, 400), keys, None)
    ]
    figure(invented=np.mean(invented))
    assert np.mean(invented) < 0.02


def test_a_source_that_meets_its_own_image_still_owns_its_sidebands(iio):
    board = owners_board("twin", 9393, "snr=45,room=lab")
    bench = calibrated(board)
    with idbs_hw.open_device(f"{board},angle=25.324732480785713") as device:
        assert len(idbs_hw.scan(device, bench).emitters) == 1


def test_an_emitter_that_meets_its_own_image_is_no_spur(cli):
    # This one is as far above the centre at one of the census's tunings as below it at the next.
    device = "sim:snr=40,image_db=-25,interferer=30,interferer_offset=848kHz,seed=1"
    assert len(cli(f"scan --device {device} --frequency 10.4GHz")["emitters"]) == 2


@pytest.mark.parametrize("offset", ["1.2MHz", "-3.1MHz", "7MHz", "-150MHz"])
@pytest.mark.parametrize("array", ["room=none", "room=lab", "elements=16"])
def test_every_emitter_is_listed_strongest_first(cli, offset, array):
    keys = f"angle=20,snr=40,paths=-45:-8,interferer=-15,interferer_db=6,interferer_offset={offset}"
    found = cli(f"scan --device sim:{keys},freq=10.4GHz,{array},seed=1 --calibration none")
    stronger, source = found["emitters"]
    assert source["frequency_hz"] == pytest.approx(10.4e9, abs=60e3)
    assert stronger["frequency_hz"] - 10.4e9 == pytest.approx(float(offset[:-3]) * 1e6, abs=30e3)
    assert [path["angle_deg"] for path in stronger["paths"]] == pytest.approx([-15], abs=1)
    assert [path["angle_deg"] for path in source["paths"]] == pytest.approx([20, -45], abs=2)
    # The elements' cosine pattern takes 1.2 dB more from the echo.
    assert source["paths"][1]["level_db"] == pytest.approx(-9.2, abs=1)


@pytest.mark.parametrize(("offset", "seed"), [("7MHz", 11), ("-3.1MHz", 2)])
def test_skirts_and_images_are_not_listed(cli, offset, seed):
    keys = f"angle=20,snr=40,paths=-45:-8,interferer=-15,interferer_db=6,interferer_offset={offset}"
    found = cli(f"scan --device sim:{keys},freq=10.4GHz,room=lab,seed={seed} --calibration none")
    assert len(found["emitters"]) == 2


def test_a_frequency_keeps_it_to_the_capture_band_and_it_replays(cli):
    device = "sim:snr=40,interferer=30,interferer_offset=100MHz,seed=1"
    found = cli(f"scan --device {device} --frequency 10.4GHz --record run --plot s.png --csv s.csv")
    [emitter] = found["emitters"]
    assert emitter["snr_db"] == pytest.approx(49, abs=1)
    assert cli("scan --device replay:run")["emitters"] == found["emitters"]
    assert (
        cli("scan --device sim:source=off --frequency 10.4GHz", status=4)["status"] == "no_signal"
    )
