"""The weights of the next probe, from a few projected gradient steps.

Each hypothesis predicts an output. Its *surprise* is how far that lies from the mean of all the
predictions, as a power. The steps climb

    Σ stake · log(1 + surprise / noise)

which stands in for the information that the probe would bring. For a weak source it is the variance
of the output, and gives sharp beams. For a strong one the logarithm favours beams that light every
likely direction, each in its own way.
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Bools, Complexes, Floats, phasor, power
from idbs_hw.search.posterior.hypotheses import Hypotheses
from idbs_hw.search.posterior.likelihood import Belief

# Tuned on the 64-element benchmark. Fewer leave the beams too broad, and each one costs time.
_STEPS = 4
# Tuned. Doubt about a path's gain is a reason to look at it, but tells less of its direction.
_GAIN_DOUBT_SHARE = np.float32(0.5)
# How much of the old weights a step keeps. With a phase it may keep next to none, as in a power
# iteration. Without, so long a step overshoots to predictions of opposite sign, which look alike.
_KEPT_WITH_PHASE, _KEPT_WITHOUT_PHASE = np.float32(0.01), np.float32(0.5)
# The amplitude of unit noise has about this variance.
_AMPLITUDE_NOISE = np.float32(0.25)
_TINY = np.float32(1e-30)


class Question(NamedTuple):
    """What the next probe should settle.

    `stakes[trial, hypothesis]` is how much it matters to test each. `unseen` is the same for a
    second path there, which would have about `unseen_power[trial]`.
    """

    belief: Belief
    stakes: Floats
    unseen: Floats
    unseen_power: Floats

    def of(self, rows: Bools) -> "Question":
        belief = Belief(*(part[rows] for part in self.belief))
        return Question(belief, self.stakes[rows], self.unseen[rows], self.unseen_power[rows])


def design_probe(hypotheses: Hypotheses, question: Question, seed: int) -> Complexes:
    """[trial, element], with a mean power of 1.

    Every trial starts from the same random phases, so that a batch decides as a bench does.
    """
    aperture, belief = hypotheses.aperture, question.belief
    start = phasor(np.random.default_rng(seed).uniform(0, 2 * np.pi, aperture.model.elements))
    weights = np.tile(start, (len(belief.noise), 1))
    kept = _KEPT_WITH_PHASE if aperture.coherent else _KEPT_WITHOUT_PHASE
    # From here on, arrays are [trial, receiver, hypothesis].
    probability, gain, gain_variance = (part[:, None] for part in belief[:3])
    stakes, unseen = question.stakes[:, None], question.unseen[:, None]
    noise, unseen_power = belief.noise[:, None, None], question.unseen_power[:, None, None]
    # Discounting weak levels sharpens the beams, a poor bet until there is a leader to doubt.
    amplitude_noise = _AMPLITUDE_NOISE * noise * unseen.any(axis=2, keepdims=True) + _TINY
    for _ in range(_STEPS):
        shapes = hypotheses.shapes(weights)
        exposure = power(shapes).sum(axis=1, keepdims=True)
        seen_gain, seen_power = gain, unseen_power
        if not aperture.coherent:
            # A capture does not show its common phase, and hardly shows a level under the noise.
            seen_gain = gain * _into_phase(shapes, probability)
            seen_gain *= np.sqrt(_signal_share(gain**2 * exposure, amplitude_noise))
            seen_power = unseen_power * _signal_share(unseen_power * exposure, noise)
        apart = seen_gain * shapes
        apart -= (probability * apart).sum(axis=2, keepdims=True)
        surprise = power(apart).sum(axis=1, keepdims=True) + gain_variance * exposure
        worth = stakes / (noise + surprise)

        # The gradient pulls each prediction from the mean, which that prediction also moves.
        pull = worth * apart
        pull -= probability * pull.sum(axis=2, keepdims=True)
        # And it asks for more gain towards paths whose strength is in doubt.
        look = _GAIN_DOUBT_SHARE * worth * gain_variance
        look += unseen * seen_power / (noise + unseen_power * exposure)
        gradient = hypotheses.weights_towards(pull * seen_gain.conj() + look * shapes)

        weights = _unit_power(gradient) + kept * weights
        weights = _unit_size(weights) if aperture.phase_only else _unit_power(weights)
    return weights


def _into_phase(shapes: Complexes, probability: Floats) -> Complexes:
    """What turns each shape into phase with the likeliest."""
    likeliest = np.take_along_axis(shapes, probability.argmax(axis=2)[..., None], axis=2)
    return _unit_size((likeliest * shapes.conj()).sum(axis=1, keepdims=True))


def _signal_share(signal_power: Floats, noise: Floats) -> Floats:
    return signal_power / (signal_power + noise)


def _unit_power(weights: Complexes) -> Complexes:
    return weights / np.sqrt(power(weights).mean(axis=1, keepdims=True) + _TINY)


def _unit_size(values: Complexes) -> Complexes:
    return values * (1 / (np.abs(values) + _TINY))
