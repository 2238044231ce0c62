"""A stream behind Array and Radio: its delay is measured by switching the beam, and waited out."""

from collections import deque
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.wide_beams import contrasting_beams
from idbs_hw.device import USABLE_SHARE, Array
from idbs_hw.dsp.change import LEAST_SAMPLES, Levels, clearest_change
from idbs_hw.dsp.full_scale import Scaler
from idbs_hw.numeric import Complexes
from idbs_hw.streams.subscription import Subscription, parse_stream, subscribe

# Each slot of time holds a burst of any source, and so many slots show a level with its scatter.
_SLOT_S, _SLOTS = 0.01, 5
_MOST_ROUNDS = 6
# The wait is this many times the delay, and some slots more.
_MARGIN, _SPARE_SLOTS = 1.5, 3
_REMEMBERED_DELAYS = 4


class _Edge(NamedTuple):
    """Where a switch showed, in slots from when it was made."""

    slots: int
    is_fall: bool


class LateRadio:
    """Array, Radio and Stream in one. A `mirrored` stream comes from behind a high-side LO."""

    gain_range_db, coherent = (0.0, 0.0), False

    def __init__(
        self,
        array: Array,
        uri: str,
        sample_rate_hz: float | None,
        timeout_s: float,
        mirrored: bool = False,
    ) -> None:
        self._array, self.spec, self._mirrored = array, array.spec, mirrored
        self._address, self.sample_rate_hz = parse_stream(uri, sample_rate_hz)
        self.bandwidth_hz, self.timeout_s = USABLE_SHARE * self.sample_rate_hz, timeout_s
        self.delay_s: float | None = None
        self._slot_samples = max(round(_SLOT_S * self.sample_rate_hz), LEAST_SAMPLES)
        self._slot_s = self._slot_samples / self.sample_rate_hz
        self._delays = deque([0], maxlen=_REMEMBERED_DELAYS)
        self._pairs, self._scaler = contrasting_beams(self.spec), Scaler()
        self._weights: Complexes | None = None
        self._is_settled = False

    def load(self, weights: Complexes) -> None:
        self._array.load(weights)
        self._is_settled &= self._weights is not None and np.array_equal(weights, self._weights)
        self._weights = weights.copy()

    def capture(self, samples: int) -> Complexes:
        with self._subscribe() as stream:
            self._skip(stream, 0 if self._is_settled else self._wait_slots)
            iq = self._scaler(stream.read(samples))
        self._is_settled = True
        return iq.conj() if self._mirrored else iq

    def tune(self, centre_hz: float) -> None:
        """The flowgraph has its own tuning and gain."""

    set_gain = tune

    def restore(self) -> None:
        """Likewise."""

    def measure_delay(self) -> bool:
        waited, self.delay_s = self._wait_slots, None
        try:
            for _ in self._pairs:
                if (slots := self._delay_slots(*self._pairs[0])) is not None:
                    self._delays.append(slots)
                    self.delay_s = slots * self._slot_s
                    return slots < waited
                self._pairs = np.roll(self._pairs, -1, axis=0)
            return False
        finally:
            self._is_settled = False
            if self._weights is not None:
                self._array.load(self._weights)

    @property
    def _wait_slots(self) -> int:
        return round(_MARGIN * max(self._delays)) + _SPARE_SLOTS

    def _delay_slots(self, first: Complexes, second: Complexes) -> int | None:
        """Switch to the second beam and back. Earlier switches may still be on their way, so the
        two edges must go the right ways and be as late as each other."""
        hold = self._wait_slots
        for _ in range(_MOST_ROUNDS):
            self._array.load(first)
            if (there := self._switch(second, hold)) is None:
                return None
            if (back := self._switch(first, 0)) is None:
                # That was not our edge, or the source has gone.
                continue
            shorter, longer = sorted((there.slots, back.slots))
            is_in_order = there.is_fall != back.is_fall and (there.is_fall or second.any())
            if is_in_order and longer <= 1.25 * shorter + 2:
                return longer
            hold = min(2 * max(hold, longer) + _SLOTS, round(self.timeout_s / self._slot_s))
        return None

    def _switch(self, beam: Complexes, after_slots: int) -> _Edge | None:
        with self._subscribe() as stream:
            self._skip(stream, after_slots)
            before = [Levels.of(stream.read(self._slot_samples)) for _ in range(_SLOTS)]
        self._array.load(beam)
        since: list[Levels] = []
        with self._subscribe() as stream:
            while len(since) < self.timeout_s / self._slot_s + _SLOTS:
                since.append(Levels.of(stream.read(self._slot_samples)))
                if len(since) < _SLOTS:
                    continue
                change = clearest_change(before, since[-_SLOTS:])
                # An earlier switch may have shown during `before`, and blurred it.
                if not change and len(since) > 2 * _SLOTS:
                    change = clearest_change(since[-2 * _SLOTS - 1 : -_SLOTS - 1], since[-_SLOTS:])
                if change:
                    # The slot that holds the edge may count as either side of it.
                    slots = len(since)
                    while slots and change.has_reached(since[slots - 1]):
                        slots -= 1
                    return _Edge(slots + 1, change.after < change.before)
        return None

    def _skip(self, stream: Subscription, slots: int) -> None:
        stream.skip(slots * self._slot_samples, slots * self._slot_s)

    def _subscribe(self) -> AbstractContextManager[Subscription]:
        return subscribe(self._address, self.spec.receivers, self.timeout_s)
