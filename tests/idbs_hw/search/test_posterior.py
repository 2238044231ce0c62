"""The posterior search on a bench. Its Monte Carlo figures are in test_montecarlo.py."""

from dataclasses import replace

import numpy as np
import pytest

import idbs_hw
from idbs_calibration import calibrate
from idbs_hw import SearchSettings
from idbs_hw.tables.responses.reader import read_responses
from support import GIVEN, POSTERIOR, Runs, align_many, calibrated, latched_weights, rms


def calibrated_boards(scheme, snr, boards, room):
    """Each board is calibrated at 30 dB, as its owner would, and then aligned at `snr`."""
    runs, rng = Runs(), np.random.default_rng(snr)
    for unit in range(boards):
        board = f"{scheme}:errors=realistic,unit={unit},sign={(-1) ** unit},pattern=off,{room}"
        bench = calibrated(f"{board},snr=30,seed={unit}")
        with idbs_hw.open_device(f"{board},snr={snr},seed={1000 + unit}") as device:
            runs.align_over(device, rng.uniform(-55, 55, 5), bench, POSTERIOR)
    return runs


@pytest.mark.parametrize(
    ("snr", "room"),
    [(0, "none"), (10, "none"), (20, "none"), (40, "none"), (20, "lab"), (45, "lab")],
)
def test_cost_error_and_interval(scheme, figure, snr, room):
    runs = calibrated_boards(scheme, snr, figure.size(8, 200), f"room={room}")
    covered, false_locks = np.mean(runs.covered), np.mean(np.array(runs.losses_db) > 3)
    figure(
        captures=np.mean(runs.captures),
        requests=np.mean(runs.requests),
        rms_deg=rms(runs.errors_deg),
        covered=covered,
        false_locks=false_locks,
    )
    assert false_locks <= 0.01
    count = len(runs.covered)
    assert figure.least_share(0.95, count) <= covered <= figure.most_share(0.99, count)
    # Few runs cannot show that an interval holds too often, but its width does. The ideal is 3.9.
    assert rms(runs.widths_deg) < 10 * rms(runs.errors_deg)
    if (snr, room) == (20, "none"):
        assert np.mean(runs.captures) <= 4.5 and rms(runs.errors_deg) <= 0.4 and not false_locks


def test_the_interval_widens_for_coupling(figure):
    runs = calibrated_boards("sim", 45, figure.size(12, 200), "coupling=-16")
    figure(covered=np.mean(runs.covered), rms_deg=rms(runs.errors_deg))
    assert np.mean(runs.covered) >= figure.least_share(0.88, len(runs.covered))


def test_the_interval_widens_for_an_echo_beside_the_source(figure):
    rng, covered, widths_deg = np.random.default_rng(14), [], []
    with idbs_hw.open_device("sim:snr=45,seed=1") as device:
        bench = replace(GIVEN, calibration=calibrate(device, GIVEN).calibration)
        clean_deg = np.ptp(idbs_hw.align(device, bench, POSTERIOR).interval_deg)
    for seed in range(figure.size(50, 1000)):
        angle_deg, apart_deg = rng.uniform(-45, 45), rng.uniform(3, 15) * rng.choice([-1, 1])
        scene = f"angle={angle_deg},paths={angle_deg + apart_deg}:{rng.choice([-6, -12])}"
        with idbs_hw.open_device(f"sim:snr=45,seed={seed},{scene}") as device:
            low, high = idbs_hw.align(device, bench, POSTERIOR).interval_deg
        covered.append(low <= angle_deg <= high)
        widths_deg.append(high - low)
    figure(covered=np.mean(covered), median_deg=np.median(widths_deg), clean_deg=clean_deg)
    assert np.mean(covered) >= figure.least_share(0.73, len(covered))
    assert np.median(widths_deg) > 10 * clean_deg


def test_sixty_four_elements_take_a_dozen_captures(figure):
    runs = align_many("sim:elements=64,snr=10", figure.size(10, 500), search=POSTERIOR)
    figure(in_search=np.mean(runs.captures) - 2, worst_db=max(runs.losses_db))
    # Two are set-up. A listening beam's null can add more, which only makes this stricter.
    assert np.mean(runs.captures) <= figure.most_mean(2 + 12, runs.captures)
    assert max(runs.losses_db) < 1


