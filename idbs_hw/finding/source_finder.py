"""Where to look for the source, in which order, and what to remember of it."""

from collections.abc import Iterator
from dataclasses import replace

from idbs_hw.bench.receiver import START_GAIN_DB
from idbs_hw.bench.rig import Rig
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.finding import advice
from idbs_hw.finding.any_signal import AnySignal
from idbs_hw.finding.candidates import SCAN_SAMPLES
from idbs_hw.finding.if_choice import best_lock, lock_at
from idbs_hw.finding.lock import RESTING_PLACES, Companion, Lock
from idbs_hw.finding.pilot import Pilot
from idbs_hw.finding.signal import Signal
from idbs_hw.finding.surveys.surveyor import Surveyor
from idbs_hw.memory import LastSource
from idbs_hw.notices import Notice


def signal_for(rig: Rig, varies_beam: bool) -> Signal:
    """The one place that asks which kind of signal the user means."""
    settings, traits = rig.settings, rig.device.traits
    stated_hz = settings.frequency_hz or rig.device.carrier_hz
    if settings.pilot:
        return Pilot(rig, stated_hz)
    if traits.reads_levels:
        from idbs_hw.finding.levels import LevelSignal

        return LevelSignal(rig, stated_hz)
    return AnySignal(rig, settings.frequency_hz, varies_beam)


