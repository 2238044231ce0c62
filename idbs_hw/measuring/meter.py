"""Measurements of a source that has been found: guarded, filtered, and following its drift."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.receiver import LONG_SAMPLES
from idbs_hw.dsp.bursts import samples_to_see_bursts
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import Peak
from idbs_hw.finding.lock import Lock
from idbs_hw.finding.source_finder import SourceFinder
from idbs_hw.fitting.unexplained import LEAST_TELLING_SNR, is_silent
from idbs_hw.measuring.clear_tuning import clearest_offset_hz
from idbs_hw.measuring.floor_guard import (
    AdaptedError,
    DisturbedError,
    FloorGuard,
    IntermittentError,
    LateError,
)
from idbs_hw.numeric import Complexes, Floats, power
from idbs_hw.search.base import Captures

CLEARLY_HEARD_SNR = 16.0
_ATTEMPTS = 3
# A long measurement on a stream checks its delay after so many captures.
_CAPTURES_ON_TRUST = 16
# A beam is silent once the source has twice been heard right after it. So many tries at the most.
_WITNESSES, _MOST_ROUNDS, _LONGEST_ABSENCE = 2, 6, 24


class Meter:
    """Gives each receiver's matched-filter output through a beam, in units of its noise.

    A capture of `length` n has n times the SNR of a usual one, and `longest` is the most that is
    worth its time. `companions` are filters for other emitters in the same captures, and
    `companion_snrs` how well a listening beam hears each on one receiver. While it `is_wary`, a
    silent capture is believed only once the source has been heard through another beam.
    """

    def __init__(self, finder: SourceFinder, lock: Lock, checks_floor: bool = True) -> None:
        self.rig, self.spec, self.signal = finder.rig, finder.rig.spec, finder.signal
        self._finder, self._receiver, self._checks_floor = finder, self.rig.receiver, checks_floor
        self.samples: int
        self._guard: FloorGuard | None
        self.companions: list[MatchedFilter] = []
        self.companion_snrs: list[float] = []
        self._centre_hz, self._on_trust = lock.tuning.centre_hz, 0
        self._adopt(lock)

    def relock(self) -> None:
        """Take a new lock, if a quick look finds the source."""
        if lock := self._finder.find_again(self.frequency_hz):
            self._adopt(lock)

    def add_companions(self) -> None:
        """Look for other emitters, and from now on measure those too."""
        companions = self._finder.companions(self.lock, self.frequency_hz)
        self.companions = [each.filter for each in companions]
        lines = [Peak(each.filter.offset_hz, np.inf, each.power) for each in companions]
        self._filter.keep_clear_of(lines, self.samples)
        if any(each.bandwidth_hz for each in self.companions):
            self._guard = None
        elif companions and self.signal.anywhere and not self._filter.bandwidth_hz:
            self._rest_at(clearest_offset_hz(self.filters, self.latest_iq, self._receiver.radio))
        self.samples = max([self.samples, *(each.least_samples for each in self.companions)])
        self.companion_snrs = [
            each.power * each.filter.gain(self.samples) / self.noise.sum() for each in companions
        ]

    def aperture(self) -> Aperture:
        """The array as a search for this source sees it."""
        return self.rig.aperture(
            self.frequency_hz, self.noise, self._filter.keeps_phase, self.longest
        )

    def combiner(self, receiver_weights: Floats | None) -> Floats:
        """Of unit norm, for outputs. It sums the samples with these weights, or else for the best
        SNR of a pencil beam."""
        if receiver_weights is None:
            return self.aperture().combiner
        scaled = receiver_weights * np.sqrt(self.noise)
        return scaled / np.linalg.norm(scaled)

    def _adopt(self, lock: Lock) -> None:
        self._shift_companions(lock.tuning.centre_hz)
        self.lock, self._filter, self.latest_iq = (
            lock,
            lock.filter.at(lock.filter.offset_hz),
            lock.iq,
        )
        self.samples = max(self.rig.settings.samples, lock.filter.least_samples)
        self._lock_is_unspent = True
        self._resting_offset_hz = lock.filter.offset_hz
        self._guard = FloorGuard(lock) if self._checks_floor and lock.has_steady_floor else None
        self.is_wary = self.signal.is_intermittent and self.listening_snr > LEAST_TELLING_SNR / 2

    @property
    def longest(self) -> float:
        return max(1, self.length_of(LONG_SAMPLES * self._filter.patience))

    def length_of(self, samples: float) -> float:
        return self._filter.gain(samples) / self._filter.gain(self.samples)

    def samples_for(self, length: float) -> int:
        """No more than the longest, since a length may have been chosen for an earlier lock."""
        return round(self.samples * min(length, self.longest) ** (1 / self._filter.snr_exponent))

    @property
    def listening_snr(self) -> float:
        """Over all receivers, through the beam that found the source."""
        return float(power(self.lock.outputs).sum()) / self.length_of(self.lock.iq.shape[-1])

    def stated_snr(self, snr: float, matched: MatchedFilter | None = None) -> float:
        """What a tone of the same power would give, in a capture of the length in the settings."""
        return snr * self.rig.settings.samples / (matched or self._filter).gain(self.samples)

    @property
    def source(self) -> MatchedFilter:
        """The source's filter, with what it has learned since the lock."""
        return self._filter

    @property
    def filters(self) -> list[MatchedFilter]:
        """The source's, and then the companions'."""
        return [self._filter, *self.companions]

    @property
    def frequency_hz(self) -> float:
        return self._receiver.centre_hz + self._filter.offset_hz

    @property
    def frequencies_hz(self) -> list[float]:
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
        heard = [(lock.beam, lock.outputs, self.length_of(lock.iq.shape[-1]))]
        for look in lock.other_looks if was_unspent else ():
            matched = lock.filter.at(lock.frequency_hz - look.tuning.centre_hz)
            heard.insert(0, (look.beam, matched.apply(look.iq), self.length_of(look.iq.shape[-1])))
        count = len(heard) if was_unspent else 0
        return Captures(*(np.array(part)[:count] for part in zip(*heard, strict=True)))

    def load(self, weights: Complexes) -> None:
        self._receiver.load(weights)

    def measure(self, weights: Complexes, length: float = 1) -> Complexes:
        outputs = self.measure_once(weights, length)
        witnesses = 0
        for tries in range(1, 1 + _MOST_ROUNDS * self.is_wary):
            # Runs of tries that grow in length cannot all fall in the gaps of a regular pattern.
            for _ in range(tries):
                if self.is_silent(outputs):
                    outputs = self.measure_once(weights, length)
            if not self.is_silent(outputs) or tries == _MOST_ROUNDS:
                break
            witnesses += self._await_source() == 0
            if witnesses == _WITNESSES:
                return self.measure_once(weights, length)
        return outputs

    def captures(self, beams: Complexes, lengths: Floats | None = None) -> Captures:
        lengths = np.ones(len(beams)) if lengths is None else lengths
        return Captures(beams, np.array(list(map(self.measure, beams, lengths))), lengths)

    def measure_all(self, weights: Complexes, length: float = 1) -> Complexes:
        """[emitter, receiver]: the source first, and then the companions."""
        return np.array([self.measure(weights, length), *self._companion_outputs])

    def require_same(self, weights: Complexes, outputs: Complexes, length: float = 1) -> None:
        """Measure again, and raise IntermittentError if the source was there only once."""
        again = self.measure(weights, length)
        low, high = sorted(float(power(each).sum()) for each in (outputs, again))
        if high > 10 * low + CLEARLY_HEARD_SNR:
            raise went_away()

    def require_no_bursts(self, weights: Complexes) -> None:
        """Raise IntermittentError if a capture that is long enough to tell shows any."""
        samples = samples_to_see_bursts(self._receiver.radio.sample_rate_hz)
        matched = self._filter.at(self._filter.offset_hz)
        matched.apply(self._receiver.capture(weights, samples))
        if not matched.was_steady:
            raise went_away()

    def require_on_time(self) -> None:
        """Raise LateError unless a stream's captures were of the beams that they were meant for."""
        self._on_trust = 0
        if self.rig.radio_check.was_late():
            raise LateError

    def require_honest_radio(self, matched: Complexes | None) -> None:
        """Raise AdaptedError if a test shows that it lied. `matched` is a beam on the source."""
        if self.rig.radio_check.adapts(matched):
            raise AdaptedError

    def is_silent(self, outputs: Complexes) -> bool:
        loudest_snr = 8 * self.listening_snr
        return loudest_snr > LEAST_TELLING_SNR and bool(
            is_silent(power(outputs).sum(), loudest_snr)
        )

    def _await_source(self) -> int:
        """How many captures went by before it was heard."""
        for count in range(_LONGEST_ABSENCE):
            if not self.is_silent(self.measure_once(self.lock.beam, 1)):
                return count
        raise went_away()

    def measure_once(self, weights: Complexes, length: float = 1) -> Complexes:
        """For a caller that deals with silence itself."""
        for _ in range(_ATTEMPTS):
            self.latest_iq = iq = self._capture(weights, length)
            self._companion_outputs = [companion.apply(iq) for companion in self.companions]
            outputs = self.filter(iq)
            if self._filter.was_steady or self.signal.is_intermittent:
                return outputs
            # Blanking an impulse leaves a gap that is not the source's.
            if not self._receiver.was_blanked:
                break
        raise IntermittentError("The source's level changed within a capture.")

    def _capture(self, weights: Complexes, length: float) -> Complexes:
        """One that clips, or whose noise floor has moved, is thrown away and taken again."""
        samples, self._on_trust = self.samples_for(length), self._on_trust + 1
        if self._on_trust > _CAPTURES_ON_TRUST:
            self.require_on_time()
        for attempt in range(_ATTEMPTS):
            if attempt:
                self._receiver.radio.restore()
            iq = self._receiver.capture(weights, samples)
            is_clipped = self._receiver.clipped(iq)
            if not (
                is_clipped or (self._guard and self._guard.moved(iq, self._receiver.weight_power))
            ):
                return iq
        if is_clipped:
            self._receiver.back_off(weights, samples)
            raise DisturbedError("The receiver clipped. Keep the source's level steady.")
        raise DisturbedError("The noise floor moved. Look for interference or a loose cable.")

    def refresh_frequency(self, weights: Complexes) -> Complexes:
        """Measure for the frequency's sake, and count blind captures from here."""
        outputs = self.measure(weights, max(1, self.longest / 2))
        self._filter.restart_blind_count()
        return outputs

    def filter(self, iq: Complexes) -> Complexes:
        """The outputs of a capture that is taken on trust."""
        outputs = self._filter.apply(iq)
        drifted_hz = abs(self._filter.offset_hz - self._resting_offset_hz)
        if drifted_hz > self.signal.tolerances.drift_hz / 2:
            # The tuning moves with the source, so that it stays clear of DC and spurs.
            self._rest_at(self._resting_offset_hz)
        return outputs

    def _rest_at(self, offset_hz: float) -> None:
        """Retune, so that the source is this far from the centre."""
        source_hz, self._resting_offset_hz = self.frequency_hz, offset_hz
        self._receiver.tune(source_hz - offset_hz)
        self._filter = self._filter.at(source_hz - self._receiver.centre_hz)
        self._shift_companions(self._receiver.centre_hz)

    def _shift_companions(self, centre_hz: float) -> None:
        moved_hz = self._centre_hz - centre_hz
        self.companions = [each.at(each.offset_hz + moved_hz) for each in self.companions]
        self._centre_hz = centre_hz


def went_away() -> IntermittentError:
    return IntermittentError("The source went away in mid-measurement. Keep it on and unblocked.")
