"""Measurements of a source that has been found: guarded, filtered, and following its drift."""

from copy import copy

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.receiver import LONG_SAMPLES, clipped
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import Peak
from idbs_hw.dsp.tone_filter import ToneFilter
from idbs_hw.finding.lock import Lock
from idbs_hw.finding.neighbours import find_neighbours
from idbs_hw.finding.source_finder import SourceFinder
from idbs_hw.measuring.floor_guard import DisturbedError, FloorGuard
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.search.base import Captures

CLEARLY_HEARD_SNR = 16.0
_ATTEMPTS = 3


class Meter:
    """Gives each receiver's matched-filter output through a beam, in units of its noise.

    A capture of `length` n has n times the SNR of a usual one, and `longest` is the most that is
    worth its time. `companions` are filters for other emitters in the same captures, and
    `companion_snrs` how well a listening beam hears each on one receiver.
    """

    def __init__(self, finder: SourceFinder, lock: Lock, checks_floor: bool = True) -> None:
        self.rig, self.spec, self.samples = finder.rig, finder.rig.spec, finder.rig.settings.samples
        self.longest = max(1, LONG_SAMPLES / self.samples)
        self._finder, self._receiver, self._checks_floor = finder, self.rig.receiver, checks_floor
        self.companions: list[MatchedFilter] = []
        self.companion_snrs: list[float] = []
        self._centre_hz = lock.tuning.centre_hz
        self._adopt(lock)

    def relock(self) -> None:
        """Take a new lock, if a quick look finds the source."""
        if lock := self._finder.find_again(self.frequency_hz):
            self._adopt(lock)

    def add_companions(self) -> None:
        """Look for other emitters, and from now on measure those too."""
        signal, receiver = self._finder.signal, self._receiver
        others, resting_hz = find_neighbours(
            receiver, signal, self.lock, self.frequency_hz, self.samples
        )
        if not others:
            return
        if signal.anywhere:
            self._rest_at(resting_hz)
        lines = [(self.frequency_hz, 10 ** (self.lock.level_db / 10))]
        lines += [(each.frequency_hz, each.level) for each in others]
        gain, rate_hz = 10 ** (receiver.gain_db / 10), receiver.radio.sample_rate_hz
        peaks = [Peak(hz - receiver.centre_hz, np.inf, level * gain) for hz, level in lines]
        self.companions = [
            ToneFilter(rate_hz, peak.offset_hz, self.noise, signal.tolerances) for peak in peaks[1:]
        ]
        self.companion_snrs = [peak.power * self.samples / self.noise.sum() for peak in peaks[1:]]
        for index, matched in enumerate([self._filter, *self.companions]):
            matched.keep_clear_of(peaks[:index] + peaks[index + 1 :], self.samples)

    def aperture(self) -> Aperture:
        """The array as a search for this source sees it."""
        return self.rig.aperture(self.frequency_hz, self.noise, self._filter.keeps_phase)

    def _adopt(self, lock: Lock) -> None:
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

    def measure(self, weights: Complexes, length: float = 1) -> Complexes:
        return self.filter(self._capture(weights, length))

    def measure_all(self, weights: Complexes, length: float = 1) -> Complexes:
        """[emitter, receiver]: the source first, and then the companions."""
        iq = self._capture(weights, length)
        others = [companion.apply(iq) for companion in self.companions]
        return np.array([self.filter(iq), *others])

    def _capture(self, weights: Complexes, length: float) -> Complexes:
        """One that clips, or whose noise floor has moved, is thrown away and taken again."""
        samples = round(length * self.samples)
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

    def refresh_frequency(self, weights: Complexes) -> Complexes:
        """Measure for the frequency's sake, and count blind captures from here."""
        outputs = self.measure(weights, max(1, self.longest / 2))
        self._filter.blind_captures = 0
        return outputs

    def filter(self, iq: Complexes) -> Complexes:
        """The outputs of a capture that is taken on trust."""
        outputs = self._filter.apply(iq)
        drifted_hz = abs(self._filter.offset_hz - self._resting_offset_hz)
        if drifted_hz > self._finder.signal.tolerances.drift_hz / 2:
            # The tuning moves with the source, so that it stays clear of DC and spurs.
            self._rest_at(self._resting_offset_hz)
        return outputs

    def _rest_at(self, offset_hz: float) -> None:
        """Retune, so that the source is this far from the centre."""
        source_hz, self._resting_offset_hz = self.frequency_hz, offset_hz
        self._receiver.tune(source_hz - offset_hz)
        self._filter.offset_hz = source_hz - self._receiver.centre_hz
        self._shift_companions(self._receiver.centre_hz)

    def _shift_companions(self, centre_hz: float) -> None:
        for companion in self.companions:
            companion.offset_hz += self._centre_hz - centre_hz
        self._centre_hz = centre_hz
