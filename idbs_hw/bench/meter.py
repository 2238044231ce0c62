"""Measurements of a source that has been found: guarded, filtered, and following its drift."""

from copy import copy

import numpy as np

from idbs_hw.bench.guard import DisturbedError, FloorGuard
from idbs_hw.bench.lock import Lock
from idbs_hw.bench.receiver import Receiver, clipped
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.pilots.base import MatchedFilter
from idbs_hw.search.base import Captures

CLEARLY_HEARD_SNR = 16.0
_ATTEMPTS = 3
_RETUNE_DRIFT_HZ = 60e3


class Meter:
    """Gives each receiver's matched-filter output through a beam, in units of its noise.

    `samples` is the usual length of a capture. `companions` are filters for other emitters in the
    same captures, and `companion_snrs` how well a listening beam hears each on one receiver.
    """

    def __init__(
        self, receiver: Receiver, lock: Lock, samples: int, checks_floor: bool = True
    ) -> None:
        self.spec, self.samples = receiver.spec, samples
        self._receiver, self._checks_floor = receiver, checks_floor
        self.companions: list[MatchedFilter] = []
        self.companion_snrs: list[float] = []
        self._centre_hz = lock.tuning.centre_hz
        self.adopt(lock)

    def adopt(self, lock: Lock) -> None:
        """Go on with a new lock on the same source."""
        self._shift_companions(lock.tuning.centre_hz)
        self.lock, self._filter = lock, lock.filter
        self._lock_is_unspent = True
        self._resting_offset_hz = lock.filter.offset_hz
        self._guard = FloorGuard(lock) if self._checks_floor else None

    @property
    def frequency_hz(self) -> float:
        return self._receiver.centre_hz + self._filter.offset_hz

    @property
    def frequencies_hz(self) -> list[float]:
        """The source's, and then the companions'."""
        return [self.frequency_hz, *(self._centre_hz + each.offset_hz for each in self.companions)]

    @property
    def noise(self) -> Floats:
        """Each receiver's variance per sample."""
        return self._filter.noise

    @property
    def blind_captures(self) -> int:
        """How many captures in a row were too weak to show the source's frequency."""
        return self._filter.blind_captures

    def unspent_set_up(self) -> Captures:
        """The captures that gave the lock, which also carry the angle. Later calls get none."""
        lock, was_unspent, self._lock_is_unspent = self.lock, self._lock_is_unspent, False
        heard = [(lock.beam, lock.outputs, lock.iq.shape[-1] / self.samples)]
        if was_unspent and (look := lock.first_look):
            matched = copy(lock.filter)
            matched.offset_hz = lock.frequency_hz - look.tuning.centre_hz
            heard.insert(0, (look.beam, matched.apply(look.iq), look.iq.shape[-1] / self.samples))
        count = len(heard) if was_unspent else 0
        return Captures(*(np.array(part)[:count] for part in zip(*heard, strict=True)))

    def load(self, weights: Complexes) -> None:
        self._receiver.load(weights)

    def measure(self, weights: Complexes, samples: int | None = None) -> Complexes:
        return self.filter(self._capture(weights, samples))

    def measure_all(self, weights: Complexes, samples: int | None = None) -> Complexes:
        """[emitter, receiver]: the source first, and then the companions."""
        iq = self._capture(weights, samples)
        others = [companion.apply(iq) for companion in self.companions]
        return np.array([self.filter(iq), *others])

    def _capture(self, weights: Complexes, samples: int | None) -> Complexes:
        """One that clips, or whose noise floor has moved, is thrown away and taken again."""
        samples = samples or self.samples
        for attempt in range(_ATTEMPTS):
            if attempt:
                self._receiver.radio.restore()
            iq = self._receiver.capture(weights, samples)
            if not (
                clipped(iq) or (self._guard and self._guard.moved(iq, self._receiver.weight_power))
            ):
                return iq
        if clipped(iq):
            self._receiver.back_off(weights, samples)
            raise DisturbedError("The receiver clipped. Keep the source's level steady.")
        raise DisturbedError("The noise floor moved. Look for interference or a loose cable.")

    def refresh_frequency(self, weights: Complexes, samples: int) -> Complexes:
        """Measure for the frequency's sake, and count blind captures from here."""
        outputs = self.measure(weights, samples)
        self._filter.blind_captures = 0
        return outputs

    def filter(self, iq: Complexes) -> Complexes:
        """The outputs of a capture that is taken on trust."""
        outputs = self._filter.apply(iq)
        if abs(self._filter.offset_hz - self._resting_offset_hz) > _RETUNE_DRIFT_HZ:
            # The tuning moves with the source, so that it stays clear of DC and spurs.
            self.rest_at(self._resting_offset_hz)
        return outputs

    def rest_at(self, offset_hz: float) -> None:
        """Retune, so that the source is this far from the centre."""
        source_hz, self._resting_offset_hz = self.frequency_hz, offset_hz
        self._receiver.tune(source_hz - offset_hz)
        self._filter.offset_hz = source_hz - self._receiver.centre_hz
        self._shift_companions(self._receiver.centre_hz)

    def _shift_companions(self, centre_hz: float) -> None:
        for companion in self.companions:
            companion.offset_hz += self._centre_hz - centre_hz
        self._centre_hz = centre_hz
