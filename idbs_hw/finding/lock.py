"""What finding a source yields, and the beams and lengths to listen with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.wide_beams import listening_beams, places_in_subarrays
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver, Tuning
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import Peak
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, power, to_db

# Sidebands are about 35 dB under their carrier on real kits, so a source must be nearer than this.
CREDIBLE_SHARE = 10 ** (-25 / 10)
# Where a tone may rest, as shares of the usable band: clear of DC and of the filter's edge.
RESTING_PLACES = (0.147, 0.109, 0.187, 0.223, 0.077, 0.263)


class Heard(NamedTuple):
    """Another source, with its level over that of the one that was taken."""

    frequency_hz: float
    level_db: float


class Look(NamedTuple):
    tuning: Tuning
    beam: Complexes
    iq: Complexes
    peaks: Sequence[Peak] = ()


class Companion(NamedTuple):
    """A filter for another emitter, and its power per sample through a listening beam."""

    filter: MatchedFilter
    power: float


@dataclass(frozen=True, eq=False)
class Lock:
    """A source, as shown by the capture `iq` through `beam` at `tuning`.

    `outputs` are the filter's for that capture, and `weight_power` is the mean power of its
    weights as loaded. `other_looks` are earlier captures that tell more of the angle.
    `companions` are the other emitters in the capture band, where finding it showed them.
    `has_steady_floor` says that no emitter moves the noise floor as the beam changes.

    Nothing changes a lock or its filters. A meter follows the source with copies of them.
    """

    filter: MatchedFilter
    frequency_hz: float
    tuning: Tuning
    beam: Complexes
    weight_power: float
    iq: Complexes
    outputs: Complexes
    others: tuple[Heard, ...] = ()
    companions: tuple[Companion, ...] | None = None
    other_looks: tuple[Look, ...] = ()
    has_steady_floor: bool = True
    notices: tuple[Notice, ...] = ()

    @property
    def level_db(self) -> float:
        """The source's power over all receivers, in dBFS at a gain of 0 dB."""
        received = power(self.outputs) @ self.filter.noise / self.filter.gain(self.iq.shape[-1])
        return float(to_db(received)) - self.tuning.gain_db


def lock_on(receiver: Receiver, matched: MatchedFilter, beam: Complexes, iq: Complexes) -> Lock:
    """From a capture at the receiver's present tuning."""
    frequency_hz = receiver.centre_hz + matched.offset_hz
    outputs = matched.at(matched.offset_hz).apply(iq)
    return Lock(matched, frequency_hz, receiver.tuning, beam, receiver.power_of(beam), iq, outputs)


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
        place = places_in_subarrays(spec)
        size = int(spec.feeds.sum(axis=1).max())
        for index in range(size):
            yield np.exp(2j * np.pi * index * place / size), longest