class SourceFinder:
    """Starts the receiver as it was for the calibration, or else for the last run."""

    def __init__(self, rig: Rig, varies_beam: bool = False) -> None:
        self.rig, self.signal = rig, signal_for(rig, varies_beam)
        self._receiver, self._reporter = rig.receiver, rig.reporter
        self._device, self._settings = rig.device, rig.settings
        self._last = rig.device.journal.settle("last_source", rig.device.memory.last_source())
        self._compares_ifs, self._proven_if_hz = False, self._last.if_hz
        calibrated_db = rig.calibration.radio_gain_db if rig.calibration else None
        gains_db = calibrated_db, self._last.gain_db, START_GAIN_DB
        rig.receiver.set_gain(next(db for db in gains_db if db is not None))
        if rig.spec.receivers > 1:
            rig.receiver.calibrated_gain_db = calibrated_db

    def choose_if_afresh(self) -> None:
        """Otherwise only a scan or a fall-back compares the IFs."""
        self._compares_ifs, self._proven_if_hz = True, None

    def find(self, known_hz: float | None) -> Lock:
        """Tune to the source, set the gain and measure the noise, or raise NoSignalError.

        `known_hz` is where it was earlier in this run.
        """
        self._reporter.announce("finding the source", afresh=True)
        for lock, scanned in self._looks(known_hz):
            if lock:
                return self._accept(lock, scanned)
        message = advice.no_signal_message(self.rig, self.signal)
        raise NoSignalError(message, self._receiver.captures)

    def _accept(self, lock: Lock, scanned: bool) -> Lock:
        lock = self._at_best_if(lock, scanned)
        others_hz = self._others_hz(lock, scanned)
        self._remember(lock, others_hz)
        self._reporter.warn(*advice.about_calibration(self.rig, lock.frequency_hz))
        self._reporter.warn(*advice.about_frequency(self.signal, lock), *lock.notices)
        # Whoever asks to reject the others, and has said which is the source, knows of them.
        knows = self._settings.nulls == "auto" and self._settings.frequency_hz
        self._reporter.withdraw("other_sources")
        if others_hz and not knows:
            self._reporter.warn(advice.other_sources(lock, others_hz))
        return lock

    def find_again(self, frequency_hz: float) -> Lock | None:
        """A quick look around the present frequency, which changes nothing if it fails."""
        tuning = self._receiver.tuning
        around_hz = frequency_hz if self.signal.anywhere else tuning.centre_hz
        lock = self.signal.near(around_hz, thorough=False)
        if lock is None:
            self._receiver.take_up(tuning)
        return lock

    def companions(self, lock: Lock, source_hz: float) -> tuple[Companion, ...]:
        """The other emitters in the capture band, at the present tuning."""
        if lock.companions is None:
            return Surveyor(self.rig, self.signal.tolerances).companions(lock, source_hz)
        moved_hz = lock.tuning.centre_hz - self._receiver.centre_hz
        return tuple(
            each._replace(filter=each.filter.at(each.filter.offset_hz + moved_hz))
            for each in lock.companions
        )

    @property
    def likeliest_hz(self) -> float:
        """The source's frequency, as far as it is known without listening."""
        calibration = self.rig.calibration
        known_hz = self._hint_hz()
        return known_hz or (calibration.carrier_hz if calibration else self._device.carrier_hz)

    def listen_at(self, frequency_hz: float) -> None:
        """Tune as a lock on a source there would, without looking for one."""
        self._receiver.want_if(next(iter(self._preferred_ifs_hz()), None))
        self._receiver.tune(frequency_hz - RESTING_PLACES[0] * self._receiver.radio.bandwidth_hz)

    def sweep_band(self) -> list[float]:
        """The frequencies of what two passes hear at the present IF, strongest first."""
        self._reporter.announce("scanning the band")
        return self.signal.sweep(self._device.band_hz)

    def try_if(self, lock: Lock, if_hz: float) -> Lock | None:
        """The source as heard at another IF. The receiver is left as it was."""
        tuning = self._receiver.tuning
        try:
            return lock_at(if_hz, lock, self.signal, self._receiver)
        finally:
            self._receiver.take_up(tuning)

    def _preferred_ifs_hz(self) -> list[float]:
        mixer = self._device.mixer
        if mixer is None:
            return []
        if self._settings.if_hz:
            return [self._settings.if_hz]
        first_hz = self.rig.calibration_if_hz or self._proven_if_hz
        return [*filter(None, [first_hz]), *mixer.ifs_hz]

    def _looks(self, known_hz: float | None) -> Iterator[tuple[Lock | None, bool]]:
        """Each attempt's lock and whether it was a scan, from the quickest to the last resort."""
        settings, receiver, mixer = self._settings, self._receiver, self._device.mixer
        usual_hz = surest_hz = next(iter(self._preferred_ifs_hz()), None)
        if mixer and not settings.if_hz:
            surest_hz = mixer.surest_hz
        given, hint_hz = self.signal.given_hz is not None, known_hz or self._hint_hz()
        if hint_hz is not None:
            for if_hz in dict.fromkeys([usual_hz, surest_hz] if given else [usual_hz]):
                receiver.want_if(if_hz)
                yield self.signal.near(hint_hz, thorough=given), False
        if hint_hz and (given or known_hz):
            for if_hz in dict.fromkeys([usual_hz, surest_hz]):
                receiver.want_if(if_hz)
                yield self.signal.last_resort(hint_hz), False
        if given:
            return
        # A calibration's carrier tells this bench's source from its neighbours'.
        wanted_hz = self.rig.calibration.carrier_hz if self.rig.calibration else None
        last = len(SCAN_SAMPLES) - 1
        for scan_pass, if_hz in dict.fromkeys(
            [(0, usual_hz), (1, surest_hz), (last, usual_hz), (last, surest_hz)]
        ):
            receiver.want_if(if_hz)
            yield self.signal.across(self._device.band_hz, scan_pass, wanted_hz), True
        if self._device.traits.is_tunable and not known_hz:
            receiver.want_if(usual_hz)
            yield self.signal.last_resort(self.likeliest_hz), False

    def _hint_hz(self) -> float | None:
        last_hz = None if self._settings.rescan else self._last.frequency_hz
        in_band = last_hz and self.signal.tolerances.is_within(self._device.band_hz, last_hz)
        return self.signal.given_hz or (last_hz if in_band else None)

    def _at_best_if(self, lock: Lock, scanned: bool) -> Lock:
        mixer, preferred_hz = self._device.mixer, self._preferred_ifs_hz()
        if mixer is None or self._settings.if_hz:
            return lock
        fell_back = lock.tuning.if_hz != preferred_hz[0] and lock.tuning.if_hz == mixer.surest_hz
        untried = self._compares_ifs or (scanned and not self.rig.calibration)
        if fell_back or untried:
            lock = best_lock(lock, preferred_hz, mixer, self.signal, self._receiver)
            self._proven_if_hz, self._compares_ifs = lock.tuning.if_hz, False
        return lock

    def _others_hz(self, lock: Lock, scanned: bool) -> tuple[float, ...]:
        """The sources that the user might have meant. A scan's are kept until one is chosen."""
        heard_hz = [other.frequency_hz for other in lock.others]
        if not (scanned or self.signal.given_hz):
            heard_hz += [
                frequency_hz
                for frequency_hz in self._last.others_hz
                if abs(frequency_hz - lock.frequency_hz) > self.signal.tolerances.stated_hz
            ]
        return tuple(heard_hz)

    def _remember(self, lock: Lock, others_hz: tuple[float, ...]) -> None:
        last = self._last
        source = LastSource(lock.frequency_hz, lock.tuning.gain_db, self._proven_if_hz, others_hz)
        moved = (
            abs(lock.frequency_hz - (last.frequency_hz or 0))
            > self.signal.tolerances.same_source_hz
        )
        changed = moved or replace(source, frequency_hz=last.frequency_hz) != last
        if not (changed and self.signal.anywhere):
            return
        self._last = source
        try:
            self._device.memory.remember(source)
        except InputError as error:
            notice = Notice("not_saved", "The source's frequency was not remembered.", str(error))
            self._reporter.warn(notice, lasting=True)
