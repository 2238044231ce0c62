"""The paper's LOS and NLOS channels, for a batch of trials, scaled to unit noise."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Complexes, Floats, complex_normal, phasor, power
from idbs_sim.montecarlo.cell import Cell

_K_FACTOR_DB = {"los": 13.2, "nlos": 6.0}
# The power fractions of Akdeniz et al. (2014): U^1.8 with 4 dB of log-normal shadowing.
_FRACTION_EXPONENT = 1.8
_SHADOWING_DB = 4.0


class Channel:
    """H[trial, ue, bs]: a sum of paths, plus scatter that is independent per antenna pair.

    A link only ever sees H through one base-station beam and a few UE beams. So the scatter is
    drawn as those ask for it, each time conditioned on what has been drawn: the same
    distribution as a full matrix, from a fifth of the random numbers.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        at_ue: Complexes,
        at_bs: Complexes,
        scatter_amplitude: float,
        wide_beam: Complexes,
    ) -> None:
        self._rng = rng
        self._at_ue, self._at_bs = at_ue, at_bs
        self._scatter_amplitude = np.float32(scatter_amplitude)
        self._wide = (wide_beam / np.linalg.norm(wide_beam)).astype(np.complex64)
        self._scatter_of_wide = self._draw(at_ue.shape[2])
        self._revealed: list[tuple[Complexes, Complexes]] = []
        self.ue_field: Complexes = self._scatter_of_wide + np.einsum(
            "tp,tpu->tu", at_bs @ self._wide, at_ue
        )

    def _draw(self, width: int) -> Complexes:
        return self._scatter_amplitude * complex_normal(self._rng, len(self._at_ue), width)

    def bs_field(self, ue_weights: Complexes) -> Complexes:
        """[trial, bs element] while the UE sends through `ue_weights[trial]`, at unit power."""
        weights = ue_weights / np.sqrt(power(ue_weights).sum(axis=1, keepdims=True))
        field = np.einsum("tp,tpb->tb", np.einsum("tpu,tu->tp", self._at_ue, weights), self._at_bs)
        return field + self._scatter(weights)

    def _scatter(self, weights: Complexes) -> Complexes:
        rest = weights.copy()
        scatter = np.zeros((len(weights), len(self._wide)), np.complex64)
        for direction, seen in self._revealed:
            share = np.einsum("tu,tu->t", direction.conj(), rest)[:, None]
            rest -= share * direction
            scatter += share * seen
        size = np.sqrt(power(rest).sum(axis=1, keepdims=True))
        direction = np.where(size > 1e-3, rest / np.maximum(size, 1e-3), 0)
        fresh = self._draw(len(self._wide))
        known = np.einsum("tu,tu->t", direction, self._scatter_of_wide)
        fresh += (known - fresh @ self._wide)[:, None] * self._wide.conj()
        self._revealed.append((direction, fresh))
        return scatter + size * fresh


def draw_channel(
    cell: Cell,
    ue: Aperture,
    bs: Aperture,
    wide_beam: Complexes,
    trials: int,
    rng: np.random.Generator,
) -> Channel:
    k_factor_db = _K_FACTOR_DB[cell.scenario] if cell.k_factor_db is None else cell.k_factor_db
    scattered = 1 / (1 + 10 ** (k_factor_db / 10))
    snr = 10 ** (cell.snr / 10)
    fractions = _fractions(cell, trials, rng)
    gains = np.sqrt(1 - scattered) * phasor(rng.uniform(0, 2 * np.pi, fractions.shape))
    gains = (gains * np.sqrt(snr * fractions)).astype(np.complex64)
    at_ue, at_bs = (
        end.model.response(
            end.model.position(*(rng.uniform(*ends, fractions.shape) for ends in end.limits_deg))
        )
        for end in (ue, bs)
    )
    return Channel(rng, at_ue * gains[..., None], at_bs, np.sqrt(snr * scattered), wide_beam)


def _fractions(cell: Cell, trials: int, rng: np.random.Generator) -> Floats:
    if cell.scenario == "los":
        return np.ones((trials, 1))
    paths = np.maximum(rng.poisson(cell.mean_paths, trials), 1)
    shape = trials, paths.max()
    shadowing = 10 ** (-0.1 * rng.normal(0, _SHADOWING_DB, shape))
    fractions = (1 - rng.random(shape)) ** _FRACTION_EXPONENT * shadowing
    fractions *= np.arange(shape[1]) < paths[:, None]
    return fractions / fractions.sum(axis=1, keepdims=True)
