"""Where to look for the source, in which order, and what to remember of it."""

from idbs_hw.bench import advice
from idbs_hw.bench.lock import Lock
from idbs_hw.bench.pilot_finder import find_pilot
from idbs_hw.bench.progress import Reporter
from idbs_hw.bench.receiver import START_GAIN_DB, Receiver
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.tone_finder import ToneFinder
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.memory import LastSource


class Acquirer:
    """Starts the receiver as it was for the calibration, or else for the last run."""

    def __init__(self, rig: Rig, receiver: Receiver, reporter: Reporter) -> None:
        self._device, self._settings = device, _ = rig.device, rig.settings
        self._receiver, self._reporter = receiver, reporter
        self._last = device.journal.settle("last_source", device.memory.last_source())
        gains_db = rig.calibration and rig.calibration.radio_gain_db, self._last.gain_db
        receiver.set_gain(next((db for db in gains_db if isinstance(db, float)), START_GAIN_DB))

    def find(self, known_hz: float | None) -> Lock:
        """Tune to the source, set the gain and measure the noise, or raise NoSignalError.

        `known_hz` is where it was earlier in this run.
        """
        self._reporter.announce("finding the source", afresh=True)
        finder, settings = ToneFinder(self._receiver), self._settings
        given = settings.frequency_hz is not None or settings.pilot
        hint_hz = known_hz or settings.frequency_hz or self._hint_hz()
        lock = None
        if hint_hz is not None and settings.pilot:
            lock = find_pilot(self._receiver, hint_hz, settings.samples, thorough=True)
        elif hint_hz is not None:
            lock = finder.near(hint_hz, settings.samples, thorough=given)
        if lock is None and not given:
            lock = finder.across(self._device.band_hz)
        if lock is None:
            message = advice.no_signal_message(self._device, settings, finder.saw_mirrored_tone)
            raise NoSignalError(message, self._receiver.captures)
        frequency_hz = self._receiver.centre_hz + lock.filter.offset_hz
        self._remember(frequency_hz)
        self._reporter.warn(*advice.calibration_warnings(self._device, settings, frequency_hz))
        return lock

    def find_again(self, frequency_hz: float) -> Lock | None:
        """A quick look around the present frequency, which changes nothing if it fails."""
        receiver, samples = self._receiver, self._settings.samples
        centre_hz, gain_db = receiver.centre_hz, receiver.gain_db
        if self._settings.pilot:
            lock = find_pilot(receiver, centre_hz, samples, thorough=False)
        else:
            lock = ToneFinder(receiver).near(frequency_hz, samples, thorough=False)
        if lock is None:
            receiver.tune(centre_hz)
            receiver.set_gain(gain_db)
        return lock

    def _hint_hz(self) -> float | None:
        if self._settings.pilot:
            return self._device.carrier_hz
        (low, high), last_hz = self._device.band_hz, self._last.frequency_hz
        return last_hz if last_hz and low <= last_hz <= high and not self._settings.rescan else None

    def _remember(self, frequency_hz: float) -> None:
        last, gain_db = self._last, self._receiver.gain_db
        moved = abs(frequency_hz - (last.frequency_hz or 0)) > 200e3
        if self._settings.pilot or not (moved or gain_db != last.gain_db):
            return
        self._last = LastSource(frequency_hz, gain_db)
        try:
            self._device.memory.remember(self._last)
        except InputError as error:
            self._reporter.warn(f"The source's frequency was not remembered. {error}")
