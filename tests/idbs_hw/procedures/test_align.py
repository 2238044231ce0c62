"""align in the simulator, against the planted truth."""

import numpy as np
import pytest

import idbs_hw
from idbs_hw import BenchSettings, NoSignalError, SearchSettings
from idbs_hw.procedures.compare import Contest, compare
from support import GIVEN, align_many, beam_loss_db, rms


def test_low_snr_with_a_random_phase_per_capture(figure):
    counts = {-5: 12, 0: 6, 5: 6, 10: 6, 20: 3}
    runs = {snr: align_many(f"sim:snr={snr}", figure.size(few, 500)) for snr, few in counts.items()}
    within = np.mean(np.array(runs[-5].losses_db) < 3)
    captures = {f"captures_at_{snr}": np.mean(each.captures) for snr, each in runs.items()}
    figure(within_3_db=within, **captures)
    assert within >= figure.least_share(0.99, len(runs[-5].losses_db))
    assert np.all(np.diff(list(captures.values())) < 0)


@pytest.mark.parametrize(
    ("bench", "quick"), [(GIVEN, 3), (BenchSettings(), 1)], ids=["given", "scan"]
)
def test_noise_is_never_aligned(figure, bench, quick):
    aligned, count = 0, figure.size(quick, 1000)
    for seed in range(count):
        with idbs_hw.open_device(f"sim:source=off,seed={seed}") as device:
            try:
                idbs_hw.align(device, bench)
                aligned += 1
            except NoSignalError as error:
                assert "powered" in str(error)
    figure(runs=count, aligned=aligned)
    assert aligned <= count / 100


def test_the_source_is_found_anywhere_on_an_uncalibrated_board(figure):
    rng, captures = np.random.default_rng(0), []
    # The band's edges, the change of IF, and a tone that the first pass puts on DC.
    awkward_hz = [10.0e9, 10.7e9, 10.5e9, 10.010185e9]
    for unit, source_hz in enumerate(
        [*awkward_hz, *rng.uniform(10e9, 10.7e9, figure.size(6, 300))]
    ):
        scene = f"freq={source_hz},angle={rng.uniform(-80, 80)},snr={rng.uniform(10, 60)},drift=0"
        with idbs_hw.open_device(f"sim:{scene},errors=realistic,unit={unit},seed=1") as device:
            result = idbs_hw.align(device, BenchSettings(rescan=True), SearchSettings(tie_db=1))
        assert result.frequency_hz == pytest.approx(source_hz, abs=10e3)
        captures.append(result.captures - result.search_captures)
    figure(set_up_captures_mean=np.mean(captures), most=max(captures))
    assert max(captures) <= 120


def test_the_frequency_is_remembered_until_it_is_wrong(cli):
    costs = [
        cli(f"align --device sim:freq={hz},seed=1")["captures"] for hz in (10.3e9, 10.302e9, 10.6e9)
    ]
    assert costs[1] <= 14 < min(costs[0], costs[2]) and max(costs) <= 120


@pytest.mark.parametrize(
    "keys",
    [
        "freq=10.402GHz",
        "freq=10.398GHz",
        "freq=10.40122GHz",
        "drift=8e3",
        "level=-35",
        "level=50",
        "snr=90",
        "noise=off",
        "ideal=on",
        "sign=-1",
        "elements=5",
        "elements=32,receivers=4",
        "paths=-35:-15",
    ],
)
def test_hard_benches(keys):
    runs = align_many(f"sim:{keys}", 4)
    assert rms(runs.errors_deg) < 1.5 and max(runs.losses_db) < 0.3


def test_the_reported_snr_is_per_element_plus_the_array_gain():
    with idbs_hw.open_device("sim:snr=20,angle=40,seed=1") as device:
        levels_db = [idbs_hw.align(device, GIVEN).snr_db for _ in range(12)]
        assert beam_loss_db(device) < 0.05
    assert np.mean(levels_db) == pytest.approx(29.03, abs=0.5)


def test_a_source_that_always_clips_is_an_error(cli):
    assert "clipping" in cli("align --device sim:level=95 --frequency 10.4GHz", status=3)["message"]


def test_a_sector_leaves_out_a_stronger_path(cli):
    command = "align --device sim:angle=-40,paths=30:-3,elements=16,seed=1"
    assert cli(command)["angle_deg"] == pytest.approx(-40, abs=1.5)
    assert cli(command, "--sector", "0:60")["angle_deg"] == pytest.approx(30, abs=1.5)


def test_a_source_beyond_the_sector_is_pointed_out(cli):
    found = cli("align --device sim:angle=26,seed=1 --sector -20:20")
    assert found["angle_deg"] == pytest.approx(20) and "edge" in found["warnings"][-1]


def test_a_grating_lobe_is_pointed_out(cli):
    assert "grating" in cli("align --device sim:spacing=25,angle=30,seed=1")["warnings"][-1]


@pytest.mark.parametrize("offset_khz", [-50, 0, 50])
def test_the_pilot_wins_over_a_stronger_tone(figure, offset_khz):
    rng, errors_deg = np.random.default_rng(5), []
    for seed in range(figure.size(3, 100)):
        angle_deg, side = rng.uniform(15, 55), rng.choice([-1, 1])
        tone = f"interferer={-side * rng.uniform(0, 55)},interferer_offset={rng.uniform(-3e6, 3e6)}"
        uri = f"sim:source=pilot,offset={offset_khz}k,angle={side * angle_deg},{tone},seed={seed}"
        with idbs_hw.open_device(uri) as device:
            found = idbs_hw.align(device, BenchSettings(10.4e9, pilot=True))
        errors_deg.append(found.angle_deg - side * angle_deg)
    figure(rms_deg=rms(errors_deg), worst_deg=np.abs(errors_deg).max())
    assert np.abs(errors_deg).max() < 2


def test_a_tone_is_not_a_pilot(cli):
    assert (
        "pilot" in cli("align --pilot --device sim:source=tone,snr=40,seed=1", status=4)["message"]
    )


@pytest.mark.parametrize("algorithm", ["idbs", "posterior"])
@pytest.mark.parametrize("keys", ["snr=10", "snr=40", "snr=20,elements=8"])
def test_a_tone_that_bypasses_the_antennas_is_no_source(algorithm, keys):
    with idbs_hw.open_device(f"sim:{keys},angle=5,seed=1") as device:
        device.array.load(np.eye(8)[1] + np.eye(8)[6] * 1j)
        device.array.load = lambda _: None
        with pytest.raises(idbs_hw.NoSignalError, match="not coming through the antennas"):
            idbs_hw.align(device, GIVEN, idbs_hw.SearchSettings(algorithm))


def test_a_comparison_does_not_leave_a_coarser_beam_that_was_louder_by_chance():
    with idbs_hw.open_device("sim:angle=21.3,snr=20,flicker=0.2,seed=1") as device:
        for _ in range(6):
            compare(device, Contest(("idbs", "sweep:16")), GIVEN)
            assert beam_loss_db(device) < 0.03


@pytest.mark.parametrize("start", range(8, 14))
def test_a_dropout_leaves_the_angle_right(start):
    with idbs_hw.open_device(
        f"sim:seed=2004,angle=-23.1,snr=35,block_at={start},block_for=4"
    ) as device:
        assert idbs_hw.align(device, GIVEN).angle_deg == pytest.approx(-23.1, abs=0.7)
