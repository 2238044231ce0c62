"""Noticing that the source moved, which a fit can mistake for a rough bench.

The first codes are repeated. Their phase states are the same each time, so any change comes from
the scene. One receiver can miss a move during those codes, if their levels stay alike.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from idbs_hw.fitting.codes import code_count
from idbs_hw.measuring.meter import CLEARLY_HEARD_SNR, went_away
from idbs_hw.measuring.sounding import Sounding
from idbs_hw.numeric import Complexes, Floats, power

# A source that moves by 0.4° turns one half of a Phaser by this much against the other.
_MOST_DRIFT_RAD = 0.04
_FIRST_CODES = 3
# One receiver's changed levels are weighed against the flicker in this many repeats.
_LEVEL_CODES, _LEVEL_ROUNDS = 8, 4
_MOST_DEVIATIONS = 3.3
_LEAST_FLICKER = 0.01
# A move seldom takes a code's level out of a null as deep as this.
_BLOCKED_AMPLITUDE = 0.1


class Opening(NamedTuple):
    """An attempt's first batch, which a later attempt takes again.

    `outputs` are [capture, receiver], in units of their `noise`, which is at a gain of 0 dB.
    """

    outputs: Complexes
    noise: Floats
    if_hz: float | None


class WatchedSounding(Sounding):
    """A repeated code has the same phase states, so only the scene can change what it shows.

    Two receivers are judged by their ratio, and one by its levels. Neither test uses the fit,
    whose errors grow to cover a move.
    """

    @property
    def opening(self) -> Opening:
        """As far as it got, since a disturbance may have cut it short."""
        meter, tuning = self.meter, self.meter.lock.tuning
        taken = [outputs[0] for outputs in self._all_outputs[: code_count(meter.spec)]]
        noise = meter.noise * meter.stated_snr(1 / self._length) / 10 ** (tuning.gain_db / 10)
        return Opening(np.reshape(taken, (-1, meter.spec.receivers)), noise, tuning.if_hz)

    def has_moved_since_start(self) -> bool:
        """Repeat the first codes. The very first is among them, as a move may follow it at once."""
        has_ratios = self.meter.spec.receivers > 1
        count = 1 if has_ratios and self.batches == 1 else _FIRST_CODES
        before, now = self._outputs[:count], self._repeat(count)
        if power(now).sum() < min(CLEARLY_HEARD_SNR * count, power(before).sum() / 16):
            raise went_away()
        if has_ratios:
            return _ratios_differ(before, now, 1)
        if _levels_agree(_levels(before), _levels(now), 1):
            return False
        then, usual = _levels(self._outputs[:_LEVEL_CODES]), np.expm1(self._log_levels.mean(axis=0))
        blocked = (then < _BLOCKED_AMPLITUDE * usual) & (usual**2 > CLEARLY_HEARD_SNR)
        if self._beyond_flicker(then[~blocked], usual[~blocked], 1, _LEVEL_ROUNDS):
            return True
        if blocked.any():
            raise went_away()
        return False

    def has_moved_since(self, earlier: Opening) -> bool:
        """Whatever made an attempt start over may have left the source somewhere else."""
        opening = self.opening
        if earlier.if_hz != opening.if_hz:
            # The cables' phases differ between IFs, so the two do not compare.
            return False
        before = earlier.outputs * np.sqrt(earlier.noise / opening.noise)
        now = opening.outputs[: len(before)]
        # What was taken while the source was blocked shows only the room.
        heard = _levels(before) > _BLOCKED_AMPLITUDE * _levels(now)
        if not heard.any():
            return False
        before, now = before[heard], now[heard]
        # A source that clipped the receiver has changed its level, which is no move.
        louder = float(np.median(_levels(now) / _levels(before)))
        noise = float((earlier.noise / opening.noise).max()) * louder**2
        if self.meter.spec.receivers > 1:
            return _ratios_differ(louder * before, now, noise)
        then, levels = louder * _levels(before), _levels(now)
        return not _levels_agree(then, levels, noise) and self._beyond_flicker(
            then, levels, noise, 1
        )

    def _repeat(self, count: int) -> Complexes:
        return np.array([self.meter.measure(beam, self._length) for beam in self._beams[:count]])

    @cached_property
    def _log_levels(self) -> Floats:
        """[round, code], measured when first needed."""
        return np.log1p([_levels(self._repeat(_LEVEL_CODES)) for _ in range(_LEVEL_ROUNDS)])

    def _beyond_flicker(self, then: Floats, now: Floats, noise_then: float, rounds: int) -> bool:
        """`now` is the mean of so many `rounds`. A move spoils the codes up to some point, so each
        run of them from the first gets an F test, by Paulson's approximation."""
        flicker = max(float(self._log_levels.var(axis=0, ddof=1).mean()), _LEAST_FLICKER**2)
        variance = flicker * (1 + 1 / rounds) + 2 * (noise_then + 1 / rounds) / (then + now) ** 2
        counts = np.arange(1, len(then) + 1)
        root = np.cbrt((np.log((then + 1) / (now + 1)) ** 2 / variance).cumsum() / counts)
        above, below = 2 / (9 * counts), 2 / (9 * _LEVEL_CODES * (_LEVEL_ROUNDS - 1))
        deviations = ((1 - below) * root - (1 - above)) / np.sqrt(below * root**2 + above)
        return bool(np.any(deviations > _MOST_DEVIATIONS))


def _levels(outputs: Complexes) -> Floats:
    return np.sqrt(np.maximum(power(outputs).sum(axis=1), 1e-12))


def _levels_agree(then: Floats, now: Floats, noise_then: float) -> bool:
    allowed = _MOST_DRIFT_RAD * np.maximum(then, now) + 3 * np.sqrt((noise_then + 1) / 2)
    return bool(np.all(np.abs(now - then) < allowed))


def _ratios_differ(before: Complexes, now: Complexes, noise_before: float) -> bool:
    then, levels = _levels(before), _levels(now)
    cosine = np.abs((before.conj() * now).sum(axis=1)) / (then * levels)
    noise_rad = 3 * np.sqrt(noise_before / then**2 + 1 / levels**2)
    return bool(np.any(np.arccos(np.minimum(cosine, 1)) > _MOST_DRIFT_RAD + noise_rad))
