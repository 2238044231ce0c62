"""What the measurements say about one path in each direction, with its gain integrated out.

`table[beam, direction, receiver]` is the output that a path of unit gain would give. Whatever
that leaves out (scatter, calibration error, the grid's own coarseness) counts as extra noise in
proportion to the path's power, so that no SNR makes the posterior surer than the model is.
"""

from typing import NamedTuple, Protocol

import numpy as np

from idbs_hw.numeric import Bools, Complexes, Floats, Ints, power

DIRECTIONS_PER_BEAM = 8
_MISFIT = np.float32(10 ** (-22 / 10))


class Belief(NamedTuple):
    """Arrays of [trial, direction]. The gain's moments are given that the path is there."""

    probability: Floats
    gain: Complexes
    gain_power: Floats


class Evidence(Protocol):
    looks: Floats

    def add(self, beams: Ints, outputs: Complexes) -> None: ...

    def keep(self, rows: Bools) -> None: ...

    def belief(self, log_prior: Floats) -> Belief: ...

    def surprise(self, belief: Belief) -> Floats:
        """[trial, beam]: how much the hypotheses disagree about what each beam would measure."""

    def second_path(self, rows: Ints, leader: Ints, levels: Floats) -> Floats:
        """[row, direction, level]: log-likelihood ratio of another path of that relative power."""


def log_i0(x: Floats) -> Floats:
    """log I0(x) to within 0.11, from Amos's bound on I1/I0, at a tenth of the cost."""
    root = np.sqrt(x * x + 2.25)
    return root - 1.5 - 0.5 * np.log(0.5 * root + 0.25)


def _normalised(log_weights: Floats) -> Floats:
    flat = log_weights.reshape(len(log_weights), -1)
    flat -= flat.max(axis=1, keepdims=True)
    # The floor keeps denormal numbers, which are slow, out of the matrix products.
    weights = np.exp(np.maximum(flat, -30, out=flat), out=flat)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights.reshape(log_weights.shape)


class CoherentEvidence:
    """One complex gain for all measurements. Its prior is a mixture of Gaussians of many scales."""

    _SCALES = 4.0 ** np.arange(-1, 5, dtype=np.float32)

    def __init__(self, table: Complexes, trials: int) -> None:
        beams, directions, _ = table.shape
        self._table = table
        self._gains = power(table).sum(axis=2)
        self.looks = np.zeros((trials, beams), np.float32)
        self._matched = np.zeros((trials, directions), np.complex64)
        self._exposure = np.zeros((trials, directions), np.float32)
        self._energy = np.zeros(trials, np.float32)

    def add(self, beams: Ints, outputs: Complexes) -> None:
        self.looks[np.arange(len(beams)), beams] += 1
        self._matched += (self._table[beams].conj() * outputs[:, None, :]).sum(axis=2)
        self._exposure += self._gains[beams]
        self._energy += power(outputs).sum(axis=1)

    def keep(self, rows: Bools) -> None:
        self.looks, self._energy = self.looks[rows], self._energy[rows]
        self._matched, self._exposure = self._matched[rows], self._exposure[rows]

    def belief(self, log_prior: Floats) -> Belief:
        samples = self.looks.sum(axis=1, keepdims=True) * self._table.shape[2]
        energy = self._energy[:, None]
        scale = np.maximum(energy / samples, 1) * self._SCALES
        noise = 1 + _MISFIT * scale
        ratio = (scale / noise)[..., None]
        growth = 1 + ratio * self._exposure[:, None, :]
        log_joint = ratio / noise[..., None] * power(self._matched)[:, None, :] / growth
        log_joint -= np.log(growth)
        log_joint -= (energy / noise + samples * np.log(noise))[..., None]
        joint = _normalised(log_joint + log_prior)

        rows, likeliest = np.arange(len(joint)), joint.sum(axis=2).argmax(axis=1)
        shrink = ratio[rows, likeliest] / growth[rows, likeliest]
        gain = shrink * self._matched
        variance = shrink * noise[rows, likeliest][:, None]
        return Belief(joint.sum(axis=1), gain, power(gain) + variance)

    def surprise(self, belief: Belief) -> Floats:
        mean_power = (belief.probability * belief.gain_power) @ self._gains.T
        weighted = belief.probability * belief.gain
        for receiver in range(self._table.shape[2]):
            mean_power -= power(weighted @ self._table[..., receiver].T)
        return mean_power

    def second_path(self, rows: Ints, leader: Ints, levels: Floats) -> Floats:
        seen = self.looks[rows, :, None] * self._table[:, leader].swapaxes(0, 1)
        overlap = np.tensordot(seen, self._table.conj(), axes=([1, 2], [0, 2]))
        exposure = self._exposure[rows, leader][:, None]
        gain = self._matched[rows, leader][:, None] / exposure
        left_over = np.abs(self._matched[rows] - overlap * gain)[..., None]
        room = np.maximum(self._exposure[rows] - power(overlap) / exposure, 0)[..., None]
        noise = (1 + _MISFIT * power(gain))[..., None]
        rival_power = power(gain)[..., None] * levels
        return log_i0(2 * np.sqrt(rival_power) * left_over / noise) - rival_power * room / noise


