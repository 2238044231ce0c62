"""What finding a source yields, and the beams and lengths to listen with."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.numeric import Complexes
from idbs_hw.pilots.base import MatchedFilter

LONG_SAMPLES = 65536
FALSE_ALARM = 1e-3


class Lock(NamedTuple):
    """The receiver is tuned and its gain is set. `floor` is the filter's floor at that moment."""

    filter: MatchedFilter
    floor: float


def listening_plan(
    spec: ArraySpec, samples: int, thorough: bool
) -> Iterator[tuple[Complexes, int]]:
    """Beams and capture lengths, from the quickest to the most sensitive."""
    wide = listening_beams(spec)
    longest = max(samples, LONG_SAMPLES)
    yield wide[0], samples
    yield wide[1], min(16 * samples, longest)
    yield wide[0], longest
    if thorough:
        # Each subarray steps through its own orthogonal beams, so one of them always hears well.
        place = (spec.feeds.cumsum(axis=1) * spec.feeds).sum(axis=0)
        size = int(spec.feeds.sum(axis=1).max())
        for index in range(size):
            yield np.exp(2j * np.pi * index * place / size), longest
