"""The belief about a direction, from the levels of a source that flickers or fades.

The source's level is hidden, and has two parts. One *wanders*, by a random step for each capture.
The other *flickers*, anew in each. Some captures miss it altogether, and some *stray* power is on
no one path. For several sizes of all these, the level is filtered forwards over a grid.
"""

import itertools

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Complexes, Floats, power
from idbs_hw.search.posterior.likelihood import log_rice

# Around the loudest of the first captures, which was likely a peak of the flicker.
_LEVELS_DB = np.arange(-30.0, 15, 2)
# The flicker and the step of the wander in dB, and the share of captures that miss the source.
_HYPOTHESES = [*itertools.product((0.5, 2.5, 6), (0.5, 1.2, 3), [0.003]), (0.5, 0.5, 0.3)]
_STRAY_SHARES = 0.03, 0.2
# The chance of a step of any size, as in a blockage or the bottom of a fade.
_JUMP = 0.01
# Half a step of the grid of levels, as a share of the power.
_ROUNDING = 0.02
# By the number of axes. On a panel, half a cell then costs under 0.3 dB.
_DIRECTIONS_PER_BEAM = {1: 32, 2: 6}
# A direction that has become this unlikely is dropped, to save time.
_HOPELESS = 1e-12


def _steps(deviation_db: float) -> Floats:
    """[from, to]: the chances of moving between the levels."""
    chances = np.exp(-0.5 * (np.subtract.outer(_LEVELS_DB, _LEVELS_DB) / deviation_db) ** 2)
    return (1 - _JUMP) * chances / chances.sum(axis=1, keepdims=True) + _JUMP / len(_LEVELS_DB)


class FadingBelief:
    """`chances` are those of `positions`. `loudest_snr` only places the grid of levels."""

    def __init__(self, aperture: Aperture, loudest_snr: float) -> None:
        self._aperture = aperture.without_phase()
        grid = aperture.fine_grid(_DIRECTIONS_PER_BEAM[aperture.model.axes])
        self.cell = float(grid.lines[0][1] - grid.lines[0][0])
        self.positions = grid.points[aperture.covers(grid.points)]
        self._powers = loudest_snr * 10 ** (_LEVELS_DB / 10)
        flickers_db, wanders_db, absences = np.array(_HYPOTHESES).T
        self._flickers, self._wanders = (
            np.array(list(map(_steps, each)), np.float32)[:, None]
            for each in (flickers_db, wanders_db)
        )
        self._absences = absences.astype(np.float32)[:, None, None, None]
        # [hypothesis, stray share, position, level]
        shape = len(_HYPOTHESES), len(_STRAY_SHARES), len(self.positions), len(_LEVELS_DB)
        self._joint = np.full(shape, 1 / np.prod(shape), np.float32)

    @property
    def chances(self) -> Floats:
        return self._joint.sum(axis=(0, 1, 3), dtype=float)

    def add(self, beam: Complexes, output: complex, length: float = 1) -> None:
        """`output` is the receivers' combined one."""
        aperture = self._aperture
        gains = power(aperture.outputs(beam[None], self.positions)[0]) * length
        # Stray power is spread over the elements, so every beam hears it as it hears noise.
        wide_gain = power(aperture.realise(beam) * aperture.unit_mixing[0]).sum() * length
        predicted = (gains * self._powers).astype(np.float32)
        stray = np.outer(_STRAY_SHARES, wide_gain * self._powers).astype(np.float32)[:, None]
        noise, heard = 1 + _ROUNDING * predicted + stray, np.float32(abs(output))
        log_likelihood = log_rice(np.sqrt(predicted) * heard, predicted + heard**2, noise, 1)
        log_absent = -(heard**2)
        scale = max(log_likelihood.max(), log_absent)
        present = np.exp(np.maximum(log_likelihood - scale, -40)) @ self._flickers.swapaxes(2, 3)
        likelihood = (1 - self._absences) * present + self._absences * np.exp(log_absent - scale)

        joint = (self._joint @ self._wanders) * likelihood
        self._joint = np.maximum(joint / joint.sum(), np.float32(1e-25))
        is_alive = self.chances > _HOPELESS
        self._joint, self.positions = self._joint[:, :, is_alive], self.positions[is_alive]
