"""What a kind of signal provides: how to find it, and the filter that then measures it."""

from abc import ABC, abstractmethod

from idbs_hw.bench.rig import Rig
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.finding.lock import Lock
from idbs_hw.numeric import Complexes


class Signal(ABC):
    """`given_hz` is where it must be. Without that it is looked for, by `across`.

    A signal that is `anywhere` can be scanned for, is remembered between runs, and may be put
    anywhere in the capture band. `saw_mirrored` says that a tone moved the wrong way on retuning,
    as with the wrong side of the LO.
    """

    noun = "source"
    anywhere = True
    saw_mirrored = False
    is_intermittent = False

    def __init__(self, rig: Rig, given_hz: float | None) -> None:
        self.given_hz = given_hz
        self.tolerances = Tolerances.for_radio(rig.receiver.radio.sample_rate_hz)
        self._rig, self._receiver, self._radio = rig, rig.receiver, rig.receiver.radio
        self._samples = rig.settings.samples

    @property
    def usual_error_hz(self) -> float:
        """How far from its given frequency it may be, and still not be taken for a neighbour."""
        return min(self.tolerances.stated_hz, self._radio.bandwidth_hz) / 5

    def expect_gaps(self) -> None:
        """It has been seen to come and go, or not to be the steady tone that it seemed."""
        self.is_intermittent = True

    @abstractmethod
    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        """Lock on the source nearest a frequency, listening longer and more sharply as needed."""

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        """A lock on the same source from another capture, at the same tuning and beam."""
        return None

    def last_resort(self, frequency_hz: float) -> Lock | None:
        """A slower look than any of `near`."""
        return None

    def sweep(self, band_hz: tuple[float, float]) -> list[float]:
        """The frequencies of all that a scan of a band hears, strongest first."""
        return []

    def across(
        self, band_hz: tuple[float, float], scan_pass: int, wanted_hz: float | None
    ) -> Lock | None:
        """Step through a band, and lock on a source at `wanted_hz` or else on the strongest."""
        return None
