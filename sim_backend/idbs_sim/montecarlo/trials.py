"""Runs the controller's own searches and protocol over a batch of channels."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray, PlanarArray, Side
from idbs_hw.arrays.positions import Grid, Positions
from idbs_hw.arrays.wide_beams import flat_beam
from idbs_hw.link.protocol import first_phase_budget, run_two_phase
from idbs_hw.numeric import (
    Bools,
    Complexes,
    Floats,
    Ints,
    complex_normal,
    phasor,
    power,
)
from idbs_hw.search.base import BUDGET, Abilities, Decisions, Probes, Search, run_batch
from idbs_hw.search.registry import SearchFactory
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.channels import Channel, draw_channel

_BATCH_VALUES = 2_000_000
_BENCHMARK_GRID_PER_BEAM = 4


class Outcomes(NamedTuple):
    """Per trial. Rates are in bit/s/Hz."""

    pilots: Ints
    exhausted: Bools
    rate: Floats
    codebook_rate: Floats
    infinite_rate: Floats


def noisy_outputs(
    outputs: Complexes, coherent: bool, rng: np.random.Generator
) -> Callable[[Probes], Complexes]:
    """Measure `outputs[trial, beam]` in unit noise, at a random phase unless coherent."""
    flat, beams = outputs.reshape(-1), outputs.shape[1]
    return lambda probes: _in_noise(flat[probes.trials * beams + probes.beams], coherent, rng)


def noisy_field(
    field: Complexes, beams: Complexes, coherent: bool, rng: np.random.Generator
) -> Callable[[Probes], Complexes]:
    """Likewise for `field[trial, element]`, through one of `beams` or a probe's own weights."""
    through_beams = noisy_outputs(beam_outputs(field, beams), coherent, rng)

    def measure(probes: Probes) -> Complexes:
        if probes.weights is None:
            return through_beams(probes)
        clean = np.einsum("tn,tn->t", field[probes.trials], probes.weights)
        return _in_noise(clean / np.linalg.norm(probes.weights, axis=1), coherent, rng)

    return measure


def _in_noise(clean: Complexes, coherent: bool, rng: np.random.Generator) -> Complexes:
    if not coherent:
        clean = clean * phasor(rng.uniform(0, 2 * np.pi, len(clean)))
    return (clean + complex_normal(rng, len(clean)))[:, None]


def beam_outputs(field: Complexes, beams: Complexes) -> Complexes:
    """[trial, beam] through beams of unit norm."""
    return field @ (beams / np.linalg.norm(beams, axis=1, keepdims=True)).T


class Experiment:
    """A cell's arrays and searches, built once and then run over batches of channels."""

    def __init__(self, cell: Cell, factory: SearchFactory) -> None:
        self.cell = cell
        self.ue = _aperture(
            cell, cell.ue_elements, cell.ue_rows, cell.ue_sector, cell.ue_elevation_sector
        )
        self.bs = _aperture(
            cell, cell.bs_elements, cell.bs_rows, cell.bs_sector, cell.bs_elevation_sector
        )
        self.ue_search = factory(self.ue, cell.search_settings)
        self.bs_search = factory(self.bs, cell.search_settings)
        self.least_budgets = self.ue_search.least_budget, self.bs_search.least_budget
        self.first_budget = first_phase_budget(
            cell.budget, len(self.bs.codebook), *self.least_budgets
        )
        self.batch_trials: int = min(
            *(Abilities.of(each).batch_trials for each in (self.bs_search, self.ue_search)),
            max(1, _BATCH_VALUES // max(self.ue_search.beams.shape + self.bs_search.beams.shape)),
        )

    def draw(self, trials: int, rng: np.random.Generator) -> Channel:
        wide = flat_beam(self.bs.model, self.bs.span, self.cell.phase_only)
        return draw_channel(self.cell, self.ue, self.bs, wide, trials, rng)

    def run(self, trials: int, first_budget: int, rng: np.random.Generator) -> Outcomes:
        channel = self.draw(trials, rng)
        ue = _SimulatedEnd(self.ue, self.ue_search, rng)
        bs = _SimulatedEnd(self.bs, self.bs_search, rng)
        bs.sends_to(ue, lambda: channel.ue_field)
        ue.sends_to(bs, lambda: channel.bs_field(ue.chosen_beams()))
        cost = run_two_phase(bs, ue, self.cell.budget, first_budget, trials)
        return Outcomes(
            pilots=cost.ue_pilots + cost.bs_pilots,
            exhausted=(ue.decisions.stops == BUDGET) | (bs.decisions.stops == BUDGET),
            rate=rate_through(bs.chosen_beams(), bs.field),
            codebook_rate=self._benchmark(channel, best_in_codebook),
            infinite_rate=self._benchmark(channel, _best_anywhere),
        )

    def _benchmark(self, channel: Channel, best: Callable[[Aperture, Complexes], Floats]) -> Floats:
        """The same two phases without noise."""
        field = channel.bs_field(self.ue.model.steer(best(self.ue, channel.ue_field)))
        return rate_through(self.bs.model.steer(best(self.bs, field)), field)


class _SimulatedEnd:
    field: Complexes
    decisions: Decisions

    def __init__(self, aperture: Aperture, search: Search, rng: np.random.Generator) -> None:
        self._aperture, self._search, self._rng = aperture, search, rng

    def sends_to(self, peer: "_SimulatedEnd", field: Callable[[], Complexes]) -> None:
        self._peer, self._field_at_peer = peer, field

    def transmit(self) -> None:
        self._peer.field = self._field_at_peer()

    def mute(self) -> None:
        # Also breaks the reference cycle between the ends, which would hold a batch in memory.
        del self._peer, self._field_at_peer

    def search(self, budgets: Ints) -> Ints:
        measure = noisy_field(self.field, self._search.beams, self._aperture.coherent, self._rng)
        self.decisions = run_batch(self._search, budgets, measure)
        return self.decisions.pilots

    def chosen_beams(self) -> Complexes:
        return self._aperture.model.steer(self.decisions.positions)


def rate_through(beams: Complexes, field: Complexes) -> Floats:
    return np.log2(1 + power(np.einsum("tn,tn->t", beams, field)) / beams.shape[1])


def best_in_codebook(aperture: Aperture, field: Complexes) -> Floats:
    levels = np.abs(field @ aperture.model.steer(aperture.codebook).T)
    return aperture.codebook[levels.argmax(axis=1)]


def _best_anywhere(aperture: Aperture, field: Complexes) -> Positions:
    lines = tuple(
        np.linspace(axis.low, axis.high, _BENCHMARK_GRID_PER_BEAM * axis.beams + 1)
        for axis in aperture.axes
    )
    grid = Grid(lines, (False,) * len(lines))
    return grid.peak(np.abs(field @ aperture.model.steer(grid.points).T))


def _aperture(
    cell: Cell,
    elements: int,
    rows: int,
    sector_deg: tuple[float, float],
    elevation_sector_deg: tuple[float, float],
) -> Aperture:
    """Half a wavelength apart."""
    if rows == 1:
        ideal = Aperture.ideal(LinearArray(elements), sector_deg)
    else:
        row, column = np.divmod(np.arange(elements), elements // rows)
        panel = PlanarArray(Side.of(column / 2), Side.of(row / 2))
        ideal = Aperture.ideal(panel, sector_deg, elevation_sector_deg=elevation_sector_deg)
    return replace(
        ideal, coherent=not cell.random_phase, phase_only=cell.phase_only, any_weights=True
    )
