"""After IDBS: place the beam between the codebook's, and see that no stronger path hides there."""

from collections.abc import Generator

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Grid, Positions, coordinates
from idbs_hw.numeric import Bools, Complexes, Floats, Ints, power, power_of_two
from idbs_hw.search.base import Decisions, Ledger, Probes, Steps

_WANTED_SNR = 150
# The share of the energy around a beam that one path may leave unexplained, besides the noise.
_MOST_MISFIT = 0.02
# The offsets that are tried, as (reach, count) in turn. A panel's best fit may lie on a slanted
# ridge, which a parabola along each axis would miss, so it is closed in on.
_OFFSETS = {1: [(0.75, 25)], 2: [(0.75, 13), (0.25, 11), (0.06, 9)]}
# Noise alone passes this amplitude in one look of ten.
_NOISE_AMPLITUDE = 1.5


class FineShift:
    """`positions` are the codebook's, and then those halfway between them."""

    def __init__(self, aperture: Aperture) -> None:
        self._aperture, self._size = aperture, len(aperture.codebook)
        axes = aperture.model.axes
        lines = tuple(
            axis.codebook[0] + np.arange(-1, 2 * axis.beams - axis.circular) / 2
            for axis in aperture.axes
        )
        self._halves = Grid(lines, aperture.codebook_grid.wraps)
        # On that grid the codebook's beams have odd indices.
        is_odd = self._halves.indices(np.arange(len(self._halves.points))) % 2 == 1
        order = np.argsort(~is_odd.all(axis=0), kind="stable")
        self._beam_at, self.positions = order.argsort(), self._halves.points[order]
        self._offsets = [
            Grid.square(np.linspace(-most, most, count), axes) for most, count in _OFFSETS[axes]
        ]
        # The beams that are fitted, in half spacings from the centre, as [axis, beam].
        self._around = coordinates(Grid.square(np.arange(-3, 4), axes).points, axes).astype(int)
        self._is_close = np.abs(self._around).max(axis=0) <= 1
        self._steps_out = np.abs(self._around).sum(axis=0)
        self.beams = aperture.model.steer(self.positions)

    def steps(self, ledger: Ledger, coarse: Decisions, budgets: Ints) -> Steps:
        """Measure half a spacing to either side, where the slope is, and fit the beam shape.

        A weak source gets longer probes where those are free, and then one at the centre too.
        """
        trials = np.arange(len(budgets))
        looks, amplitudes = ledger.looks.copy(), ledger.amplitude()

        def measure(probes: Probes) -> Generator[Probes, Complexes, None]:
            energy = power(self._aperture.combine((yield probes)))
            cells, length = (probes.trials, probes.beams), probes.length
            total = looks[cells] * amplitudes[cells] + np.sqrt(np.maximum(energy - 0.5, 0) * length)
            looks[cells] += length
            amplitudes[cells] = total / looks[cells]

        near, _ = self._beams_around(coarse.positions)
        weakest = float(np.take_along_axis(amplitudes, near, axis=1).max(axis=1).min())
        shortfall = _WANTED_SNR / max(weakest**2, 1e-3)
        length = min(power_of_two(shortfall), self._aperture.longest_probe)
        flanks = near[:, self._steps_out == 1 if length == 1 else self._steps_out <= 1]
        shown = near[:, self._is_close].ravel()
        yield from measure(Probes(trials.repeat(flanks.shape[1]), flanks.ravel(), shown, length))
        positions, peaks = self._fit(coarse.positions, looks, amplitudes)
        pilots = coarse.pilots + flanks.shape[1]

        most = self._most_unheard(looks, amplitudes)
        most[trials[:, None], near[:, self._is_close]] = 0
        rank = np.argsort(-most, axis=1).argsort(axis=1)
        rivals = (most > peaks[:, None]) & (rank < (budgets - pilots)[:, None])
        if rivals.any():
            rows, beams = np.nonzero(rivals)
            yield from measure(Probes(rows, beams, np.append(shown, beams), length))
            best = (amplitudes * rivals).argmax(axis=1)
            wins = rivals[trials, best] & (amplitudes[trials, best] > peaks)
            moved, _ = self._fit(self.positions[best], looks, amplitudes)
            positions = np.where(wins, moved, positions)
        return Decisions(positions, pilots + rivals.sum(axis=1), coarse.stops)

    def _fit(
        self, centres: Positions, looks: Floats, amplitudes: Floats
    ) -> tuple[Positions, Floats]:
        """The position near each centre, and the amplitude, of the path that fits best."""
        near, exists = self._beams_around(centres)
        looks = np.take_along_axis(looks, near, axis=1) * exists
        measured = np.take_along_axis(amplitudes, near, axis=1)
        positions, peaks, explained = self._fit_to(centres, near, looks, measured)
        energy = (looks * measured**2).sum(axis=1)
        is_rough = energy - explained > _MOST_MISFIT * energy + (looks > 0).sum(axis=1)
        if self._aperture.model.axes == 1 or not is_rough.any():
            return positions, peaks
        # A panel has so many outer beams that other paths in them would outvote the close ones.
        # Even those are few for two coordinates, so the fit must stay by the strongest of them.
        looks = looks * self._is_close
        closer, _, _ = self._fit_to(centres, near, looks, measured)
        best = np.arange(len(near)), (measured * (looks > 0)).argmax(axis=1)
        strongest = self.positions[near[best]]
        closer = np.where(self._aperture.distance(closer, strongest) < 0.45, closer, strongest)
        return np.where(is_rough, closer, positions), np.where(is_rough, measured[best], peaks)

    def _fit_to(
        self, centres: Positions, near: Ints, looks: Floats, measured: Floats
    ) -> tuple[Positions, Floats, Floats]:
        """The same for these [trial, beam], and the energy in them that the path explains."""
        looks, measured, trials = looks[..., None], measured[..., None], np.arange(len(near))
        for offsets in self._offsets:
            outputs = self._aperture.outputs(self.beams[near], centres[:, None] + offsets.points)
            shape = np.abs(self._aperture.combine(outputs))
            exposure = np.maximum((looks * shape**2).sum(axis=1), 1e-12)
            fit = (looks * measured * shape).sum(axis=1) / np.sqrt(exposure)
            centres = centres + np.where(fit.any(axis=1), offsets.peak(fit), 0)
        best = trials, fit.argmax(axis=1)
        return centres, fit[best] / np.sqrt(exposure[best]), fit[best] ** 2

    def _most_unheard(self, looks: Floats, amplitudes: Floats) -> Floats:
        """[trial, beam]: the greatest amplitude that a beam not yet measured could hear.

        A path halfway between two codebook beams shows 3.9 dB low in both. But a beam there is a
        sum of the codebook's, so it can hear no more than they would if all added in phase.
        """
        size = self._size
        shares = np.abs(self.beams @ self.beams[:size].conj().T) / self.beams.shape[1]
        noise = _NOISE_AMPLITUDE / np.sqrt(np.maximum(looks[:, :size], 1))
        return (looks == 0) * (np.maximum(amplitudes[:, :size] - noise, 0) @ shares.T)

    def _beams_around(self, centres: Positions) -> tuple[Ints, Bools]:
        """Seven beams along each axis about each centre, and which of them exist."""
        grid = self._halves
        nearest = np.rint(2 * coordinates(centres - grid.points[0], len(grid.lines))).astype(int)
        indices = nearest[:, :, None] + self._around[:, None, :]
        exists = [
            wraps | (along >= 0) & (along < count)
            for along, count, wraps in zip(indices, grid.counts, grid.wraps, strict=True)
        ]
        return self._beam_at[grid.numbers(indices)], np.all(exists, axis=0)
