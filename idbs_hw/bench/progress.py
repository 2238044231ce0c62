"""What a run tells those who watch it: its stage, its probes and its warnings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, Floats


class Probe(NamedTuple):
    """One capture of a search: the beam's index and angle, and its output in units of noise.

    `snr` is for a usual capture, and this one was `length` times as long.
    """

    beam: int
    angle_deg: float
    outputs: Complexes
    snr: float
    length: int = 1
    elevation_deg: float | None = None


@dataclass
class Progress:
    """What an observer sees after each capture. `dropped` are the beams out of the running.

    `belief` is angles in degrees and their probabilities, from a search that keeps one. On a
    panel, `belief_elevations_deg` has the elevation of each.
    """

    stage: str = "connecting"
    captures: int = 0
    probes: list[Probe] = field(default_factory=list)
    dropped: set[int] = field(default_factory=set)
    belief: tuple[Floats, Floats] | None = None
    belief_elevations_deg: Floats | None = None


Observer = Callable[[Progress], None]


class Reporter:
    """Keeps a run's progress and warnings, and shows the observer each change."""

    def __init__(self, observer: Observer | None, warnings: list[str] | None = None) -> None:
        self.progress = Progress()
        self.warnings = [] if warnings is None else warnings
        self._observer, self._lasting, self._explained = observer, set[str](), set[str]()

    def announce(self, stage: str, afresh: bool = False) -> None:
        """`afresh` clears the probes of an earlier search."""
        self.progress.stage = stage
        if afresh:
            self.progress.probes, self.progress.dropped, self.progress.belief = [], set(), None
        self._show()

    def count_capture(self) -> None:
        self.progress.captures += 1
        self._show()

    def add_probe(self, probe: Probe) -> None:
        self.progress.probes.append(probe)
        self._show()

    def warn(self, *notices: Notice, lasting: bool = False) -> None:
        """One that is `lasting` holds even if the present attempt is abandoned."""
        new = (notice for notice in notices if notice not in self.warnings)
        self.warnings += [notice for notice in new if notice.code not in self._explained]
        self._lasting.update(notices if lasting else ())

    def withdraw(self, code: str) -> None:
        self.warnings[:] = [each for each in self.warnings if getattr(each, "code", "") != code]

    def explain(self, *codes: str) -> None:
        """These are symptoms of a cause that has been named, and are dropped from now on too."""
        self._explained.update(codes)
        for code in codes:
            self.withdraw(code)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """If the block fails, its warnings go with it."""
        holding = set(self.warnings)
        try:
            yield
        except Exception:
            holding |= self._lasting
            self.warnings[:] = [each for each in self.warnings if each in holding]
            raise

    def _show(self) -> None:
        if self._observer:
            self._observer(self.progress)
