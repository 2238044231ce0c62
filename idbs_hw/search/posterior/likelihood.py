"""What the measurements say about one path in each direction, with its gain integrated out.

Whatever one path leaves out (scatter, calibration error, the grid's own coarseness) counts as extra
noise in proportion to the path's power, so that no SNR makes the posterior surer than the model is.
"""

from typing import NamedTuple, Protocol

import numpy as np

from idbs_hw.numeric import Bools, Complexes, Floats, power
from idbs_hw.search.posterior.hypotheses import Hypotheses

# At each element, over the path's power: errors of 7° and 1 dB, as a rough calibration leaves.
_MISFIT = 0.03
# Of a capture's own power, where levels are all there is: flicker of 0.6 dB.
LEVEL_MISFIT = np.float32(0.01)
# Work on a large grid is quicker in pieces that stay in the cache.
_CACHED_VALUES = 1 << 16


class Belief(NamedTuple):
    """`noise` is [trial], misfit included. The others are [trial, hypothesis].

    The mean and variance of the path's gain are given that the hypothesis is true. `exposure` is
    the energy that a path of unit gain would have brought, where captures share a phase.
    """

    probability: Floats
    gain: Complexes
    gain_variance: Floats
    noise: Floats
    exposure: Floats


class Evidence(Protocol):
    def add(self, shapes: Complexes, outputs: Complexes) -> None:
        """One capture for each trial: `outputs[trial, receiver]`, and what each would predict."""

    def keep(self, rows: Bools) -> None: ...

    def belief(self, log_prior: Floats) -> Belief: ...


def log_i0(x: Floats) -> Floats:
    """log I0(x) to within 0.11, from Amos's bound on I1/I0, at a tenth of the cost."""
    root = np.sqrt(x * x + 2.25)
    return root - 1.5 - 0.5 * np.log(0.5 * root + 0.25)


def log_rice(matched: Floats, energy: Floats, noise: Floats, receivers: int) -> Floats:
    """The log-likelihood of an output y, for a prediction m of unknown phase.

    `matched` is |mᴴy|, and `energy` is |m|² + |y|².
    """
    return log_i0(2 * matched / noise) - energy / noise - receivers * np.log(noise)


def usable_snr(hypotheses: Hypotheses, path_power: Floats) -> Floats:
    """Through a pencil beam, with the misfit counted as noise."""
    return path_power / (1 + _MISFIT * hypotheses.wide_gain * path_power)


def normalised(log_weights: Floats) -> Floats:
    """Probabilities that add up to 1 in each trial. This overwrites its argument."""
    flat = log_weights.reshape(len(log_weights), -1)
    flat -= flat.max(axis=1, keepdims=True)
    # The floor keeps denormal numbers, which are slow, out of the matrix products.
    weights = np.exp(np.maximum(flat, -30, out=flat), out=flat)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights.reshape(log_weights.shape)


class CoherentEvidence:
    """One complex gain for all measurements. Its prior is a mixture of Gaussians of many scales.

    The scales rise in steps of 6 dB from twice the mean energy heard, until their misfit alone
    would explain that energy. So the same mixture also finds how badly one path fits.
    """

    def __init__(self, hypotheses: Hypotheses, trials: int) -> None:
        self._misfit = np.float32(_MISFIT * hypotheses.wide_gain)
        self._scales = 2 ** np.arange(1, np.log2(4 / self._misfit), 2, dtype=np.float32)
        self._matched = np.zeros((trials, hypotheses.count), np.complex64)
        self._exposure = np.zeros((trials, hypotheses.count), np.float32)
        self._energy = np.zeros(trials, np.float32)
        self._samples = 0

    def add(self, shapes: Complexes, outputs: Complexes) -> None:
        self._matched += (shapes.conj() * outputs[..., None]).sum(axis=1)
        self._exposure += power(shapes).sum(axis=1)
        self._energy += power(outputs).sum(axis=1)
        self._samples += outputs.shape[1]

    def keep(self, rows: Bools) -> None:
        self._energy = self._energy[rows]
        self._matched, self._exposure = self._matched[rows], self._exposure[rows]

    def belief(self, log_prior: Floats) -> Belief:
        energy, samples = self._energy[:, None], self._samples
        # [trial, scale], and then [trial, scale, hypothesis].
        scale = np.maximum(energy / max(samples, 1), 1) * self._scales
        noise = 1 + self._misfit * scale
        snr = scale / noise
        growth = 1 + snr[..., None] * self._exposure[:, None, :]
        log_joint = (snr / noise)[..., None] * power(self._matched)[:, None, :] / growth
        log_joint -= np.log(growth)
        log_joint -= (energy / noise + samples * np.log(noise))[..., None]
        joint = normalised(log_joint + log_prior)

        shares = joint.sum(axis=2)
        snr, noise = (np.exp((shares * np.log(each)).sum(axis=1)) for each in (snr, noise))
        shrink = 1 / (1 / snr[:, None] + self._exposure)
        return Belief(
            joint.sum(axis=1),
            shrink * self._matched,
            shrink * noise[:, None],
            noise,
            self._exposure,
        )


