"""What a meter needs from a matched filter."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Self

from idbs_hw.dsp.spectrum import Peak
from idbs_hw.numeric import Complexes, Floats


class MatchedFilter(ABC):
    """`noise` is the variance per sample beside the signal, per receiver.

    `blind_captures` counts the captures since one was strong enough to show the frequency, and
    `was_steady` is false if the latest held a signal that this filter is not made for.
    `keeps_phase` says that the outputs have a common phase, if the radio's captures do.
    """

    keeps_phase = False
    was_steady = True
    blind_captures = 0
    bandwidth_hz = 0.0
    duty = 1.0
    # The fewest samples that it needs, and how its SNR grows: as the samples to this power.
    least_samples = 0
    snr_exponent = 1.0
    # Its longest useful capture, over that of a filter whose SNR grows in proportion.
    patience = 1
    # Noise alone gives this SNR in one output of ten million.
    clear_snr = 16.0
    # What is heard with no source, in units of an output's noise.
    floor_snr = 1.0

    def __init__(self, sample_rate_hz: float, offset_hz: float, noise: Floats) -> None:
        self._sample_rate_hz, self.offset_hz, self.noise = sample_rate_hz, offset_hz, noise

    def at(self, offset_hz: float, louder_db: float = 0) -> Self:
        """A copy for another tuning or gain, which follows the signal by itself."""
        other = copy(self)
        other.offset_hz, other.noise = offset_hz, self.noise * 10 ** (louder_db / 10)
        return other

    def restart_blind_count(self) -> None:
        self.blind_captures = 0

    @abstractmethod
    def apply(self, iq: Complexes) -> Complexes:
        """Each receiver's output, scaled to unit noise. This also follows the signal's drift."""

    @abstractmethod
    def floor(self, iq: Complexes) -> float:
        """The noise across the band, signal aside. A change marks a doubtful capture."""

    def gain(self, samples: float) -> float:
        """The SNR of an output, over the signal's power per sample against `noise`."""
        return samples

    def keep_clear_of(self, others: Sequence[Peak], samples: int) -> None:  # noqa: B027
        """Hear as little as can be of these other emitters."""
