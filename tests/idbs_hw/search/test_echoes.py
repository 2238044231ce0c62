"""Both searches in rooms with two echoes, against the best pencil beam for the planted field."""

import numpy as np
import pytest

import idbs_hw
from idbs_hw import SearchSettings
from support import GIVEN, align_many, latched_weights

SEARCHES = pytest.mark.parametrize("algorithm", ["idbs", "posterior"])
# Every phase step that a pencil beam on a Phaser can have.
PENCILS = np.exp(1j * np.outer(np.radians(np.arange(360)), np.arange(8)))


def loss_db_and_captures(scene, algorithm):
    with idbs_hw.open_device(f"sim:snr=45,{scene}") as device:
        paths = device.scene.source_paths()
        field = sum(gain * device.antennas.response(angle_deg, 10.4e9) for angle_deg, gain in paths)
        try:
            captures = idbs_hw.align(device, GIVEN, SearchSettings(algorithm)).captures
        except idbs_hw.IdbsError:
            return np.inf, np.nan
        loss = np.abs(PENCILS @ field).max() / abs(latched_weights(device) @ field)
        return 20 * np.log10(loss), captures


@SEARCHES
@pytest.mark.parametrize(
    "scene",
    [
        "angle=-7,seed=4,paths=52:-6/44:-12",
        "angle=-50,seed=229,paths=37:-6/22:-12",
        "angle=18.6,seed=70858,paths=-10.7:-6/51.6:-12",
    ],
)
def test_rooms_where_an_echo_looks_best_at_first(algorithm, scene):
    assert loss_db_and_captures(scene, algorithm)[0] < 0.5


@SEARCHES
def test_neither_search_settles_on_an_echo(figure, algorithm):
    rng, runs = np.random.default_rng(2026), []
    for seed in range(figure.size(60, 2000)):
        direct_deg, first_deg, second_deg = rng.uniform(-55, 55, 3)
        scene = f"angle={direct_deg},seed={seed},paths={first_deg}:-6/{second_deg}:-12"
        runs.append(loss_db_and_captures(scene, algorithm))
    losses_db, captures = np.array(runs).T
    wrong = np.sum(losses_db > 3)
    figure(wrong=wrong, median_db=np.median(losses_db), captures=np.nanmean(captures))
    assert wrong <= 0.002 * len(runs)


@pytest.mark.parametrize(("algorithm", "most"), [("idbs", 13), ("posterior", 6)])
def test_a_room_without_echoes_costs_nothing_more(algorithm, most):
    assert max(align_many("sim:snr=45", 40, search=SearchSettings(algorithm)).captures) <= most
