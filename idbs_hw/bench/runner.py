"""The runner: it finds the source, takes measurements that can be trusted, and drives a search."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench import advice
from idbs_hw.bench.acquire import LONG_SAMPLES, Lock, ToneFinder, find_pilot
from idbs_hw.bench.receiver import COUNT, START_GAIN_DB, Receiver, clipped
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.bench.steering import Steering, array_model
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.errors import DeviceError, InputError, NoSignalError
from idbs_hw.memory import LastSource
from idbs_hw.numeric import Complexes, power
from idbs_hw.search.base import Decisions, Probes, Search, run_one

Result = TypeVar("Result")

CLEARLY_HEARD_SNR = 16.0
_ATTEMPTS = 3
_FLOOR_TOLERANCE = 1.6
# A source's own phase noise may lift the floor by this share of its power.
_SKIRT_SHARE = 1e-3
_MOST_BLIND_CAPTURES = 32
_RETUNE_DRIFT_HZ = 60e3


class DisturbedError(DeviceError):
    """Conditions changed for good in mid-measurement, so what was measured no longer compares."""


class Probe(NamedTuple):
    """One capture of a search: the beam's index and angle, and its output in units of noise."""

    beam: int
    angle_deg: float
    outputs: Complexes
    snr: float


@dataclass
class Progress:
    """What an observer sees after each capture. `dropped` are the beams out of the running."""

    stage: str = "connecting"
    captures: int = 0
    probes: list[Probe] = field(default_factory=list)
    dropped: set[int] = field(default_factory=set)


Observer = Callable[[Progress], None]


