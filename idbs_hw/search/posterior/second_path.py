"""What the captures say of a second path, beside the one that leads.

One path's posterior rules out every other direction as soon as the leader is seen, without having
looked there. This asks the other question: with the leader there, what else may be?
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes, Floats, Ints, power
from idbs_hw.search.posterior.hypotheses import Fields, Hypotheses
from idbs_hw.search.posterior.likelihood import LEVEL_MISFIT, log_i0, log_rice

# A second path's power over the leader's. A step is about the least loss that makes an outage.
# Against the leader. The step is about the least loss that counts as an outage.
LEVELS_DB = np.arange(-8, 9, 4, dtype=np.float32)
_LEVELS = 10 ** (LEVELS_DB[:, None] / 10)
# It need only be noticed, and not placed, so every second direction is tried.
STRIDE = 2


class Leader(NamedTuple):
    """Per trial: its hypothesis, its gain, and the noise as one path's fit sees it."""

    hypothesis: Ints
    gain: Complexes
    noise: Floats


class SecondPath:
    """Keeps the captures of a batch, since the leader may change. It tries these `directions`."""

    def __init__(self, hypotheses: Hypotheses, trials: int) -> None:
        self._hypotheses = hypotheses
        grid, self.directions = hypotheses.every(STRIDE)
        self._fields = Fields(hypotheses.aperture, grid)
        receivers, elements = hypotheses.aperture.mixing.shape
        self.captures = 0
        # A row is a capture's weights, its outputs, and their mirror images for the other sign.
        self._rows = np.zeros((trials, 16, elements + 2 * receivers), np.complex64)

    def add(self, trials: Ints, weights: Complexes, outputs: Complexes) -> None:
        if self.captures == self._rows.shape[1]:
            self._make_room(trials)
        self._rows[trials, self.captures] = np.hstack([weights, outputs, outputs.conj()])
        self.captures += 1

    def _make_room(self, trials: Ints) -> None:
        width = self._rows.shape[2]
        if self._hypotheses.aperture.coherent and self.captures >= 2 * width:
            # With one phase only sums of products over the captures count, and these keep them.
            self._rows[trials, :width] = np.linalg.qr(self._rows[trials], mode="r")
            self.captures = width
        else:
            self._rows = np.tile(self._rows, (1, 2, 1))

    def kept(self, trials: Ints, hypothesis: Ints) -> tuple[Complexes, Complexes]:
        """The weights and outputs, as [trial, capture, ...], with the sign of each `hypothesis`."""
        hypotheses = self._hypotheses
        receivers, elements = hypotheses.aperture.mixing.shape
        rows = self._rows[trials, : self.captures]
        weights, plain, mirrored = np.split(rows, [elements, elements + receivers], axis=2)
        is_mirrored = np.array(hypotheses.signs)[hypothesis // len(hypotheses.grid)] < 0
        return weights, np.where(is_mirrored[:, None, None], mirrored, plain)

    def log_likelihood_ratio(self, trials: Ints, leader: Leader, exposure: Floats) -> Floats:
        """[trial, level, direction]: the leader and a second path, against the leader alone.

        `exposure` is the belief's, for these trials.
        """
        hypotheses = self._hypotheses
        weights, outputs = self.kept(trials, leader.hypothesis)
        # The leader's shape, as [trial, capture, receiver].
        first = weights @ hypotheses.fields.at(leader.hypothesis % len(hypotheses.grid))
        if hypotheses.aperture.coherent:
            return self._with_one_phase(
                weights, outputs, first, leader, exposure[:, self.directions]
            )
        return self._with_a_phase_each(weights, outputs, first, leader)

    def _with_one_phase(
        self,
        weights: Complexes,
        outputs: Complexes,
        first: Complexes,
        leader: Leader,
        exposure: Floats,
    ) -> Floats:
        """Take out whatever the leader could explain, and match a second path to what is left."""

        def correlation(values: Complexes) -> Complexes:
            at_elements = values.conj().swapaxes(1, 2) @ weights
            return np.einsum("trrd->td", self._fields.through(at_elements))

        first = first / np.sqrt(power(first).sum(axis=(1, 2), keepdims=True))
        left = outputs - first * (first.conj() * outputs).sum(axis=(1, 2), keepdims=True)
        matched = np.abs(correlation(left))[:, None]
        exposure = (exposure - power(correlation(first)))[:, None]
        noise, path_power = leader.noise[:, None, None], power(leader.gain)[:, None, None] * _LEVELS
        return log_i0(2 * np.sqrt(path_power) * matched / noise) - path_power * exposure / noise

    def _with_a_phase_each(
        self, weights: Complexes, outputs: Complexes, first: Complexes, leader: Leader
    ) -> Floats:
        """The second path counts as noise, in each capture as far as that beam hears it."""
        first = first * leader.gain[:, None, None]
        # From here on, arrays are [trial, capture, level, direction].
        matched = np.abs((first.conj() * outputs).sum(axis=2))[..., None, None]
        first_power = power(first).sum(axis=2)[..., None, None]
        energy = first_power + power(outputs).sum(axis=2)[..., None, None]
        alone = leader.noise[:, None, None, None] + LEVEL_MISFIT * first_power
        path_power = power(leader.gain)[:, None, None, None] * _LEVELS
        both = alone + path_power * power(self._fields.through(weights)).mean(axis=2, keepdims=True)
        with_second, without = (
            log_rice(matched, energy, noise, outputs.shape[2]).sum(axis=1)
            for noise in (both, alone)
        )
        return with_second - without
