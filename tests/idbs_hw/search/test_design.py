"""The parts of the posterior search, against brute force and planted paths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw import SearchSettings
from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray
from idbs_hw.numeric import complex_normal, phasor, power
from idbs_hw.search.base import STALLED, TOLERANCE, run_batch
from idbs_hw.search.posterior.design import Question, design_probe
from idbs_hw.search.posterior.hypotheses import Hypotheses
from idbs_hw.search.posterior.likelihood import Belief
from idbs_hw.search.posterior.search import Posterior
from idbs_hw.search.posterior.second_path import LEVELS_DB, STRIDE, Leader, SecondPath
from idbs_sim.montecarlo.trials import noisy_field

SEEDS = st.integers(0, 10**6)


def array(elements=8, receivers=1, coherent=True, sector_deg=(-90, 90), **more):
    feeds = np.equal.outer(range(receivers), np.arange(elements) * receivers // elements)
    return Aperture(
        LinearArray(elements), sector_deg, 1.0 * feeds, coherent, any_weights=True, **more
    )


@given(SEEDS, st.sampled_from([1, 2]), st.sampled_from([(1,), (-1,), (1, -1)]))
def test_the_gradient_goes_back_to_the_weights_by_the_adjoint(seed, receivers, signs):
    hypotheses = Hypotheses(array(receivers=receivers, phase_signs=signs))
    rng = np.random.default_rng(seed)
    weights, change = complex_normal(rng, 1, 8), complex_normal(rng, 1, receivers, hypotheses.count)
    assert np.vdot(hypotheses.shapes(weights), change).real == pytest.approx(
        np.vdot(weights, hypotheses.weights_towards(change)).real, abs=1e-3
    )


@given(SEEDS, st.booleans(), st.sampled_from([1, 2]), st.integers(0, 63), st.integers(6, 58))
def test_a_design_tells_two_directions_apart_better_than_chance(
    seed, coherent, receivers, first, apart
):
    hypotheses = Hypotheses(array(receivers=receivers, coherent=coherent, phase_only=True))
    pair, nothing = [first, (first + apart) % 64], np.zeros((1, 64))
    probability = nothing.copy()
    probability[0, pair] = 0.6, 0.4
    belief = Belief(probability, nothing + 3, nothing, np.ones(1), nothing)
    designed = design_probe(hypotheses, Question(belief, probability, nothing, np.ones(1)), seed)

    def distance(weights):
        one, other = hypotheses.shapes(weights)[..., pair].transpose(2, 0, 1)
        overlap = (one.conj() * other).sum(axis=1)
        total = (power(one) + power(other)).sum(axis=1)
        return total - 2 * (overlap.real if coherent else np.abs(overlap))

    by_chance = distance(phasor(np.random.default_rng(seed).uniform(0, 2 * np.pi, (200, 8))))
    assert np.abs(designed) == pytest.approx(1, abs=1e-5)
    assert distance(designed)[0] > by_chance.mean()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("coherent", [True, False])
def test_a_second_path_is_found_where_it_is_and_ruled_out_where_it_is_not(coherent, sign):
    hypotheses = Hypotheses(array(receivers=2, coherent=coherent, phase_signs=(sign,)))
    rng = np.random.default_rng(0)
    second_path, trials = SecondPath(hypotheses, 2), np.arange(2)
    exposure = 0
    for _ in range(40):
        weights = phasor(rng.uniform(0, 2 * np.pi, (2, 8)))
        shapes = hypotheses.shapes(weights)
        outputs = 10 * (shapes[..., 10] + np.array([[0], [1.58j]]) * shapes[..., 40])
        exposure += power(shapes).sum(axis=1)
        second_path.add(trials, weights, outputs + complex_normal(rng, 2, 2))
    leader = Leader(np.full(2, 10), np.full(2, 10.0), np.ones(2))
    alone, beside = second_path.log_likelihood_ratio(trials, leader, exposure)
    level, direction = np.unravel_index(beside.argmax(), beside.shape)
    assert LEVELS_DB[level] == 4 and abs(STRIDE * direction - 40) <= 2 and beside.max() > 20
    assert alone[LEVELS_DB >= 0, 20 // STRIDE :].max() < -20


@given(SEEDS, st.booleans(), st.integers(2, 30), st.floats(-30, 90), st.sampled_from([2, 90]))
def test_it_keeps_to_its_budget_at_any_level_and_in_any_sector(seed, coherent, budget, db, edge):
    aperture = array(coherent=coherent, sector_deg=(-edge, edge))
    search, rng = Posterior(aperture, SearchSettings()), np.random.default_rng(seed)
    fields = aperture.model.response(rng.uniform(*aperture.span, 3)) * 10 ** (db / 20)
    found = run_batch(search, np.full(3, budget), noisy_field(fields, search.beams, coherent, rng))
    assert np.isfinite(found.positions).all() and found.pilots.min() >= 1
    assert np.all((found.pilots == budget) | (found.stops == TOLERANCE) & (found.pilots < budget))


def test_two_equal_paths_are_no_reason_to_go_on():
    """Either is right. A search that knows only one path would be torn between them for ever."""
    aperture, rng = replace(array(16), phase_only=True), np.random.default_rng(0)
    turns = phasor(rng.uniform(0, 2 * np.pi, (50, 1)))
    fields = aperture.model.response(-3.3) + turns * aperture.model.response(4.7)
    search = Posterior(aperture, SearchSettings())
    found = run_batch(search, np.full(50, 512), noisy_field(fields, search.beams, True, rng))
    assert found.pilots.mean() < 30 and np.isin(found.stops, [TOLERANCE, STALLED]).all()
    assert np.abs(np.abs(found.positions - 0.7) - 4).max() < 0.4