class EnergyEvidence:
    """A fresh phase in each capture, common to the receivers. The path's power lies on a ladder.

    A second, coarser ladder allows for echoes with half of the path's power. It takes over when
    one clean path cannot explain the captures, and then asks for more of them.
    """

    _CLEAN_DB, _ECHOED_DB = np.arange(-7.5, 73, 1.5), np.arange(6, 73, 3)
    _POWERS = (10 ** (np.concatenate([_CLEAN_DB, _ECHOED_DB]) / 10)).astype(np.float32)
    _MISFITS = np.repeat(np.array([_MISFIT, 0.5], np.float32), [len(_CLEAN_DB), len(_ECHOED_DB)])
    _LOUDEST_FIRST = 1e4

    def __init__(self, hypotheses: Hypotheses, trials: int) -> None:
        self._noise = 1 + self._MISFITS * self._POWERS * np.float32(hypotheses.wide_gain)
        self._log_likelihood = np.zeros((trials, len(self._POWERS), hypotheses.count), np.float32)
        self._unit = np.ones((trials, 1), np.float32)
        self._is_empty = True

    def add(self, shapes: Complexes, outputs: Complexes) -> None:
        if self._is_empty:
            # Far above the noise only ratios matter, so a louder source is brought onto the ladder.
            excess = power(outputs).sum(axis=1, keepdims=True) / self._LOUDEST_FIRST
            self._unit, self._is_empty = np.sqrt(np.maximum(excess, 1)), False
        outputs = (outputs / self._unit)[..., None]
        # [trial, rung, hypothesis]
        exposure, energy = (power(each).sum(axis=1, keepdims=True) for each in (shapes, outputs))
        matched = np.abs((shapes.conj() * outputs).sum(axis=1, keepdims=True))
        at_once = max(1, _CACHED_VALUES // exposure.size)
        for first in range(0, len(self._POWERS), at_once):
            rungs = slice(first, first + at_once)
            powers = self._POWERS[rungs, None]
            predicted_power = powers * exposure
            self._log_likelihood[:, rungs] += log_rice(
                np.sqrt(powers) * matched,
                predicted_power + energy,
                self._noise[rungs, None] + LEVEL_MISFIT * predicted_power,
                outputs.shape[1],
            )

    def keep(self, rows: Bools) -> None:
        self._log_likelihood, self._unit = self._log_likelihood[rows], self._unit[rows]

    def belief(self, log_prior: Floats) -> Belief:
        joint = normalised(self._log_likelihood + log_prior)
        probability = joint.sum(axis=1)
        # Geometric means, as the ladder spans eight decades.
        gain = np.exp(np.log(self._POWERS) / 2 @ joint / probability) * self._unit
        noise = np.exp(joint.sum(axis=2) @ np.log(self._noise)) * self._unit[:, 0] ** 2
        zeros = np.zeros_like(gain)
        return Belief(probability, gain, zeros, noise, zeros)
