"""A search that keeps a posterior over direction, and designs each probe from it."""

import itertools

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position, Positions, unit_steps
from idbs_hw.numeric import Complexes, Floats, Ints, mismatch_db
from idbs_hw.search.base import (
    BUDGET,
    STALLED,
    TOLERANCE,
    Captures,
    Decisions,
    Probes,
    SearchSettings,
    Steps,
)
from idbs_hw.search.posterior.design import design_probe
from idbs_hw.search.posterior.hypotheses import Hypotheses
from idbs_hw.search.posterior.likelihood import CoherentEvidence, EnergyEvidence, Evidence
from idbs_hw.search.posterior.losses import Losses
from idbs_hw.search.posterior.regret import Regret
from idbs_hw.search.posterior.stall import Stall, pencil_gains

_SURE_OF_SIGN = 0.999
# The corners of a panel's grid lie outside the sector, or are no direction at all.
_OUTSIDE_SHARE = 1e-20


class Posterior:
    """`near` is a position where the source was last seen, to be tried first.

    For a caller that measures only the listed `beams`, each design gives way to the nearest.
    """

    def __init__(
        self, aperture: Aperture, settings: SearchSettings, near: Position | None = None
    ) -> None:
        self._aperture = aperture
        # A panel's beam is wide for its gain, so the same loss would leave its angles much coarser.
        self._tolerance_db = settings.tolerance_db / np.sqrt(aperture.model.axes)
        self._hypotheses = hypotheses = Hypotheses(aperture)
        self._losses = Losses(hypotheses)
        self._log_prior = hypotheses.for_each_sign(np.log(self._prior(near))).astype(np.float32)
        self._set_up: Captures | None = None
        self.positions = np.zeros(0) if aperture.any_weights else hypotheses.every(2)[0].points
        self.beams = aperture.model.steer(self.positions)
        self.least_budget = 2
        self.usual_budget = max(512, 32 * len(aperture.codebook))
        # Without a phase the evidence is large, and is quickest while it fits in the cache.
        self.batch_trials = 250 if aperture.coherent else 16
        if aperture.model.axes > 1:
            self.batch_trials = max(1, self.batch_trials * 256 // len(hypotheses.grid))

    def _prior(self, near: Position | None) -> Floats:
        """Uniform in angle over the sector, with half of the mass around any `near`."""
        aperture, grid = self._aperture, self._hypotheses.grid
        # A cell's solid angle is its width, times its height, times the cosine of its elevation.
        prior = np.cos(np.radians(aperture.model.elevation_deg(grid)))
        for axis, unit in enumerate(unit_steps(aperture.model.axes)):
            line = self._hypotheses.lattice.lines[axis]
            edges = grid + unit * (line[1] - line[0]) * np.array([[-0.5], [0.5]])
            prior *= np.diff(aperture.angles_in_sector_deg(edges)[axis], axis=0)[0]
        prior = np.maximum(prior, _OUTSIDE_SHARE * prior.max())
        prior /= prior.sum()
        if near is None:
            return prior
        bump = np.exp(-0.5 * np.abs(grid - aperture.fold(near)) ** 2)
        return prior + bump / bump.sum()

    def start_from(self, set_up: Captures) -> None:
        """Start from these captures, and end on the bench's check, so that neither is wasted.

        A search that stops at its tolerance has then last probed a pencil beam at its answer.
        """
        self._set_up = set_up

    def steps(self, budgets: Ints) -> Steps:
        count, hypotheses, aperture = len(budgets), self._hypotheses, self._aperture
        kind = CoherentEvidence if aperture.coherent else EnergyEvidence
        evidence: Evidence = kind(hypotheses, count)
        regret, trials = Regret(hypotheses, self._losses, count), np.arange(count)
        by_sign = np.zeros((count, len(hypotheses.signs), len(hypotheses.grid)), np.float32)
        pilots, stops = np.zeros((2, count), int)
        stall, best_pencils = Stall(aperture, count), np.zeros(count, hypotheses.grid.dtype)

        def learn(weights: Complexes, outputs: Complexes, length: float = 1) -> None:
            acting = (aperture.realise(weights) * np.sqrt(length)).astype(np.complex64)
            evidence.add(hypotheses.shapes(acting), outputs.astype(np.complex64))
            regret.second_path.add(trials, acting, outputs)

        for weights, outputs, length in zip(*self._set_up or (), strict=True):
            learn(weights[None], outputs[None], length)
        check: Complexes | None = None
        for spent in itertools.count():
            regret_db, question = regret.weigh(evidence.belief(self._log_prior), trials)
            by_sign[trials] = hypotheses.by_sign(question.belief.probability)
            shown = (hypotheses.grid, by_sign[0].sum(axis=0)) if count == 1 else None
            settled = regret_db < self._tolerance_db
            checked, check = check, None
            if self._set_up is not None and settled[0]:
                check = aperture.model.steer(self._losses.best_positions(by_sign.sum(axis=1)))
                settled[0] = (
                    checked is not None and mismatch_db(checked, check) < self._tolerance_db
                )
            pilots[trials], stops[trials] = spent, np.where(settled, TOLERANCE, BUDGET)
            stalled = stall.note(trials, regret_db, question.belief.noise, spent)
            stalled &= regret_db >= self._tolerance_db
            stops[trials[stalled]] = STALLED
            for trial in trials[stalled]:
                best_pencils[trial] = self._best_pencil(regret, trial, by_sign[trial])

            going = ~settled & ~stalled & (spent < budgets[trials])
            if not going.any():
                break
            if not going.all():
                trials, question = trials[going], question.of(going)
                evidence.keep(going)
            weights = design_probe(hypotheses, question, seed=spent) if check is None else check
            probes = self._probes(trials, weights, spent)._replace(belief=shown)
            learn(probes.weights_among(self.beams), (yield probes))

        probability = by_sign.sum(axis=1)
        signs = (by_sign.sum(axis=2) > _SURE_OF_SIGN) @ hypotheses.signs
        mean_angles_deg = probability @ aperture.model.angle_deg(hypotheses.grid)
        positions = np.where(
            stops == STALLED, best_pencils, self._losses.best_positions(probability)
        )
        is_checked = self._set_up is not None and bool(stops[0] == TOLERANCE)
        return Decisions(positions, pilots, stops, signs, shown, mean_angles_deg, is_checked)

    def _best_pencil(self, regret: Regret, trial: int, probability: Floats) -> Positions:
        hypotheses, leader = self._hypotheses, np.array([probability.argmax()])
        [weights], [outputs] = regret.second_path.kept(np.array([trial]), leader)
        gains = pencil_gains(hypotheses, weights, outputs, leader[0] % len(hypotheses.grid))
        return self._aperture.fold(hypotheses.lattice.peak(gains))

    def _probes(self, trials: Ints, weights: Complexes, number: int) -> Probes:
        if self._aperture.any_weights:
            return Probes(trials, np.full(len(trials), number), weights=weights)
        return Probes(trials, np.abs(weights @ self.beams.conj().T).argmax(axis=1))
