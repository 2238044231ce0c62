from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_hw
from idbs_hw import SearchSettings
from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray
from idbs_hw.beamforming.probing import run_search
from idbs_hw.numeric import complex_normal
from idbs_hw.procedures.runner import Runner
from idbs_hw.search import registry
from idbs_hw.search.base import COMPLETE, STOP_REASONS, Decisions, Probes, run_batch, run_one
from idbs_hw.search.idbs import Idbs
from idbs_hw.search.registry import find_search
from idbs_sim.montecarlo.trials import beam_outputs, noisy_field, noisy_outputs
from support import GIVEN, beam_loss_db

ALGORITHMS = ["idbs", "posterior", "exhaustive", "otss", "hierarchical", "sweep"]
WHOLE = Aperture.ideal(LinearArray(8))


def scripted(levels, aperture=WHOLE, budget=200, **settings):
    """`levels[beam]` lists that beam's outputs; the last repeats, and other beams hear nothing."""
    search, asked = Idbs(aperture, SearchSettings(**{"shift": "half"} | settings)), []

    def measure(beam, _):
        script = levels.get(beam, [0])
        asked.append(beam)
        return np.array([script[min(asked.count(beam), len(script)) - 1]], complex)

    decisions = run_one(search, budget, measure)
    assert decisions.pilots[0] == len(asked)
    return decisions.positions[0], STOP_REASONS[decisions.stops[0]], asked


def test_one_clear_beam_ends_it_after_a_sweep():
    assert scripted({5: [9]}) == (1.5, "one_beam", list(range(8)))


def test_two_similar_neighbours_shift_by_half_a_spacing():
    pair = {5: [9], 6: [8.5]}
    assert scripted(pair)[:2] == (2.0, "adjacent_pair")
    assert scripted(pair, shift="none")[:2] == (1.5, "adjacent_pair")
    position, reason, asked = scripted(pair, condition_two=False)
    assert (position, reason) == (1.5, "one_beam") and len(asked) > 20


def test_adjacency_wraps_only_on_a_whole_turn():
    ends = {0: [9], 7: [9]}
    position, reason, _ = scripted(ends)
    assert (abs(position), reason) == (4, "adjacent_pair")
    assert scripted(ends, Aperture.ideal(LinearArray(16), (-30, 30)))[1] == "budget"


def test_a_dropped_beam_that_looks_best_again_catches_up():
    # Beam 1 falls behind two lucky first looks, which then fade.
    levels = {1: [3], 4: [6, 0], 6: [6, 0]}
    position, _, asked = scripted(levels)
    assert position == -2.5 and asked.count(1) >= asked.count(4) > 1
    assert scripted(levels, restoration=False)[2].count(1) == 1
    assert len(scripted(levels, budget=13)[2]) <= 13


def test_near_ties_stop_only_when_asked():
    ties = {1: [9], 2: [9], 3: [9]}
    assert scripted(ties)[1] == "budget"
    _, reason, asked = scripted(ties, tie_db=1)
    assert reason == "tie" and len(asked) < 20


def search_at(algorithm, aperture, positions, snr_db, budget=None, **settings):
    aperture = replace(aperture, any_weights=True)
    search = find_search(algorithm)(aperture, SearchSettings(algorithm, **settings))
    fields = aperture.model.response(positions) * 10 ** (snr_db / 20)
    rng = np.random.default_rng(0)
    measure = noisy_field(fields, search.beams, aperture.coherent, rng)
    return run_batch(search, np.full(len(positions), budget or search.usual_budget), measure)


@pytest.mark.parametrize("coherent", [True, False])
def test_the_fine_shift_costs_two_captures_and_lands_between_beams(coherent):
    aperture, truth = Aperture.ideal(LinearArray(8), coherent=coherent), np.linspace(-3.9, 3.9, 200)
    fine, half = (search_at("idbs", aperture, truth, 30, shift=shift) for shift in ("fine", "half"))
    assert np.abs(fine.positions - truth).max() < 0.02 < 0.2 < np.abs(half.positions - truth).max()
    assert np.all(fine.pilots == half.pilots + 2)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("sector", [None, (-10, 40)])
def test_every_search_finds_a_planted_path(algorithm, sector):
    aperture = Aperture.ideal(LinearArray(16), sector, coherent=False)
    truth = np.linspace(aperture.span[0] + 0.3, aperture.span[1] - 0.3, 40)
    errors = np.abs(search_at(algorithm, aperture, truth, 25).positions - truth)
    assert np.quantile(errors, 0.95) <= 0.55


@given(
    st.sampled_from(["idbs", "otss", "exhaustive"]),
    st.integers(10, 90),
    st.floats(-25, 0),
    st.booleans(),
)
def test_no_search_overruns_its_budget(algorithm, budget, snr_db, coherent):
    aperture = Aperture.ideal(LinearArray(8), coherent=coherent)
    decisions = search_at(algorithm, aperture, np.linspace(-4, 4, 30), snr_db, budget, alpha=0.8)
    assert 8 <= decisions.pilots.min() <= decisions.pilots.max() <= budget


