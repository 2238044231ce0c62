"""Noticing that more captures cannot help, and what to answer then.

Captures average noise away, but not what one path leaves out. Where that is the larger part, as
with several paths inside one beam, the regret stops falling. Further probes then dwell on the part
that does not fit, and draw the belief away from the best beam. But by then the captures give the
field itself, and so the best beam needs no model of paths.
"""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Bools, Complexes, Floats, Ints, phasor, power
from idbs_hw.search.posterior.hypotheses import Hypotheses

# Noise and misfit together, over the noise alone.
_MOSTLY_MISFIT = 4
# The probes in which the regret must halve.
_PATIENCE = 8
# So many probes fix a field, by whether captures share a phase.
_PROBES_PER_ELEMENT = {True: 2, False: 4}
# A part of the field that the probes saw this much less of than the usual is left as it was.
_LEAST_SEEN = 0.03
_ROUNDS = 50


class Stall:
    """Watches the regret of each trial in a batch."""

    def __init__(self, aperture: Aperture, trials: int) -> None:
        self._aperture = aperture
        self._enough = _PROBES_PER_ELEMENT[aperture.coherent] * aperture.model.elements
        self._to_halve_db, self._waited = np.full(trials, np.inf), np.zeros(trials, int)

    def note(self, trials: Ints, regret_db: Floats, noise: Floats, spent: int) -> Bools:
        """Which of these trials have stalled."""
        is_misfit, has_leader = noise > _MOSTLY_MISFIT, np.isfinite(regret_db)
        knows_field = spent >= self._enough
        # Once the field is known, even a falling regret is not worth waiting for.
        halved = is_misfit & (regret_db < self._to_halve_db[trials] / 2) & (not knows_field)
        self._to_halve_db[trials[halved]] = regret_db[halved]
        waited = np.where(
            halved, 0, self._waited[trials] + (is_misfit & (has_leader | knows_field))
        )
        self._waited[trials] = waited
        return (waited >= _PATIENCE) & (self._aperture.coherent or knows_field)


def pencil_gains(
    hypotheses: Hypotheses, weights: Complexes, outputs: Complexes, leader: int
) -> Floats:
    """[direction]: what a pencil beam would hear of the field that fits one trial's captures.

    The fit starts from the path in the direction `leader`, and alternates between the captures'
    phases and the least change to the field.
    """
    aperture = hypotheses.aperture
    design = (weights[:, None, :] * aperture.unit_mixing).reshape(outputs.size, -1)
    gram = design.conj().T @ design
    ridge = _LEAST_SEEN * power(design).sum(axis=1).mean() * np.eye(len(gram))
    inverse = np.linalg.solve(gram + ridge, design.conj().T)
    path = aperture.model.response(hypotheses.grid[leader])
    field = start = path * np.linalg.norm(outputs) / np.linalg.norm(design @ path)
    for _ in range(_ROUNDS):
        overlaps = ((design @ field).reshape(outputs.shape) * outputs.conj()).sum(axis=1)
        turns = phasor(np.angle(overlaps.sum() if aperture.coherent else overlaps[:, None]))
        field = start + inverse @ ((outputs * turns).ravel() - design @ start)
    # A pencil beam is the conjugate of a path's field, so the two may change places.
    return power(aperture.combine(hypotheses.fields.through(field.conj()).T))
