"""Between actions: the level through the latched beam, and what else is on the air."""

import math
import time
from dataclasses import replace

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.receiver import OverloadError, Receiver, Tuning
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.dsp.spectrum import spurs_hz
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.measuring.floor_guard import DisturbedError, IntermittentError
from idbs_hw.measuring.meter import Meter
from idbs_hw.numeric import Complexes, power, power_of_two, to_db
from idbs_hw.procedures.runner import Runner
from idbs_hw.web.live.beams import Latched
from idbs_hw.web.live.tap import Tap
from idbs_hw.web.state import State

# What may spoil a measurement, and leaves the device fit for the next.
SETBACKS = (DisturbedError, NoSignalError, OverloadError, InputError)
# How often to look around while the latched beam hears the source, and while it does not.
# Readings wait meanwhile, so looks that are not quick, as at a wide signal, are that much rarer.
_USUAL_LOOK_S, _SILENT_LOOK_S, _QUICK_LOOK_S = 5.0, 0.7, 0.2
# Noise alone is this loud once in 3,000 captures.
_HEARD_SNR = 8
_WANTED_SNR, _SPUR_SAMPLES = 100, 4096


class Monitor:
    """It looks around now and then through a wide beam, to tell a source that has gone from one
    that the latched beam rejects. `meter` is None while there is no source. Call it `aside`."""

    def __init__(self, tap: Tap, state: State) -> None:
        self._tap, self._state = tap, state
        self.meter: Meter | None = None
        self._bench = BenchSettings()
        self._receiver: Receiver | None = None
        self.source_hz: float | None = None
        self._tuning: Tuning | None = None
        self._looked_s, self._slowness, self._is_silent = -math.inf, 1.0, False
        self._was_broken, self._is_intermittent = False, False

    def listen_for(self, bench: BenchSettings, heard_hz: float | None, duty: float) -> None:
        """Until a source has been heard, it is whatever is nearest to the likeliest frequency."""
        self._bench = replace(bench, nulls=(), beam_memory=False)
        if heard_hz:
            self.source_hz, self._was_broken, self._is_intermittent = heard_hz, False, duty < 1
        self.start_over()

    def start_over(self, setback: Exception | None = None) -> None:
        if isinstance(setback, IntermittentError):
            # One break may be a change of scene, but two in a row are the signal's own.
            self._is_intermittent |= self._was_broken
            self._was_broken = True
        self.meter, self._receiver, self._looked_s = None, None, -math.inf
        if setback:
            self._state.put("level", None)

    def step_aside(self) -> None:
        """Another run is about to set the radio its own way."""
        if self._receiver and not self._tuning:
            self._tuning = self._receiver.tuning

    def get_ready(self) -> None:
        wait_s = _SILENT_LOOK_S if self._is_silent else _USUAL_LOOK_S
        if (now_s := time.monotonic()) > self._looked_s + wait_s * self._slowness:
            self._look_around()
            self._looked_s = time.monotonic()
            self._slowness = max(1, (self._looked_s - now_s) / _QUICK_LOOK_S) if self.meter else 1
        elif self._tuning and self._receiver:
            self._receiver.take_up(self._tuning)
        self._tuning = None

    def show_level(self, beam: Latched) -> None:
        """And the spectrum, of one capture through this beam."""
        meter, receiver = self.meter, self._receiver
        if meter is None:
            if receiver:
                receiver.capture(receiver.ideal(beam.weights), self._bench.samples)
                self._tap.show_spectrum()
            self._is_silent = True
            self._state.put("level", {"snr_db": None})
            self._state.put("paths", None)
            return
        length = min(power_of_two(_WANTED_SNR / max(meter.listening_snr, 1e-3)), meter.longest)
        outputs = meter.measure_once(meter.rig.receiver.ideal(beam.weights), length)
        self._tap.show_spectrum()
        parts = outputs * meter.combiner(beam.receiver_weights)
        snr = float(power(parts.sum()))
        # A level is heard down to the device's own floor.
        least = 1 + meter.source.floor_snr if self._tap.inner.traits.reads_levels else _HEARD_SNR
        self._is_silent, self.source_hz = bool(snr < least), meter.frequency_hz
        snr_db = float(to_db(meter.stated_snr((max(snr, least) - 1) / length)))
        level = {"snr_db": round(snr_db, 1), "is_in_noise": self._is_silent}
        if beam.controls.difference and len(parts) > 1:
            level["monopulse"] = _monopulse(parts, meter.spec) * (meter.rig.phase_sign or 1)
        signal = {key: getattr(meter.source, key) for key in ("bandwidth_hz", "duty")}
        self._state.put("level", level | signal | {"frequency_hz": meter.frequency_hz})

    def _look_around(self) -> None:
        if self.meter:
            self._was_broken = False
        self.start_over()
        runner = Runner(self._tap.unrecorded, self._bench)
        finder, self._receiver = runner.finder, runner.receiver
        if self._is_intermittent:
            finder.signal.expect_gaps()
        wanted_hz = self.source_hz or finder.likeliest_hz
        finder.listen_at(wanted_hz)
        emitters: list[dict[str, float]] = []
        if lock := finder.find_again(wanted_hz):
            meter = Meter(finder, lock, checks_floor=False)
            if not self._tap.device.traits.reads_levels:
                meter.add_companions()
            # By the time of a search these captures are old.
            meter.unspent_set_up()
            emitters = [
                {"frequency_hz": frequency_hz, "bandwidth_hz": each.bandwidth_hz}
                for frequency_hz, each in zip(meter.frequencies_hz, meter.filters, strict=True)
            ]
            # With the source gone, a neighbour must not stand in for it.
            reach_hz = finder.signal.tolerances.same_source_hz + lock.filter.bandwidth_hz / 2
            if self.source_hz is None or abs(meter.frequency_hz - wanted_hz) <= reach_hz:
                self.meter = meter
        self._state.put("air", {"emitters": emitters, "spurs_hz": _spurs_hz(runner.receiver)})


def _monopulse(parts: Complexes, spec: ArraySpec) -> float:
    """Difference over sum, from each receiver's part in a difference. The two are in quadrature,
    and the ratio rises with the source's angle, whichever half feeds which receiver."""
    signs = np.where(np.arange(len(parts)) < len(parts) / 2, 1, -1)
    total, side = parts @ signs, np.sign((spec.places_m @ (signs @ spec.feeds)).sum())
    return float(-side * (parts.sum() / total).imag) if power(total) > _HEARD_SNR else math.nan


def _spurs_hz(receiver: Receiver) -> list[float]:
    """As offsets from the centre, since they stay with the radio."""
    spec = receiver.spec
    if receiver.traits.reads_levels or not spec.has_gain_control:
        return []
    beams = np.zeros(spec.elements, complex), *listening_beams(spec)
    off, *others = (receiver.capture(beam, _SPUR_SAMPLES) for beam in beams)
    # A strong emitter leaks through, and only one of the wide beams need hear it.
    return spurs_hz(off, others, receiver.radio.sample_rate_hz)
