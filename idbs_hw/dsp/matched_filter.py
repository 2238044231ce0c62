"""What a meter needs from a matched filter."""

from collections.abc import Sequence
from typing import Protocol

from idbs_hw.dsp.spectrum import Peak
from idbs_hw.numeric import Complexes, Floats


class MatchedFilter(Protocol):
    """`noise` is the variance per sample beside the signal, per receiver.

    `blind_captures` counts the captures since one was strong enough to show the frequency.
    `keeps_phase` says that the outputs have a common phase, if the radio's captures do.
    """

    offset_hz: float
    blind_captures: int
    noise: Floats
    keeps_phase: bool

    def apply(self, iq: Complexes) -> Complexes:
        """Each receiver's output, scaled to unit noise. This also follows the signal's drift."""

    def floor(self, iq: Complexes) -> float:
        """The noise across the band, signal aside. A change marks a doubtful capture."""

    def keep_clear_of(self, others: Sequence[Peak], samples: int) -> None:
        """Hear as little as can be of these other emitters."""