def test_every_capture_is_through_another_beam_and_the_last_is_the_check():
    with idbs_hw.open_device("sim:angle=-25,snr=30,seed=1") as device:
        beams = {}

        def note_beam(progress):
            beams.setdefault(progress.captures, device.array.weights)

        result = idbs_hw.align(device, GIVEN, POSTERIOR, note_beam)
    assert len({beams[number].tobytes() for number in range(1, 5)}) == 4
    assert result.captures == 2 + result.search_captures
    assert result.probes[-1].angle_deg == pytest.approx(-25, abs=2)
    assert result.probes[-1].snr_db == pytest.approx(result.snr_db, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_infers_the_sign_of_phase_and_says_how_to_combine(sign):
    with idbs_hw.open_device(f"sim:angle=31,snr=30,sign={sign},seed=1") as device:
        result = idbs_hw.align(device, GIVEN, POSTERIOR)
        field = device.antennas.response(31, result.frequency_hz)
        outputs = device.array.spec.feeds @ (latched_weights(device) * field)
    assert result.phase_sign == sign
    assert abs(outputs @ result.receiver_weights) / sum(result.receiver_weights) > 3.99


@pytest.mark.parametrize(
    "keys",
    ["elements=16,snr=0", "elements=64", "random_phase=off", "snr=90", "elements=16,paths=-20:-8"],
)
def test_other_arrays_and_what_the_model_leaves_out(keys):
    assert np.mean(align_many(f"sim:{keys}", 12, search=POSTERIOR).losses_db) < 0.35


def test_a_tighter_tolerance_costs_captures_and_buys_level():
    loose, tight = (
        align_many("sim:snr=0", 16, search=replace(POSTERIOR, tolerance_db=tolerance_db))
        for tolerance_db in (1.0, 0.05)
    )
    assert np.mean(loose.captures) < np.mean(tight.captures)
    assert np.mean(loose.losses_db) > np.mean(tight.losses_db)


def test_on_a_measured_array(shared_data, tmp_path, figure):
    """The model has every second angle of a Talon router's table; sources are at the others."""
    table = shared_data / "talon-60ghz" / "array_factor_planar.csv"
    header, *lines = table.read_text().splitlines()
    angles_deg, responses = read_responses(table)
    known = np.isin(angles_deg, np.unique(angles_deg)[::2])
    half = tmp_path / "half.csv"
    half.write_text("\n".join([header, *np.array(lines)[known]]))
    sources = np.flatnonzero(~known & (np.abs(angles_deg) <= 60) & ~np.isnan(responses).any(axis=1))
    sources = sources[:: figure.size(11, 1)]
    bench = replace(GIVEN, response=half, sector_deg=(-62, 62))

    def median_loss_and_captures(search):
        losses_db, captures = [], []
        with idbs_hw.open_device(f"sim:response={table},snr=10,seed=1") as device:
            for row in sources:
                device.scene.move_to(angles_deg[row])
                captures.append(idbs_hw.align(device, bench, search).search_captures)
                gain = abs(device.array.weights @ responses[row]) / np.abs(responses[row]).sum()
                losses_db.append(-20 * np.log10(gain))
        figure(
            **{f"{search.algorithm}{search.beams or ''}_median_db": np.median(losses_db)},
            p90_db=np.quantile(losses_db, 0.9),
            captures=np.mean(captures),
        )
        return np.median(losses_db), np.mean(captures)

    loss_db, captures = median_loss_and_captures(POSTERIOR)
    assert loss_db < 1
    assert median_loss_and_captures(SearchSettings("idbs"))[0] < 1
    twice = SearchSettings("exhaustive", beams=int(np.ceil(2 * captures)))
    for coarse in (twice, *map(SearchSettings, ("otss", "hierarchical", "exhaustive"))):
        assert median_loss_and_captures(coarse)[0] > loss_db
    for dense in (SearchSettings("sweep"), SearchSettings("exhaustive", beams=64)):
        assert median_loss_and_captures(dense)[0] > loss_db - 0.05