class Runner:
    """One run on an open device. Call `acquire`, or `steadily`, before measuring."""

    lock: Lock

    def __init__(
        self, device: Device, settings: BenchSettings, observer: Observer | None = None
    ) -> None:
        if calibration := settings.calibration_from(device.memory):
            settings = replace(settings, calibration=calibration)
        if settings.response:
            settings = replace(settings, response=settings.response.absolute())
        self.device = device
        self.settings = settings = device.journal.settle("bench", settings)
        self._last_source = device.journal.settle("last_source", device.memory.last_source())
        self.calibration = (
            settings.calibration if isinstance(settings.calibration, Calibration) else None
        )
        self.steering = Steering(device.array.spec, self.calibration, settings.equalise)
        self.warnings: list[str] = []
        self.progress = Progress()
        self._observer = observer
        self._checks_floor = True
        self._known_hz = settings.frequency_hz
        gains_db = self.calibration and self.calibration.radio_gain_db, self._last_source.gain_db
        gain_db = next((gain for gain in gains_db if isinstance(gain, float)), START_GAIN_DB)
        self.receiver = Receiver(device, self.steering, gain_db, self._report)

    @property
    def frequency_hz(self) -> float:
        return self.receiver.centre_hz + self.lock.filter.offset_hz

    def announce(self, stage: str) -> None:
        self.progress.stage = stage
        self._report()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def steadily(self, measure: Callable[[], Result]) -> Result:
        """Find the source and call `measure`. Start over if conditions change under it."""
        for attempt in range(1, _ATTEMPTS + 1):
            self.acquire()
            try:
                return measure()
            except DisturbedError as disturbance:
                if attempt == _ATTEMPTS:
                    raise
                self.warn(f"The measurement was started over. {disturbance}")
                # A floor that moves twice is following the beam, as a noisy emitter's would.
                self._checks_floor = attempt < _ATTEMPTS - 1
        raise AssertionError("unreachable")

    def acquire(self) -> None:
        """Tune to the source, set the gain and measure the noise, or raise NoSignalError."""
        self.progress.probes, self.progress.dropped = [], set()
        self.announce("finding the source")
        finder, settings = ToneFinder(self.receiver), self.settings
        given = settings.frequency_hz is not None or settings.pilot
        hint_hz = self._known_hz
        if hint_hz is None and settings.pilot:
            hint_hz = self.device.carrier_hz
        elif hint_hz is None and not settings.rescan:
            hint_hz = self._last_source.frequency_hz
            if hint_hz and not self.device.band_hz[0] <= hint_hz <= self.device.band_hz[1]:
                hint_hz = None

        lock = None
        if hint_hz is not None and settings.pilot:
            lock = find_pilot(self.receiver, hint_hz, settings.samples, thorough=True)
        elif hint_hz is not None:
            lock = finder.near(hint_hz, settings.samples, thorough=given)
        if lock is None and not given:
            lock = finder.across(self.device.band_hz)
        if lock is None:
            message = advice.no_signal_message(self.device, settings, finder.saw_mirrored_tone)
            raise NoSignalError(message, self.receiver.captures)
        self._take(lock)
        self._remember()
        for warning in advice.calibration_warnings(self.device, settings, self.frequency_hz):
            self.warn(warning)

    def reacquire(self) -> None:
        """A quick look around the present frequency, which changes nothing if it fails."""
        centre_hz, gain_db = self.receiver.centre_hz, self.receiver.gain_db
        if self.settings.pilot:
            lock = find_pilot(self.receiver, centre_hz, self.settings.samples, thorough=False)
        else:
            finder = ToneFinder(self.receiver)
            lock = finder.near(self.frequency_hz, self.settings.samples, thorough=False)
        if lock:
            self._take(lock)
        else:
            self.receiver.tune(centre_hz)
            self.receiver.set_gain(gain_db)

    def _take(self, lock: Lock) -> None:
        self.lock = lock
        self._resting_offset_hz = lock.filter.offset_hz
        self._known_hz = self.frequency_hz

    def measure(self, weights: Complexes, samples: int | None = None) -> Complexes:
        """Each receiver's matched-filter output through this beam, in units of its noise.

        A capture that clips, or whose noise floor has moved, is thrown away and taken again.
        """
        samples = samples or self.settings.samples
        for attempt in range(_ATTEMPTS):
            if attempt:
                self.device.radio.restore()
            iq = self.receiver.capture(weights, samples)
            if not (clipped(iq) or self._floor_moved(iq)):
                outputs = self.lock.filter.apply(iq)
                self._follow_drift()
                return outputs
        if clipped(iq):
            self.receiver.back_off(weights, samples)
            raise DisturbedError("The receiver clipped. Keep the source's level steady.")
        raise DisturbedError("The noise floor moved. Look for interference or a loose cable.")

    def run(self, search: Search, budget: int, aperture: Aperture) -> Decisions:
        """Take a search's measurements until it decides. They are left in `progress.probes`."""
        progress = self.progress
        progress.stage, progress.probes, progress.dropped = "searching", [], set()
        angles_deg = aperture.model.angle_deg(search.positions)
        if self.settings.beam_memory:
            self._store_beams(search.beams)

        tried: set[int] = set()

        def measure(beam: int, probes: Probes) -> Complexes:
            if probes.survivors is not None:
                progress.dropped = tried.difference(probes.survivors.tolist())
            tried.add(beam)
            if progress.probes and self.lock.filter.blind_captures >= _MOST_BLIND_CAPTURES:
                self._refresh_frequency(search.beams)
            outputs = self.measure(search.beams[beam], probes.length * self.settings.samples)
            snr = 1 + (float(power(aperture.combine(outputs))) - 1) / probes.length
            progress.probes.append(Probe(beam, float(angles_deg[beam]), outputs, snr))
            self._report()
            return outputs

        return run_one(search, budget, measure)

    def aperture(self, frequency_hz: float | None = None) -> Aperture:
        """The array as a search sees it. Give `frequency_hz` for a preview before acquiring."""
        spec = self.device.array.spec
        model = array_model(spec, frequency_hz or self.frequency_hz, self.settings.response)
        noise = np.ones(spec.receivers) if frequency_hz else self.lock.filter.noise
        sign = self.calibration and self.calibration.phase_sign
        return Aperture(
            model,
            self.settings.sector_deg or model.field_deg,
            mixing=spec.feeds * self.steering.gains / np.sqrt(noise / noise.max())[:, None],
            coherent=self.device.radio.coherent and not self.settings.pilot,
            realise=self.steering.acting,
            phase_signs=(sign,) if isinstance(sign, int) else (1, -1),
            phase_only=True,
            longest_probe=max(1, LONG_SAMPLES // 2 // self.settings.samples),
        )

    def _report(self) -> None:
        self.progress.captures = self.receiver.captures
        if self._observer:
            self._observer(self.progress)

    def _floor_moved(self, iq: Complexes) -> bool:
        if not self._checks_floor:
            return False
        lower, higher = sorted([self.lock.filter.floor(iq), self.lock.floor])
        excess = higher - _FLOOR_TOLERANCE * lower - COUNT**2
        return excess > 0 and excess > _SKIRT_SHARE * float(iq.var(axis=-1).sum())

    def _follow_drift(self) -> None:
        """Move the tuning with the source, so that it stays clear of DC and spurs."""
        if abs(self.lock.filter.offset_hz - self._resting_offset_hz) > _RETUNE_DRIFT_HZ:
            self._known_hz = self.frequency_hz
            self.receiver.tune(self._known_hz - self._resting_offset_hz)
            self.lock.filter.offset_hz = self._known_hz - self.receiver.centre_hz

    def _refresh_frequency(self, beams: Complexes) -> None:
        """Captures too weak to show the drift need a long one now and then."""
        recent = self.progress.probes[-4 * _MOST_BLIND_CAPTURES :]
        excess = np.bincount([probe.beam for probe in recent], [probe.snr - 1 for probe in recent])
        outputs = self.measure(
            beams[excess.argmax()], max(self.settings.samples, LONG_SAMPLES // 2)
        )
        self.lock.filter.blind_captures = 0
        if power(outputs).sum() < CLEARLY_HEARD_SNR < max(probe.snr for probe in recent) / 4:
            raise DisturbedError("The source went away. Keep it unblocked and steady.")

    def _store_beams(self, beams: Complexes) -> None:
        if self.device.beam_memory:
            self.device.beam_memory.store(self.steering.command(beams))
        else:
            self.warn("This device has no beam memory, so beams were loaded directly.")

    def _remember(self) -> None:
        last, gain_db = self._last_source, self.receiver.gain_db
        moved = abs(self.frequency_hz - (last.frequency_hz or 0)) > 200e3
        if self.settings.pilot or not (moved or gain_db != last.gain_db):
            return
        self._last_source = LastSource(self.frequency_hz, gain_db)
        try:
            self.device.memory.remember(self._last_source)
        except InputError as error:
            self.warn(f"The source's frequency was not remembered. {error}")
