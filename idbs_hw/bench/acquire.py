"""Where to look for the source, in which order, and what to remember of it."""

from collections.abc import Iterator
from dataclasses import replace

from idbs_hw.bench import advice
from idbs_hw.bench.if_choice import Finder, best_lock, lock_at
from idbs_hw.bench.lock import Lock
from idbs_hw.bench.pilot_finder import PilotFinder
from idbs_hw.bench.progress import Reporter
from idbs_hw.bench.receiver import START_GAIN_DB, Receiver
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.sightings import distinct_emitters
from idbs_hw.bench.tone_finder import (
    FREQUENCY_TOLERANCE_HZ,
    RESTING_PLACES,
    SCAN_PASSES,
    ToneFinder,
    is_within,
)
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.memory import LastSource


class Acquirer:
    """Starts the receiver as it was for the calibration, or else for the last run.

    With `compares_ifs`, the IF is chosen afresh. Otherwise only a scan or a fall-back compares.
    """

    def __init__(
        self,
        rig: Rig,
        receiver: Receiver,
        reporter: Reporter,
        compares_ifs: bool,
        names_others: bool,
        varies_beam: bool,
    ) -> None:
        self._rig, self._receiver, self._reporter = rig, receiver, reporter
        self._device, self._settings = device, settings = rig.device, rig.settings
        self._last = device.journal.settle("last_source", device.memory.last_source())
        self._tones = ToneFinder(receiver, settings.samples, varies_beam)
        self._finder: Finder = (
            PilotFinder(receiver, settings.samples) if settings.pilot else self._tones
        )
        gains_db = rig.calibration and rig.calibration.radio_gain_db, self._last.gain_db
        receiver.set_gain(next((db for db in gains_db if isinstance(db, float)), START_GAIN_DB))
        if rig.calibration and rig.spec.receivers > 1:
            receiver.calibrated_gain_db = rig.calibration.radio_gain_db
        self._compares_ifs = compares_ifs
        # Whoever asks to reject the others, and has said which is the source, knows of them.
        self._names_others = names_others and not (
            settings.nulls == "auto" and settings.frequency_hz
        )
        self._proven_if_hz = None if compares_ifs else self._last.if_hz

    def find(self, known_hz: float | None) -> Lock:
        """Tune to the source, set the gain and measure the noise, or raise NoSignalError.

        `known_hz` is where it was earlier in this run.
        """
        self._reporter.announce("finding the source", afresh=True)
        for lock, scanned in self._looks(known_hz):
            if lock:
                return self._accept(lock, scanned, is_first=known_hz is None)
        message = advice.no_signal_message(self._rig, self._tones.saw_mirrored_tone)
        raise NoSignalError(message, self._receiver.captures)

    def _accept(self, lock: Lock, scanned: bool, is_first: bool) -> Lock:
        lock = self._at_best_if(lock, scanned)
        others_hz = self._others_hz(lock, scanned)
        self._remember(lock, others_hz)
        self._reporter.warn(
            *advice.calibration_warnings(self._rig, lock.frequency_hz, lock.tuning.if_hz)
        )
        if self._receiver.left_calibrated_state:
            self._reporter.warn(advice.gain_warning(lock.tuning.gain_db))
        if others_hz and is_first and self._names_others:
            self._reporter.warn(advice.other_sources_warning(lock, others_hz))
        return lock

    def find_again(self, frequency_hz: float) -> Lock | None:
        """A quick look around the present frequency, which changes nothing if it fails."""
        tuning = self._receiver.tuning
        around_hz = tuning.centre_hz if self._settings.pilot else frequency_hz
        lock = self._finder.near(around_hz, thorough=False)
        if lock is None:
            self._receiver.take_up(tuning)
        return lock

    @property
    def likeliest_hz(self) -> float:
        """The source's frequency, as far as it is known without listening."""
        calibration = self._rig.calibration
        known_hz = self._settings.frequency_hz or self._hint_hz()
        return known_hz or (calibration.carrier_hz if calibration else self._device.carrier_hz)

    def listen_at(self, frequency_hz: float) -> None:
        """Tune as a lock on a source there would, without looking for one."""
        self._receiver.want_if(next(iter(self._preferred_ifs_hz()), None))
        self._receiver.tune(frequency_hz - RESTING_PLACES[0] * self._receiver.radio.bandwidth_hz)

    def sweep_band(self) -> list[float]:
        """The frequencies of what two passes hear at the present IF, strongest first."""
        self._reporter.announce("scanning the band")
        passes = [self._tones.sweep(self._device.band_hz, scan_pass) for scan_pass in (0, 1)]
        return [each.frequency_hz for each in distinct_emitters([*passes[0], *passes[1]])]

    def try_if(self, lock: Lock, if_hz: float) -> Lock | None:
        """The source as heard at another IF. The receiver is left as it was."""
        tuning = self._receiver.tuning
        try:
            return lock_at(if_hz, lock, self._finder, self._receiver)
        finally:
            self._receiver.take_up(tuning)

    def _preferred_ifs_hz(self) -> list[float]:
        mixer = self._device.mixer
        if mixer is None:
            return []
        if self._settings.if_hz:
            return [self._settings.if_hz]
        first_hz = self._rig.calibration_if_hz or self._proven_if_hz
        return [*filter(None, [first_hz]), *mixer.ifs_hz]

    def _looks(self, known_hz: float | None) -> Iterator[tuple[Lock | None, bool]]:
        """Each attempt's lock and whether it was a scan, from the quickest to the last resort."""
        settings, receiver, mixer = self._settings, self._receiver, self._device.mixer
        usual_hz = surest_hz = next(iter(self._preferred_ifs_hz()), None)
        if mixer and not settings.if_hz:
            surest_hz = mixer.surest_hz
        given = settings.frequency_hz is not None or settings.pilot
        hint_hz = known_hz or settings.frequency_hz or self._hint_hz()
        if hint_hz is not None:
            for if_hz in dict.fromkeys([usual_hz, surest_hz] if given else [usual_hz]):
                receiver.want_if(if_hz)
                yield self._finder.near(hint_hz, thorough=given), False
        if given:
            return
        # A calibration's carrier tells this bench's source from its neighbours'.
        wanted_hz = self._rig.calibration.carrier_hz if self._rig.calibration else None
        last = SCAN_PASSES - 1
        for scan_pass, if_hz in dict.fromkeys(
            [(0, usual_hz), (1, surest_hz), (last, usual_hz), (last, surest_hz)]
        ):
            receiver.want_if(if_hz)
            yield self._tones.across(self._device.band_hz, scan_pass, wanted_hz), True

    def _hint_hz(self) -> float | None:
        if self._settings.pilot:
            return self._device.carrier_hz
        last_hz = None if self._settings.rescan else self._last.frequency_hz
        return last_hz if last_hz and is_within(self._device.band_hz, last_hz) else None

    def _at_best_if(self, lock: Lock, scanned: bool) -> Lock:
        mixer, preferred_hz = self._device.mixer, self._preferred_ifs_hz()
        if mixer is None or self._settings.if_hz:
            return lock
        fell_back = lock.tuning.if_hz != preferred_hz[0] and lock.tuning.if_hz == mixer.surest_hz
        untried = self._compares_ifs or (scanned and not self._rig.calibration)
        if fell_back or untried:
            lock = best_lock(lock, preferred_hz, mixer, self._finder, self._receiver)
            self._proven_if_hz, self._compares_ifs = lock.tuning.if_hz, False
        return lock

    def _others_hz(self, lock: Lock, scanned: bool) -> tuple[float, ...]:
        """The sources that the user might have meant. A scan's are kept until one is chosen."""
        heard_hz = [other.frequency_hz for other in lock.others]
        if not (scanned or self._settings.frequency_hz or self._settings.pilot):
            heard_hz += [
                frequency_hz
                for frequency_hz in self._last.others_hz
                if abs(frequency_hz - lock.frequency_hz) > FREQUENCY_TOLERANCE_HZ
            ]
        return tuple(heard_hz)

    def _remember(self, lock: Lock, others_hz: tuple[float, ...]) -> None:
        last = self._last
        source = LastSource(lock.frequency_hz, lock.tuning.gain_db, self._proven_if_hz, others_hz)
        moved = abs(lock.frequency_hz - (last.frequency_hz or 0)) > 200e3
        if self._settings.pilot or not (
            moved or replace(source, frequency_hz=last.frequency_hz) != last
        ):
            return
        self._last = source
        try:
            self._device.memory.remember(source)
        except InputError as error:
            self._reporter.warn(f"The source's frequency was not remembered. {error}")
