"""Which beams to look through, from wide ones to pencil beams, for as long as nothing is clear."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import unit_steps
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.dsp.detector import Verdict
from idbs_hw.numeric import Complexes

# Turns from one column, and one row, to the next. They are the best of 200 random sets at telling
# directions apart, on rows and panels of 4 to 64 elements.
_TILTS_FOR_ONE = np.array([[0.26, 0.28], [-0.32, -0.09], [0.1, 0.23], [-0.06, -0.08]])
_TILTS_FOR_MORE = np.array([[-0.36, 0.39], [0.27, -0.28]])
# A source between two pencil beams is 3.9 dB down in each. A small array can afford to look there.
_MOST_PENCILS_TWICE = 32
# As many looks again as a row of eight has taken by then. Each of these adds four times as much.
_LEADER_LOOKS = 24
# Student's test has then come within a third of what endless repeats would give.
_MOST_REPEATS = 12
# Fewer pencils than this cannot show that one stands out.
_FIRST_PENCILS = 8


class Plan(NamedTuple):
    """`beams` are looked through in order, and weighed after each number of them in `stages`.

    The first `wide` are enough to tell emitters apart. A plan that `is_patient` goes on to the end.
    """

    beams: Complexes
    wide: int
    sweep: int
    stages: list[int]
    is_patient: bool

    @classmethod
    def of(cls, wide: Complexes, aperture: Aperture, is_patient: bool) -> "Plan":
        """The pencils are the search's own, so a sweep of them is also its first round.

        Without wide beams a source is often first heard through a sidelobe, in its own row or
        column of beams. So they go diagonal by diagonal, and are weighed each time they double.
        """
        grid = aperture.codebook_grid
        column, *row = grid.indices(np.arange(len(grid.points)))
        diagonals = np.argsort((column - sum(row)) % grid.counts[0], kind="stable")
        sweeps = [grid.points if len(wide) else grid.points[diagonals]]
        if len(grid.points) <= _MOST_PENCILS_TWICE:
            sweeps.append(aperture.fold(sweeps[0] + sum(unit_steps(aperture.model.axes)) / 2))
        beams = np.vstack([wide, *map(aperture.model.steer, sweeps)])
        swept = (len(wide) + np.cumsum([len(each) for each in sweeps])).tolist()
        stages = [*range(2, len(wide) + 1), *swept * is_patient]
        if not len(wide):
            doubled = (_FIRST_PENCILS << times for times in range(swept[0].bit_length()))
            stages = [*(count for count in doubled if count < swept[0]), *swept]
        return cls(beams, len(wide), len(sweeps[0]), stages, is_patient)

    @property
    def pencils(self) -> Complexes:
        """Those of the first sweep."""
        return self.beams[self.wide : self.wide + self.sweep]

    def beams_to_try(self, weigh: Callable[[], Verdict]) -> Iterator[int]:
        """`weigh` judges all that has been seen through the beams yielded so far."""
        repeats = 0
        for start, stop in pairwise([0, *self.stages]):
            yield from range(start, stop)
            verdict = weigh()
            while verdict.is_promising and not verdict.is_sure and repeats < _MOST_REPEATS:
                repeats += 1
                yield verdict.to_repeat
                verdict = weigh()
            if verdict.is_sure:
                return
        for _ in range(_LEADER_LOOKS * self.is_patient):
            yield verdict.to_repeat
            if (verdict := weigh()).is_sure:
                return


def wide_beams(spec: ArraySpec) -> Complexes:
    """With every element on. Sources in two directions sound different through some of them."""
    if spec.only_steers:
        return np.zeros((0, spec.elements), complex)
    first, second = listening_beams(spec)
    tilts = _TILTS_FOR_ONE if spec.receivers == 1 else _TILTS_FOR_MORE
    turns = np.exp(2j * np.pi * tilts[:, : spec.axes] @ spec.ranks)
    if spec.receivers == 1:
        return np.vstack([first, second, [second, first, second, first] * turns])
    # The Golay mate: from any direction, the two receivers' outputs are orthogonal to before.
    mate = first[::-1].conj() * (-1.0) ** np.array(spec.receiver_of_element)
    return np.vstack([first, mate, first * turns])
