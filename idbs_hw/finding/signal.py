"""What a kind of signal provides: how to find it, and the filter that then measures it."""

from abc import ABC, abstractmethod

from idbs_hw.bench.receiver import Receiver
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.finding.candidates import Candidate
from idbs_hw.finding.lock import Lock, Look
from idbs_hw.numeric import Complexes


class Signal(ABC):
    """`given_hz` is where it must be. Without that it is looked for, by `across`.

    A signal that is `anywhere` can be scanned for, is remembered between runs, and may be put
    anywhere in the capture band. `varies_beam` asks that the first captures go through different
    beams where that is free, for a search that starts from them. `is_intermittent` is set once
    it has been seen to come and go, or not to be the steady tone that it seemed.
    """

    noun = "source"
    anywhere = True
    varies_beam = False
    is_intermittent = False

    def __init__(self, receiver: Receiver, samples: int, given_hz: float | None) -> None:
        self.given_hz = given_hz
        self.tolerances = Tolerances.for_radio(receiver.radio.sample_rate_hz)
        self._receiver, self._radio, self._samples = receiver, receiver.radio, samples

    @property
    def usual_error_hz(self) -> float:
        """How far from its given frequency it may be, without a word to the user."""
        return min(self.tolerances.stated_hz, self._radio.bandwidth_hz) / 5

    @property
    def saw_mirrored(self) -> bool:
        """Whether a tone moved the wrong way on retuning, as with the wrong side of the LO."""
        return False

    @abstractmethod
    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        """Lock on the source nearest a frequency, listening longer and more sharply as needed."""

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        """A lock on the same source from another capture, at the same tuning and beam."""
        return None

    def owns(self, line: Candidate, lock: Lock, source_hz: float) -> bool:
        """Whether a line in the spectrum is part of the source, which is now at `source_hz`."""
        return abs(line.frequency_hz - source_hz) <= self.tolerances.same_source_hz

    def last_resort(self, frequency_hz: float) -> Lock | None:
        """A slower look than any of `near`."""
        return None

    def among_wide_neighbours(self, looks: list[Look], source_hz: float) -> Lock | None:
        """A new lock that has its companions, if these looks show any that are not tones."""
        return None

    def sweep(self, band_hz: tuple[float, float], scan_pass: int) -> list[Candidate]:
        """All that one pass through a band hears."""
        return []

    def across(
        self, band_hz: tuple[float, float], scan_pass: int, wanted_hz: float | None
    ) -> Lock | None:
        """Step through a band, and lock on a source at `wanted_hz` or else on the strongest."""
        return None
