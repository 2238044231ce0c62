"""A search for a source whose level is unsteady, which goes on from another search's captures."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position, coordinates, either_side
from idbs_hw.numeric import Floats, power, to_db
from idbs_hw.search.base import BUDGET, TOLERANCE, Captures, Decisions, Probes, Steps
from idbs_hw.search.fading import FadingBelief

# This far from a source, a pencil beam is 9 dB down, and falls by 3 dB for each tenth of a beam.
_FLANKS = -0.7, 0.7
# The expected loss at which it stops. A wrong lobe counts as so many dB, and so must be under 0.5%.
_TOLERANCE_DB, _WORST_LOSS_DB = 0.15, 30
# Enough to show how unsteady the source is.
_LEAST_PROBES = 10
_MOST_EARLIER = 400


class Unsteady:
    """It measures on and beside directions that it draws from its belief, with pencil beams.

    `deviation[axis]` is that of its answer.
    """

    def __init__(self, aperture: Aperture, earlier: Captures) -> None:
        self._aperture, self._earlier = aperture, earlier.latest(_MOST_EARLIER)
        self.positions, self.deviation = np.zeros(0), np.zeros(0)
        self.beams = aperture.model.steer(self.positions)
        self.least_budget, self.usual_budget = 1, max(256, 8 * len(aperture.codebook))

    def steps(self, budgets: Floats) -> Steps:
        aperture, (beams, outputs, lengths) = self._aperture, self._earlier
        heard = aperture.combine(outputs)
        belief = FadingBelief(aperture, float((power(heard) / lengths).max()))
        for capture in zip(beams, heard, lengths, strict=True):
            belief.add(*capture)
        offsets, rng = (
            np.append(either_side(_FLANKS, aperture.model.axes), 0),
            np.random.default_rng(0),
        )
        for spent in range(budgets[0] + 1):
            shown = belief.positions, belief.chances
            position, loss_db = self._answer(*shown)
            is_sure = loss_db < _TOLERANCE_DB and spent >= _LEAST_PROBES
            if is_sure or spent == budgets[0]:
                break
            # The root gives rivals their turn.
            odds = np.sqrt(belief.chances)
            aim = rng.choice(belief.positions, p=odds / odds.sum()) + offsets[spent % len(offsets)]
            beam = aperture.model.steer(aim)
            probes = Probes(np.zeros(1, int), np.array([spent]), belief=shown, weights=beam[None])
            belief.add(beam, aperture.combine((yield probes))[0])
        apart = coordinates(aperture.apart(belief.positions, position), aperture.model.axes)
        self.deviation = np.sqrt(apart.clip(-1, 1) ** 2 @ belief.chances + belief.cell**2 / 12)
        stops = np.array([TOLERANCE if is_sure else BUDGET])
        return Decisions(np.array([position]), np.array([spent]), stops, belief=shown)

    def _answer(self, positions: Floats, chances: Floats) -> tuple[Position, float]:
        """The mean of the likeliest lobe, and what a beam there is expected to lose."""
        aperture, model = self._aperture, self._aperture.model
        leader = positions[chances.argmax()]
        apart = aperture.apart(positions, leader)
        mean = aperture.fold(leader + np.average(apart, weights=chances * (np.abs(apart) < 1)))
        gains = power(model.steer(positions) @ model.steer(mean).conj()) / model.elements**2
        losses_db = np.where(gains > 0.5, -to_db(gains), _WORST_LOSS_DB)
        return mean.item(), float(chances @ losses_db)
