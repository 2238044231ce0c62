"""Holding a moving source, at one or two captures an update, or four on a panel."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from idbs_hw.api.keywords import applied, public_steps
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.positions import Position, coordinates, either_side, point
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.beamforming.null_holder import NullHolder, hold_nulls
from idbs_hw.beamforming.nulling import Null
from idbs_hw.beamforming.pointing import Pointer, Pointing
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.dsp.spectrum import detection_threshold
from idbs_hw.errors import NoSignalError
from idbs_hw.fitting.one_path import estimate_position
from idbs_hw.measuring.floor_guard import DisturbedError, IntermittentError
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Warned
from idbs_hw.numeric import Complexes, Floats, power, to_db
from idbs_hw.procedures.align import AlignKeywords
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept_each
from idbs_hw.search.base import Captures, SearchSettings
from idbs_hw.search.posterior import Posterior

_FLANKS = np.array([-0.4, 0.4])
_ACCELERATION_DEG = 0.5
_BLOCKED_SHARE = 0.1
_STRONG_SNR = 60
_MISSES_AT_LOW_SNR = 3
_LOOKS_BETWEEN_RETUNES = 64
_FALSE_ALARM = 1e-4
# So many losses, each of so few looks, are more like the gaps between bursts than blockages.
_SHORT_LOSSES, _SHORT_LOOKS = 2, 4


@dataclass(frozen=True)
class TrackUpdate(Warned):
    """`state` is `locked` or `blocked`. While blocked, the angle is where the source last was.

    `captures` counts all of them so far. `nulls` are as they were when the beam last moved.
    """

    update: int
    state: str
    angle_deg: float
    snr_db: float
    frequency_hz: float
    captures: int
    warnings: tuple[str, ...] = ()
    nulls: tuple[Null, ...] = ()
    elevation_deg: float | None = None


@public_steps
@kept_each(TrackUpdate)
def track(
    device: Device,
    bench: BenchSettings | None = None,
    search: SearchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[AlignKeywords],
) -> Iterator[TrackUpdate]:
    """Yield updates for as long as they are asked for. Each warning comes with one update only.

    It always searches with `posterior`, so of the search's options only `tolerance_db` counts.
    """
    search = device.journal.settle("search", applied(options, search, SearchSettings("posterior")))
    runner = Runner(device, applied(options, bench, BenchSettings()), observer, varies_beam=True)
    tracker = _Tracker(runner, search)
    warned = 0
    for index in itertools.count():
        if index:
            tracker.update()
        angle_deg, elevation_deg = tracker.direction
        yield TrackUpdate(
            update=index,
            state="locked" if tracker.locked else "blocked",
            angle_deg=angle_deg,
            elevation_deg=elevation_deg,
            snr_db=round(float(to_db(max(tracker.meter.stated_snr(tracker.snr), 0.01))), 1),
            frequency_hz=round(tracker.meter.frequency_hz),
            captures=runner.receiver.captures,
            warnings=tuple(runner.reporter.warnings[warned:]),
            nulls=tracker.nulls,
        )
        warned = len(runner.reporter.warnings)


class _Tracker:
    """A Kalman filter on position and velocity while locked, and a listening watch while not.

    Each axis has a filter of its own, so the state is [axis, position or velocity].
    """

    def __init__(self, runner: Runner, settings: SearchSettings) -> None:
        self._runner, self._settings = runner, settings
        self._pointer = Pointer(runner.rig)
        self._sign: int | None = None
        self._holder: NullHolder | None = None
        self._short_losses = 0
        self.meter, found = runner.steadily(self._start)
        self._lock_on(found)

    def _start(self, meter: Meter) -> Pointing:
        found = self._search(meter, None)
        if meter.rig.settings.nulls:
            samples = meter.samples
            self._holder = hold_nulls(meter, found.aperture)
            if meter.samples != samples:
                # The neighbours need longer captures, which changes the scale of every SNR.
                found = self._search(meter, None)
        return found

    @property
    def nulls(self) -> tuple[Null, ...]:
        return self._holder.nulls if self._holder and self.locked else ()

    @property
    def direction(self) -> Direction:
        return Direction.of(self._aperture.model, self._position, digits=3)

    @property
    def _position(self) -> Position:
        position: Position = point(self._state[:, 0]).item()
        return position

    def update(self) -> None:
        try:
            with self._runner.reporter.attempt():
                if self.locked:
                    self._follow()
                else:
                    self._listen()
        except (DisturbedError, NoSignalError) as error:
            self._short_losses += isinstance(error, IntermittentError)
            self._lose()
            self.meter.relock()

    def _search(self, meter: Meter, near: Position | None) -> Pointing:
        rig, aperture = meter.rig, meter.aperture()
        search = Posterior(aperture, self._settings, near)
        # A false alarm must not cost a whole budget while the source may be coming back.
        usual = search.usual_budget if near is None else 8 * len(aperture.codebook)
        return self._pointer.point(meter, aperture, search, rig.settings.budget or usual)

    def _lock_on(self, found: Pointing) -> None:
        self._aperture, self._sign = found.aperture, found.phase_sign or self._sign
        model = found.aperture.model
        pushed = model.position(_ACCELERATION_DEG, _ACCELERATION_DEG * (model.axes > 1))
        self._steps = coordinates(pushed, model.axes)
        self._state = np.outer(coordinates(found.position, model.axes), [1.0, 0.0])
        self._covariance = np.array([np.diag([0.2, 4 * step]) ** 2 for step in self._steps])
        self.snr = self._level = found.snr
        self.locked, self._misses = True, 0
        if self._holder:
            self.meter.load(self._holder.beam_for(found.position))

    def _lose(self) -> None:
        self.locked = False
        self._looks = 0
        # The last beam hears best if the source stood still, and a wide one if it moved on.
        model, last = self._aperture.model, self._position
        others = sorted(self._aperture.codebook, key=lambda position: abs(position - last))
        wide = itertools.cycle(listening_beams(self.meter.spec))
        self._watch = itertools.cycle(
            [
                beam
                for other in others
                for beam in (model.steer(last), next(wide), model.steer(other))
            ]
        )

    def _follow(self) -> None:
        aperture = self._aperture
        motion = np.array([[1, 1], [0, 1]])
        state = self._state @ motion.T
        covariance = motion @ self._covariance @ motion.T + self._steps[:, None, None] ** 2
        expected, axes = point(state[:, 0]).item(), len(state)
        # Two receivers give a row's angle from one capture. Otherwise the flanks are compared.
        monopulse = aperture.receivers > 1 and self._sign is not None and axes == 1
        offsets = np.zeros(1) if monopulse else either_side(_FLANKS, axes)
        beams = aperture.model.steer(expected + offsets)
        if self._holder:
            beams = self._holder.beams_around(offsets)
        outputs = np.array([self.meter.measure_once(beam) for beam in beams])
        on_beam_share = float(np.sum(np.sinc(np.abs(offsets)) ** 2))
        self.snr = float(power(outputs).sum() - outputs.size) / on_beam_share
        if self.snr < _BLOCKED_SHARE * self._level:
            self._misses += 1
            if self._level > _STRONG_SNR or self._misses >= _MISSES_AT_LOW_SNR:
                self._lose()
            return

        self.meter.require_on_time()
        position, deviation = self._estimate(beams, outputs, expected)
        gain = covariance[:, 0] / (covariance[:, 0, 0] + deviation**2)[:, None]
        self._state = state + gain * coordinates(position - expected, axes)[:, None]
        self._state[:, 0] = coordinates(aperture.fold(self._position), axes)
        self._covariance = covariance - gain[:, :, None] * covariance[:, :1]
        self._level += 0.1 * (self.snr - self._level)
        self._misses = 0
        if self._holder:
            self.meter.load(self._holder.beam_for(self._position))
        elif not monopulse:
            self.meter.load(aperture.model.steer(self._position))

    def _estimate(
        self, beams: Complexes, outputs: Complexes, near: Position
    ) -> tuple[Position, Floats]:
        aperture = self._aperture
        if self._sign is None:
            aperture, outputs = aperture.without_phase(), aperture.combine(outputs)[:, None]
        elif self._sign < 0:
            outputs = outputs.conj()
        exact = np.zeros(aperture.model.elements)
        return estimate_position(
            aperture, Captures(beams, outputs, np.ones(len(beams))), near, exact
        )[:2]

    def _listen(self) -> None:
        outputs = self.meter.measure_once(next(self._watch))
        energy = float(power(outputs).sum())
        self.snr = energy - len(outputs)
        self._looks += 1
        if energy > detection_threshold(len(outputs), 1, _FALSE_ALARM):
            self._allow_for_bursts()
            found = self._search(self.meter, near=self._position)
            self.meter.require_on_time()
            self._lock_on(found)
        elif self._looks % _LOOKS_BETWEEN_RETUNES == 0:
            # The source may have drifted out of the filter while it could not be heard.
            self.meter.relock()

    def _allow_for_bursts(self) -> None:
        self._short_losses += self._looks <= _SHORT_LOOKS
        signal = self.meter.signal
        if self._short_losses >= _SHORT_LOSSES and self._level > _STRONG_SNR:
            self._short_losses = 0
            try:
                self.meter.require_no_bursts(self.meter.lock.beam)
            except IntermittentError:
                signal.expect_gaps()
                self.meter.relock()