class EnergyEvidence:
    """A fresh phase in each capture, common to the receivers. The amplitude lies on a ladder.

    A second, coarser ladder allows for clutter in every beam. It takes over when one clean path
    cannot explain the captures, and then asks for more of them.
    """

    _CLEAN_DB, _CLUTTERED_DB = np.arange(-7.5, 73, 1.5), np.arange(6, 73, 3)
    _POWERS = (10 ** (np.concatenate([_CLEAN_DB, _CLUTTERED_DB]) / 10)).astype(np.float32)
    _CLUTTER = np.repeat(np.array([0, 0.06], np.float32), [len(_CLEAN_DB), len(_CLUTTERED_DB)])
    _NOISE = 1 + (_MISFIT + _CLUTTER) * _POWERS
    _LOUDEST_FIRST = 1e4

    def __init__(self, table: Complexes, trials: int) -> None:
        beams, directions, _ = table.shape
        self._table = table
        self._gains = power(table).sum(axis=2)
        self._amplitudes = np.sqrt(self._gains)
        # Misfit follows the pattern's envelope. Were it the same in the far sidelobes, quiet
        # captures there would count against a strong path, and favour a sidelobe of it.
        half = DIRECTIONS_PER_BEAM // 2
        neighbours = np.arange(-half, half + 1)[:, None] + np.arange(directions)
        envelope = self._gains[:, neighbours % directions].max(axis=1)
        self._misfit = _MISFIT * (envelope + self._gains.mean())
        self.looks = np.zeros((trials, beams), np.float32)
        self._energy = np.zeros((trials, beams), np.float32)
        self._log_likelihood = np.zeros((trials, len(self._POWERS), directions), np.float32)
        self._attenuation = np.ones(trials, np.float32)

    def add(self, beams: Ints, outputs: Complexes) -> None:
        if not self.looks.any():
            # Far above the noise only ratios matter, so a louder source is brought onto the ladder.
            excess = power(outputs).sum(axis=1) / self._LOUDEST_FIRST
            self._attenuation = np.maximum(excess, 1) ** -0.5
        outputs = outputs * self._attenuation[:, None]
        energy = power(outputs).sum(axis=1)
        self.looks[np.arange(len(beams)), beams] += 1
        self._energy[np.arange(len(beams)), beams] += energy
        matched = np.abs((self._table[beams].conj() * outputs[:, None, :]).sum(axis=2))
        powers = self._POWERS[:, None]
        noise = 1 + (self._misfit[beams][:, None, :] + self._CLUTTER[:, None]) * powers
        self._log_likelihood += log_i0(2 * np.sqrt(powers) / noise * matched[:, None, :])
        unmatched = powers * self._gains[beams][:, None, :] + energy[:, None, None]
        self._log_likelihood -= unmatched / noise + outputs.shape[1] * np.log(noise)

    def keep(self, rows: Bools) -> None:
        self.looks, self._energy = self.looks[rows], self._energy[rows]
        self._log_likelihood = self._log_likelihood[rows]
        self._attenuation = self._attenuation[rows]

    def belief(self, log_prior: Floats) -> Belief:
        joint = _normalised(self._log_likelihood + log_prior)
        probability = joint.sum(axis=1)
        usable = self._POWERS / self._NOISE
        return Belief(
            probability, np.sqrt(usable) @ joint / probability, usable @ joint / probability
        )

    def surprise(self, belief: Belief) -> Floats:
        weights = belief.probability * belief.gain_power
        mean_power = weights @ self._gains.T
        spread = mean_power - ((belief.probability * belief.gain) @ self._amplitudes.T) ** 2
        if self._table.shape[2] == 1:
            return spread
        # Receivers share a phase, so the direction of their output vector is information too.
        weighted = weights[:, None, :, None] * self._table
        covariance = weighted.swapaxes(2, 3) @ self._table.conj()
        return spread + mean_power - np.linalg.eigvalsh(covariance)[..., -1]

    def second_path(self, rows: Ints, leader: Ints, levels: Floats) -> Floats:
        looks = self.looks[rows]
        used = np.argsort(-looks, axis=1, kind="stable")[:, : (looks > 0).sum(axis=1).max()]
        looks = np.take_along_axis(looks, used, axis=1)
        mean_energy = np.take_along_axis(self._energy[rows], used, axis=1) / np.maximum(looks, 1)
        rung = self._log_likelihood[rows, :, leader].argmax(axis=1)
        leader_power, noise = self._POWERS[rung][:, None], self._NOISE[rung][:, None]
        first = leader_power * self._gains[used, leader[:, None]]
        floor = self._table.shape[2] + first
        sampling = noise / (2 * np.maximum(looks, 1e-9))

        def log_likelihood(second: Floats) -> Floats:
            error = np.sqrt(mean_energy)[..., None] - np.sqrt(floor[..., None] + second)
            # Two paths in one beam add with an unknown phase, which no averaging removes.
            variance = sampling[..., None] + np.minimum(first[..., None], second) / 2
            return -0.5 * (error**2 / variance + np.log(variance / sampling[..., None])).sum(axis=1)

        second = leader_power[..., None] * self._gains[used]
        with_rival = np.stack([log_likelihood(second * level) for level in levels], axis=-1)
        return with_rival - log_likelihood(np.zeros(1, np.float32))[..., None]
