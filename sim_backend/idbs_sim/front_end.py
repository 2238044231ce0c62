"""From waves and weights to converter counts: the physics under both the simulator and the twin."""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import (
    Complexes,
    Floats,
    amplitude_from_db,
    carrier,
    complex_normal,
    phasor,
    power,
)
from idbs_sim.antennas import Antennas
from idbs_sim.scenario import Scenario
from idbs_sim.scene import Wave

FULL_SCALE = 2048
_SNR_SAMPLES = 1024
# At this gain a Phaser's noise is 10 counts, and an HB100 on the bench (snr=75) clips.
_REFERENCE_GAIN_DB = 20
_NOISE_COUNTS_PER_ELEMENT = 5.0
_ADC_NOISE_COUNTS = 0.7
_DC_COUNTS = 3 - 2j
_UNTRACKED_DC_DB = 30
# As (fraction of the sample rate, counts). They stay put whatever is tuned.
_SPURS = ((0.173, 3.0), (-0.25, 2.0))
_STRONG_SPUR_HZ = -678e3
_SIDEBAND_HZ = 600e3


class Tuning(NamedTuple):
    """`paths` is the complex gain from the mixer to each receiver, which the noise does not see."""

    centre_hz: float
    sample_rate_hz: float
    bandwidth_hz: float
    gains_db: Floats
    paths: Complexes | float = 1.0
    tracks_dc: bool = True


class FrontEnd:
    """`feeds[receiver, element]` is the wiring. `burst_db` lifts the next capture's noise."""

    def __init__(
        self, scenario: Scenario, antennas: Antennas, feeds: Floats, rng: np.random.Generator
    ) -> None:
        self._scenario, self._antennas, self._rng = scenario, antennas, rng
        self._feeds = feeds[::-1] if scenario.swap else feeds
        receivers = np.arange(len(feeds))
        self._cables = np.exp(1j * np.radians(scenario.turn) * (receivers == 1))
        self._cables *= receivers != scenario.silent
        self.burst_db = 0.0

    def capture(
        self, waves: list[Wave], weights: Complexes, tuning: Tuning, samples: int
    ) -> Complexes:
        """[receivers, samples] in counts, with higher frequencies positive."""
        scenario = self._scenario
        iq = np.zeros((len(self._feeds), samples), np.complex64)
        acting = self._antennas.acting(weights) / np.sqrt(_SNR_SAMPLES)
        for wave in waves:
            if (baseband := self._baseband(wave, tuning, samples)) is not None:
                outputs = self._feeds @ (acting * self._antennas.field(wave))
                outputs = outputs * self._cables * tuning.paths
                outputs = outputs if scenario.sign > 0 else outputs.conj()
                iq += outputs.astype(np.complex64)[:, None] * baseband
        if scenario.image:
            iq += np.float32(amplitude_from_db(scenario.image_db)) * iq.conj()

        level = amplitude_from_db(tuning.gains_db + scenario.level - _REFERENCE_GAIN_DB)
        level = level.astype(np.float32)[:, None]
        iq *= _NOISE_COUNTS_PER_ELEMENT * level
        if scenario.noise:
            # What an element's LNA adds is turned down with the element.
            shares = 1 + scenario.noise_ahead * (power(weights) - 1)
            variance = (self._feeds @ shares)[:, None] * (_NOISE_COUNTS_PER_ELEMENT * level) ** 2
            variance = variance * 10 ** (self.burst_db / 10) + scenario.adc * _ADC_NOISE_COUNTS**2
            iq += np.sqrt(variance).astype(np.float32) * complex_normal(self._rng, *iq.shape)
        self.burst_db = 0.0
        if scenario.spurs:
            for cycles, counts in _SPURS:
                iq += level * np.complex64(counts * self._turn()) * carrier(cycles, samples)
        if scenario.spur is not None:
            spur = np.complex64(FULL_SCALE * amplitude_from_db(scenario.spur) * self._turn())
            iq += spur * carrier(_STRONG_SPUR_HZ / tuning.sample_rate_hz, samples)
        if scenario.dc:
            untracked = amplitude_from_db(0 if tuning.tracks_dc else _UNTRACKED_DC_DB)
            iq += level * np.complex64(_DC_COUNTS * untracked)
        if scenario.adc:
            parts = iq.view(np.float32)
            np.clip(np.rint(parts), -FULL_SCALE, FULL_SCALE - 1, out=parts)
        return iq

    def _turn(self) -> complex:
        return complex(np.exp(2j * np.pi * self._rng.random()))

    def _baseband(self, wave: Wave, tuning: Tuning, samples: int) -> Complexes | None:
        offset_hz = wave.frequency_hz - tuning.centre_hz
        if abs(offset_hz) > 1.5 * tuning.sample_rate_hz:
            return None
        cycles = offset_hz / tuning.sample_rate_hz
        random = self._scenario.random_phase
        turn = self._turn() if random else np.exp(-1j * np.pi * cycles * (samples - 1))
        tone = np.complex64(turn) * carrier(cycles, samples)
        if wave.waveform is None:
            tone *= np.float32(_filter_gain(np.array(offset_hz), tuning))
            return self._roughened(tone, wave, tuning.sample_rate_hz)
        line_cycles = np.fft.fftfreq(len(wave.waveform))
        delay = random * self._rng.uniform(0, len(wave.waveform))
        lines = np.fft.fft(wave.waveform) * np.exp(-2j * np.pi * line_cycles * delay)
        lines *= _filter_gain(offset_hz + line_cycles * tuning.sample_rate_hz, tuning)
        return tone * np.resize(np.fft.ifft(lines).astype(np.complex64), samples)

    def _roughened(self, tone: Complexes, wave: Wave, sample_rate_hz: float) -> Complexes:
        if wave.linewidth_hz:
            # A random walk of phase gives a Lorentzian line of this full width.
            step_rad = np.sqrt(2 * np.pi * wave.linewidth_hz / sample_rate_hz)
            tone = tone * phasor(np.cumsum(self._rng.normal(0, step_rad, len(tone))))
        if wave.sidebands_db is not None:
            ripple = (self._turn() * carrier(_SIDEBAND_HZ / sample_rate_hz, len(tone))).real
            tone = tone * phasor(2 * amplitude_from_db(wave.sidebands_db) * ripple)
        return tone


def _filter_gain(offset_hz: Floats, tuning: Tuning) -> Floats:
    """Flat, then a steep skirt. What gets through beyond half the sample rate aliases."""
    edge_hz = min(tuning.bandwidth_hz, 0.85 * tuning.sample_rate_hz) / 2
    return (1 + (offset_hz / edge_hz) ** 32) ** -0.5
