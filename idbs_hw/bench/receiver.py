"""Load, latch and capture, with a count and a manual gain that neither clips nor drowns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from idbs_hw.bench.corrector import Corrector
from idbs_hw.bench.impulses import without_impulses
from idbs_hw.bench.stale_buffers import StaleBufferGuard
from idbs_hw.device import Device, Traits
from idbs_hw.dsp.full_scale import piles_up
from idbs_hw.dsp.spectrum import median_noise, periodogram
from idbs_hw.errors import DeviceError, NoSignalError
from idbs_hw.gain_tables import GainTable
from idbs_hw.numeric import Complexes, amplitude_from_db, power, to_db

START_GAIN_DB = 20.0
# Samples cost far less than requests, up to about this many.
LONG_SAMPLES = 65536
COUNT = 1 / 2048
_CLIPPED = 0.98
_HIGHEST_PEAK, _TARGET_PEAK = 0.7, 0.35
# The converter's own noise is about a count; the front end's should stand well above it.
_DROWNED_RMS, _LOWEST_RMS, _TARGET_RMS = 2 * COUNT, 6 * COUNT, 12 * COUNT
_LOWEST_KEPT_RMS = 3 * COUNT
_CLIP_STEP_DB = 18


class OverloadError(DeviceError):
    """The receiver clips even at its lowest gain."""


class MirroredError(NoSignalError):
    def __init__(self) -> None:
        super().__init__("What is heard moves the wrong way when the radio is tuned.")


def peak(iq: Complexes) -> float:
    return float(np.abs(np.ascontiguousarray(iq).view(iq.real.dtype)).max())


def clipped(iq: Complexes, traits: Traits) -> bool:
    return peak(iq) >= _CLIPPED if traits.has_full_scale else piles_up(iq)


class Tuning(NamedTuple):
    """`if_hz` is None where there is no choice of IF."""

    centre_hz: float
    if_hz: float | None
    gain_db: float


class Receiver:
    """`weight_power` is the mean power of the weights that were last loaded, and `was_blanked`
    says that the latest capture held an impulse.

    `calibrated_gain_db` is a gain whose LNA state to keep to, where the level allows.
    A radio that cannot be tuned stays at the device's carrier, whatever is asked.
    One of a user's that can be tuned `may_be_mirrored`, until a retuning has shown which it is.
    """

    def __init__(
        self, device: Device, corrector: Corrector, on_capture: Callable[[], None]
    ) -> None:
        self._array, self._mixer = device.array, device.mixer
        self.stale_buffers = StaleBufferGuard(device.buffer, self._take)
        self.weight_power, self.was_blanked = 1.0, False
        self.spec = device.array.spec
        self.radio = device.radio
        self.captures = 0
        self.centre_hz, self.gain_db = device.carrier_hz, 0.0
        self._corrector = corrector
        self._on_capture = on_capture
        self._gain_tables = device.gain_tables
        self._clips_above_db = np.inf
        self.calibrated_gain_db: float | None = None
        self.traits = traits = device.traits
        self.may_be_mirrored, self._is_mirrored = traits.is_users_code and traits.is_tunable, False

    def settle_mirror(self, is_mirrored: bool) -> None:
        self.may_be_mirrored, self._is_mirrored = False, is_mirrored

    @property
    def tuning(self) -> Tuning:
        if_hz = self._mixer.tuning_hz(self.centre_hz)[1] if self._mixer else None
        return Tuning(self.centre_hz, if_hz, self.gain_db)

    def gain_table_at(self, tuning: Tuning) -> GainTable:
        if (tables := self._gain_tables) is None:
            return GainTable(np.inf, self.radio.gain_range_db)
        return tables.at(tuning.if_hz or abs(tuning.centre_hz - (tables.fixed_lo_hz or 0)))

    @property
    def gain_table(self) -> GainTable:
        return self.gain_table_at(self.tuning)

    @property
    def left_calibrated_state(self) -> bool:
        state_of, calibrated_db = self.gain_table.state_of, self.calibrated_gain_db
        return calibrated_db is not None and state_of(calibrated_db) != state_of(self.gain_db)

    def take_up(self, tuning: Tuning) -> None:
        self.want_if(tuning.if_hz)
        self.tune(tuning.centre_hz)
        self._write_gain(tuning.gain_db)

    def want_if(self, if_hz: float | None) -> None:
        """For each tuning from now on that can reach it."""
        if self._mixer:
            self._mixer.wanted_hz = if_hz

    def tune(self, centre_hz: float) -> None:
        if not self.traits.is_tunable:
            self.radio.tune(self.centre_hz)
            return
        # Whole kilohertz are exact on any synthesiser, and keep a replay's requests the same.
        self.centre_hz = round(centre_hz, -3)
        self.radio.tune(self.centre_hz)
        lowest_db, highest_db = self.gain_table.range_db
        if not lowest_db <= self.gain_db <= highest_db:
            self._write_gain(self.gain_db)

    def set_gain(self, gain_db: float) -> None:
        self._write_gain(min(round(gain_db), self._clips_above_db))

    def _write_gain(self, gain_db: float) -> None:
        self.gain_db = float(np.clip(gain_db, *self.gain_table.range_db))
        self.radio.set_gain(self.gain_db)

    def load(self, weights: Complexes) -> None:
        self._array.load(self._corrector.command(weights))
        self.weight_power = self.power_of(weights)

    def ideal(self, loaded: Complexes) -> Complexes:
        """The weights to ask for, to have these loaded."""
        return loaded / self._corrector.trim

    def power_of(self, weights: Complexes) -> float:
        return float(power(self.spec.realise(self._corrector.command(weights))).mean())

    def capture(self, weights: Complexes, samples: int) -> Complexes:
        self.load(weights)
        conditions = (
            self.gain_db,
            round(self.weight_power, 2),
            self._mixer and self._mixer.wanted_hz,
        )
        room_db = self.gain_db - self.gain_table.state_of(self.gain_db)[0]
        return self.stale_buffers.capture(samples, conditions, room_db)

    def _take(self, samples: int, step_db: float) -> Complexes:
        if step_db:
            self.radio.set_gain(self.gain_db + step_db)
        iq = self.radio.capture(samples)
        iq = iq.conj() if self._is_mirrored else iq
        if step_db:
            self.radio.set_gain(self.gain_db)
        self.captures += 1
        self._on_capture()
        blanked = without_impulses(iq)
        self.was_blanked = blanked is not iq
        return blanked

    def clipped(self, iq: Complexes) -> bool:
        return clipped(iq, self.traits)

    def capture_in_range(self, weights: Complexes, samples: int) -> Complexes:
        """Capture again at another gain until the samples are neither clipped nor drowned."""
        while True:
            iq = self.capture(weights, samples)
            highest_db = min(self._clips_above_db, self.gain_table.range_db[1])
            if self.clipped(iq):
                if (mended := self.back_off(weights, samples)) is not None:
                    return mended
            elif (
                self.traits.has_full_scale and _rms(iq) < _DROWNED_RMS and self.gain_db < highest_db
            ):
                self.set_gain(self.gain_db + 20)
            else:
                return iq

    def adapt_gain(self, iq: Complexes, weights: Complexes, may_raise: bool) -> None:
        """To suit any waveform through pencil beams, from the latest capture through a wide one."""
        if self.clipped(iq):
            self.back_off(weights, iq.shape[-1])
        else:
            suitable_db = self.suitable_gain_db(iq, is_tone=False)
            self.set_gain(suitable_db if may_raise else min(suitable_db, self.gain_db))

    def back_off(self, weights: Complexes, samples: int) -> Complexes | None:
        """Lower the gain after clipping, and never raise it that far again.

        At the lowest gain it captures once more instead, and returns that if it is not clipped.
        """
        if self.gain_db <= self.gain_table.range_db[0]:
            self.radio.restore()
            if not self.clipped(iq := self.capture(weights, samples)):
                return iq
            is_fixed = not np.ptp(self.gain_table.range_db)
            how = (
                ". Lower the radio's gain, or move"
                if is_fixed
                else " even at its lowest gain. Move"
            )
            raise OverloadError(
                f"The receiver is clipping{how} the source further away, or turn it down."
            )
        # A stale capture would clip again, and send the gain down for nothing.
        self.stale_buffers.doubt()
        self._clips_above_db = self.gain_db - 6
        self.set_gain(self.gain_db - _CLIP_STEP_DB)
        return None

    def suitable_gain_db(self, iq: Complexes, is_tone: bool = True) -> float:
        """A gain for pencil beams, judged from a wide beam's capture at the present gain.

        It stays as it is where it can, since a change may shift the phase between receivers.
        """
        if not self.traits.has_full_scale:
            return self.gain_db
        total = float(power(iq - iq.mean(axis=-1, keepdims=True)).mean(axis=-1).sum())
        noise = median_noise(periodogram(iq[:, :1024]))
        signal = max(total - 1.3 * float(noise.sum()), 0)
        focusing = self.spec.feeds.sum(axis=1).max()
        noise_rms = float(np.sqrt(noise.min()))
        highest = float(np.sqrt(2 * focusing * signal) + 4 * np.sqrt(noise.max()))
        if not is_tone:
            highest = peak(iq) * float(np.sqrt(focusing))

        def suits(gain_db: float, least_rms: float) -> bool:
            scale = float(amplitude_from_db(gain_db - self.gain_db))
            stands_out = scale * noise_rms > least_rms or scale * highest > _TARGET_PEAK / 2
            return scale * highest < _HIGHEST_PEAK and stands_out

        best_db = self.gain_db
        if not suits(best_db, _LOWEST_RMS):
            change = min(_TARGET_PEAK / highest, max(_TARGET_RMS / noise_rms, 1))
            best_db += float(to_db(change**2))
        if self.calibrated_gain_db is None:
            return best_db
        # Staying in the calibration's LNA state is worth a little of the converter's noise.
        kept_db = float(np.clip(best_db, *self.gain_table.state_of(self.calibrated_gain_db)))
        return kept_db if suits(kept_db, _LOWEST_KEPT_RMS) else best_db


def _rms(iq: Complexes) -> float:
    return float(np.sqrt(iq[:, :1024].var(axis=-1).max()))
