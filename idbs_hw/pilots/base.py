"""What the runner needs from a matched filter."""

from typing import Protocol

from idbs_hw.numeric import Complexes, Floats


class MatchedFilter(Protocol):
    """`noise` is the variance per sample beside the pilot, per receiver.

    `blind_captures` counts the captures since one was strong enough to show the frequency.
    """

    offset_hz: float
    blind_captures: int
    noise: Floats

    def apply(self, iq: Complexes) -> Complexes:
        """Each receiver's output, scaled to unit noise. This also follows the pilot's drift."""

    def floor(self, iq: Complexes) -> float:
        """The noise across the band, pilot aside. A change marks a doubtful capture."""
