"""Noticing a radio whose captures come from before the latest change, and working around it.

A buffer that is made anew is always fresh, but costs requests. Nothing here acts until `doubt` is
called. From then on each capture has a new buffer, until one can be put to the test.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from idbs_hw.device import CaptureBuffer
from idbs_hw.dsp.spectrum import noise_floor
from idbs_hw.numeric import Complexes, amplitude_from_db

_STEP_DB = 6
# Four counts rms. Below that the converter's own noise would hide the step.
_LEAST_NOISE = (4 / 2048) ** 2


class StaleBufferGuard:
    """`take(samples, step_db)` captures at that much more than the present gain."""

    def __init__(
        self, buffer: CaptureBuffer | None, take: Callable[[int, float], Complexes]
    ) -> None:
        self._buffer, self._take = buffer, take
        self._doubting = self._tested = False
        self._may_test = True
        self._fresh: tuple[object, float] | None = None

    def doubt(self) -> None:
        self._doubting = not self._tested

    @contextmanager
    def at_one_gain(self) -> Iterator[None]:
        """Fresh captures that are compared too closely to bear the test's step in gain."""
        self.doubt()
        self._may_test = False
        try:
            yield
        finally:
            self._may_test = True

    def capture(self, samples: int, conditions: object, room_db: float) -> Complexes:
        """`conditions` are whatever sets the noise floor. The gain can fall by `room_db`."""
        buffer = self._buffer
        if buffer is None or not (self._doubting or buffer.stale):
            return self._take(samples, 0)
        can_test = self._may_test and room_db >= _STEP_DB
        if can_test and self._fresh and self._fresh[0] == (samples, conditions):
            # A step in gain shows in the noise, with or without a source.
            iq, before = self._take(samples, -_STEP_DB), self._fresh[1]
            self._doubting, self._tested, self._fresh = False, True, None
            buffer.stale = _floor(iq) > before * 10 ** (-_STEP_DB / 20)
            if not buffer.stale:
                return iq * float(amplitude_from_db(_STEP_DB))
        buffer.renew()
        iq = self._take(samples, 0)
        if not buffer.stale:
            floor = _floor(iq)
            self._fresh = ((samples, conditions), floor) if floor > _LEAST_NOISE else None
        return iq


def _floor(iq: Complexes) -> float:
    return float(noise_floor(iq).mean())
