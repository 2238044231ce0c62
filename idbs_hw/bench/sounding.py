"""Measuring a wavefront: a few coded captures give each element's complex signal."""

import numpy as np

from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.bench.steering import Steering
from idbs_hw.numeric import Complexes, power
from idbs_hw.wavefront.codes import codes
from idbs_hw.wavefront.solve import Wavefront, solve

# At this SNR for each element, noise is under the floor of any real board.
_WANTED_SNR = 10_000
# Six times the deviation of 2 dB of flicker.
_VANISHED_SHARE = 10 ** (-12 / 10)
# A source that moves by 0.4° turns one half of a Phaser by this much against the other.
_MOST_DRIFT_RAD = 0.04


class Sounding:
    """The coded captures of one source. Samples cost less than requests, so they may be long.

    A wavefront is as ideal weights see it: with the steering's calibration applied.
    """

    def __init__(self, meter: Meter, steering: Steering, phase_sign: int | None = None) -> None:
        self._meter, self._steering, self._phase_sign = meter, steering, phase_sign
        self._beams: list[Complexes] = []
        self._outputs: list[Complexes] = []
        self.batches = 0
        lock = meter.lock
        heard = max(power(lock.outputs).mean() - 1, 1) * meter.samples / lock.iq.shape[-1]
        length = 2 ** np.ceil(np.log2(max(_WANTED_SNR / heard, 1)))
        self._samples = max(meter.samples, min(int(meter.samples * length), LONG_SAMPLES))
        self._scale = float(np.sqrt(self._samples / meter.samples))

    def measure_batch(self) -> Wavefront:
        """Take another batch of codes, and fit all of them so far."""
        for beam in codes(self._meter.spec, self.batches):
            self._beams.append(beam)
            self._outputs.append(self._meter.measure(beam, self._samples))
        self.batches += 1
        weights = self._steering.acting(np.array(self._beams)) * self._scale
        return solve(weights, self._meter.spec.feeds, np.array(self._outputs), self._phase_sign)

    def is_noise_limited(self, wavefront: Wavefront) -> bool:
        """Whether noise, more than the bench's roughness, is what is left in each capture."""
        roughness = wavefront.floor + wavefront.flicker * (self._meter.spec.receivers == 1)
        return bool(roughness**2 * power(np.array(self._outputs)).mean() < 1)

    def require_unbroken(self, wavefront: Wavefront) -> None:
        """Raise DisturbedError if the source was gone in a capture that should have been strong."""
        expected = power(self._predict(wavefront, np.array(self._beams))).sum(axis=1)
        strong = expected > max(np.median(expected), CLEARLY_HEARD_SNR / _VANISHED_SHARE) / 2
        if np.any(
            strong & (power(np.array(self._outputs)).sum(axis=1) < _VANISHED_SHARE * expected)
        ):
            raise _went_away()

    def has_moved(self) -> bool:
        """Repeat an early code. Its phase states are the same, so only the scene can change the
        ratio between two receivers. One receiver has no such ratio, and takes no capture."""
        if self._meter.spec.receivers == 1:
            return False
        index = int(np.abs(self._outputs[:3]).min(axis=1).argmax())
        before, now = self._outputs[index], self._meter.measure(self._beams[index], self._samples)
        if power(now).sum() < min(CLEARLY_HEARD_SNR, power(before).sum() / 16):
            raise _went_away()
        noise_rad = 3 * np.sqrt(1 / power(before).sum() + 1 / power(now).sum())
        return _apart_rad(before, now) > _MOST_DRIFT_RAD + noise_rad

    def check(self, wavefront: Wavefront, beam: Complexes) -> float:
        """How far a fresh capture through `beam` is from its prediction, as a share of that.

        What noise, flicker and the hardware's floor explain is left out.
        """
        predicted, fresh = self._predict(wavefront, beam), self._meter.measure(beam, self._samples)
        size, fresh_size = float(np.linalg.norm(predicted)), float(np.linalg.norm(fresh))
        if fresh_size**2 < min(CLEARLY_HEARD_SNR, size**2 / 16):
            raise _went_away()
        if len(fresh) > 1:
            signs = [wavefront.phase_sign] if wavefront.phase_sign else [1, -1]
            error = min(
                _apart_rad(fresh if sign > 0 else fresh.conj(), predicted) for sign in signs
            )
        else:
            error = abs(np.log(fresh_size / size)) - 4 * wavefront.flicker
        return max(0.0, float(error - 3 / size - wavefront.floor))

    def _predict(self, wavefront: Wavefront, beams: Complexes) -> Complexes:
        weights = self._steering.acting(beams) * self._scale
        return (weights * wavefront.field) @ self._meter.spec.feeds.T


def _apart_rad(first: Complexes, second: Complexes) -> float:
    """The angle between two sets of outputs, whatever their common gain."""
    cosine = abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.arccos(np.minimum(cosine, 1)))


def _went_away() -> DisturbedError:
    return DisturbedError("The source went away in mid-measurement. Keep it on and unblocked.")
