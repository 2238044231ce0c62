"""A stream behind Array and Radio: its delay is measured by switching the beam, and waited out."""

from collections import deque
from collections.abc import Generator, Sequence

import numpy as np

from idbs_hw.arrays.wide_beams import contrasting_beams
from idbs_hw.device import USABLE_SHARE, Array
from idbs_hw.dsp.change import LEAST_SAMPLES, shows_agc
from idbs_hw.dsp.full_scale import Scaler
from idbs_hw.habits import NO_WAIT, Wait
from idbs_hw.numeric import Complexes
from idbs_hw.readings.paced import PacedRadio
from idbs_hw.readings.switching import SLOTS, with_margin
from idbs_hw.streams.subscription import parse_stream, subscribe

# Each slot of time holds a burst of any source.
_SLOT_S = 0.01
_MOST_ROUNDS, _SPARE_SLOTS, _REMEMBERED_DELAYS = 6, 3, 4


class _Flowgraph:
    """A Feed."""

    gain_range_db = 0.0, 0.0

    def __init__(self, uri: str, sample_rate_hz: float | None, receivers: int) -> None:
        self._address, self.sample_rate_hz = parse_stream(uri, sample_rate_hz)
        self.bandwidth_hz, self.timeout_s = USABLE_SHARE * self.sample_rate_hz, 0.0
        self._receivers, self._scaler = receivers, Scaler()

    def captures(self, samples: int, waits: Sequence[Wait]) -> Generator[Complexes, None, None]:
        with subscribe(self._address, self._receivers, self.timeout_s) as stream:
            for wait in waits:
                stream.skip(wait.discard, wait.seconds)
            while True:
                yield self._scaler(stream.read(samples))

    def tune(self, centre_hz: float) -> None:
        """The flowgraph has its own tuning and gain."""

    set_gain = tune

    def restore(self) -> None:
        """Likewise."""


class LateRadio(PacedRadio):
    """Also a Stream."""

    def __init__(
        self,
        array: Array,
        uri: str,
        sample_rate_hz: float | None,
        timeout_s: float,
        mirrored: bool = False,
        stated: Wait = NO_WAIT,
    ) -> None:
        self._flowgraph = _Flowgraph(uri, sample_rate_hz, array.spec.receivers)
        super().__init__(array, self._flowgraph, stated, is_mirrored=mirrored)
        self.timeout_s = timeout_s
        self.delay_s: float | None = None
        self._slot = Wait(0, 1, max(round(_SLOT_S * self.sample_rate_hz), LEAST_SAMPLES))
        self._slot_s = self._slot.samples / self.sample_rate_hz
        self._delays = deque([0], maxlen=_REMEMBERED_DELAYS)
        self._pairs = contrasting_beams(self.spec)

    @property
    def timeout_s(self) -> float:
        return self._flowgraph.timeout_s

    @timeout_s.setter
    def timeout_s(self, timeout_s: float) -> None:
        self._flowgraph.timeout_s = timeout_s

    @property
    def _known_waits(self) -> tuple[Wait, ...]:
        slots = self._wait_slots
        return self.stated, Wait(slots * self._slot_s, slots, self._slot.samples)

    def _trials(self, pairs: int, is_patient: bool) -> list[tuple[int, Wait, int]]:
        return [(pair, self._slot, SLOTS) for pair in range(pairs)]

    def measure_delay(self) -> bool:
        waited, self.delay_s = self._wait_slots, None
        with self._weights_kept():
            for _ in self._pairs:
                if (slots := self._delay_slots(*self._pairs[0])) is not None:
                    self._delays.append(slots)
                    self.delay_s = slots * self._slot_s
                    return slots < waited
                self._pairs = np.roll(self._pairs, -1, axis=0)
            return False

    @property
    def _wait_slots(self) -> int:
        return with_margin(max(self._delays)) + _SPARE_SLOTS

    def _delay_slots(self, first: Complexes, second: Complexes) -> int | None:
        """Switch to the second beam and back. Earlier switches may still be on their way, so the
        two edges must go the right ways and be as late as each other."""
        hold, most = self._wait_slots, round(self.timeout_s / self._slot_s)
        switcher = self._switcher(self._slot, most, [self.stated])
        for _ in range(_MOST_ROUNDS):
            if (there := switcher.switch(second, switcher.hold(first, hold))) is None:
                return None
            if (back := switcher.switch(first, between := switcher.hold(second, 0))) is None:
                # That was not our edge, or the source has gone.
                continue
            # The slot that holds an edge may count as either side of it.
            shorter, longer = sorted((there.slots + 1, back.slots + 1))
            # Switching off lowers the level. Under an AGC some levels go each way on either edge.
            is_in_order = there.is_fall != back.is_fall and (there.is_fall or second.any())
            is_in_order |= shows_agc(between, back.settled)
            if is_in_order and longer <= 1.25 * shorter + 2:
                return longer
            hold = min(2 * max(hold, longer) + SLOTS, most)
        return None