def test_energy_sums_work_where_the_papers_statistic_fails():
    truth, rng = np.full(400, 1.5), np.random.default_rng(0)
    hits = {}
    for coherent in (True, False):
        search = Idbs(
            Aperture.ideal(LinearArray(8), coherent=coherent), SearchSettings(shift="half")
        )
        outputs = beam_outputs(WHOLE.model.response(truth) * 8**-0.5, search.beams)
        found = run_batch(search, np.full(400, 1000), noisy_outputs(outputs, False, rng))
        hits[coherent] = np.mean(np.abs(found.positions - truth) <= 0.5)
    assert hits[False] > 0.9 and hits[True] < 0.7


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("random_phase", ["on", "off"])
def test_a_batch_decides_as_the_bench_runner_does(algorithm, random_phase):
    """The same signal and noise go through the runner one at a time, and through one batch."""
    count, budget, rng = 12, 140, np.random.default_rng(3)
    with idbs_hw.open_device(f"sim:elements=8,random_phase={random_phase},seed=1") as device:
        runner = Runner(device, GIVEN)
        meter = runner.acquire()
        aperture = replace(runner.rig.aperture(meter.frequency_hz, meter.noise), longest_probe=1)
        search = find_search(algorithm)(aperture, SearchSettings(algorithm, alpha=0.9))
        fields = 0.45 * aperture.model.response(rng.uniform(-3.5, 3.5, count))
        noise, used = complex_normal(rng, count, budget), np.zeros(count, int)

        def output(trial, weights):
            used[trial] += 1
            return [fields[trial] @ weights / 8**0.5 + noise[trial, used[trial] - 1]]

        singles = []
        meter.unspent_set_up()
        nothing = meter.unspent_set_up()
        for trial in range(count):
            meter.measure = lambda weights, _, trial=trial: np.array(output(trial, weights))
            singles.append(run_search(meter, aperture, search, budget, nothing)[0])

    used[:] = 0
    batch = run_batch(
        search,
        np.full(count, budget),
        lambda probes: np.array(
            list(map(output, probes.trials, probes.weights_among(search.beams)))
        ),
    )
    assert batch.pilots.tolist() == used.tolist()
    alike = [
        (pilots, stop) == (single.pilots[0], single.stops[0])
        and position == pytest.approx(single.positions[0], abs=1e-4)
        for position, pilots, stop, single in zip(*batch[:3], singles, strict=True)
    ]
    # A batch rounds its sums differently, which now and then tips a designed phase by one step.
    assert sum(alike) >= count - 4 * (algorithm == "posterior")


@pytest.mark.parametrize("coherent", [True, False])
def test_a_caller_that_measures_only_listed_beams_still_gets_the_posterior(coherent):
    aperture, truth = Aperture.ideal(LinearArray(16), coherent=coherent), np.linspace(-7, 7, 40)
    search = find_search("posterior")(aperture, SearchSettings())
    outputs = beam_outputs(3 * aperture.model.response(truth), search.beams)
    measure = noisy_outputs(outputs, coherent, np.random.default_rng(0))
    found = run_batch(search, np.full(40, 512), measure)
    assert np.abs(found.positions - truth).max() < 0.3 and found.pilots.mean() < 40


class AsksForWeights:
    """One beam by its number, and then two of its own in one round."""

    def __init__(self, aperture, _):
        self.model, self.positions = aperture.model, np.array([-3.0])
        self.beams = self.model.steer(self.positions)
        self.least_budget = self.usual_budget = 3

    def steps(self, _):
        yield Probes(np.array([0]), np.array([0]))
        tried = self.model.position([-10, 20])
        outputs = yield Probes(np.zeros(2, int), np.array([1, 2]), weights=self.model.steer(tried))
        best = np.abs(outputs.sum(axis=1)).argmax()
        return Decisions(tried[[best]], np.array([3]), np.array([COMPLETE]))


@pytest.mark.parametrize("algorithm", ["own weights", "posterior"])
def test_any_weights_are_loaded_even_with_beam_memory(iio, monkeypatch, algorithm):
    monkeypatch.setitem(registry._FACTORIES, "own weights", AsksForWeights)
    with idbs_hw.open_device("twin:angle=20,snr=30,seed=1") as device:
        bench = replace(GIVEN, beam_memory=True)
        idbs_hw.align(device, bench)
        found = idbs_hw.align(device, bench, SearchSettings(algorithm))
        assert found.angle_deg == pytest.approx(20, abs=0.3) and beam_loss_db(device) < 0.05
    assert found.probes[-1].angle_deg == pytest.approx(20, abs=2)


@pytest.mark.parametrize("budget", [10, 11, 40])
def test_the_fine_shift_finds_a_path_that_hid_between_two_beams(budget):
    """It shows 3.9 dB low in both, and so under an echo 2 dB weaker that is on a beam."""
    field = 30 * (WHOLE.model.response(-2.0) + 0.8j * WHOLE.model.response(1.5))[None]
    search = Idbs(WHOLE, SearchSettings())
    measure = noisy_field(field, search.beams, True, np.random.default_rng(0))
    found = run_batch(search, np.array([budget]), measure)
    assert found.pilots[0] <= min(budget, 13)
    assert found.positions[0] == pytest.approx(1.5 if budget == 10 else -2, abs=0.2)
