"""What the runner needs from a matched filter."""

from typing import Protocol

from idbs_hw.numeric import Complexes, Floats


class MatchedFilter(Protocol):
    """`noise` is the variance per sample beside the pilot, per receiver."""

    offset_hz: float
    noise: Floats

    def apply(self, iq: Complexes) -> Complexes:
        """Each receiver's output, scaled to unit noise. This also follows the pilot's drift."""

    def floor(self, iq: Complexes) -> float:
        """The noise across the band, pilot aside. It changes when a capture is not to be trusted."""
