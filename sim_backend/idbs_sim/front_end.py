"""From waves and weights to converter counts: the physics under both the simulator and the twin."""

from dataclasses import replace
from functools import lru_cache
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
from idbs_sim.modulation import STRETCH_SAMPLES, Modulation, spectrum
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
            for field, baseband in self._parts(wave, tuning, samples):
                outputs = self._feeds @ (acting * field)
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

    def _parts(self, wave: Wave, tuning: Tuning, samples: int) -> list[tuple[Complexes, Complexes]]:
        """Pairs of a field and a waveform. A wide signal has a second, for the field's slope."""
        offset_hz, modulation = wave.frequency_hz - tuning.centre_hz, wave.modulation
        width_hz = modulation.bandwidth_hz if modulation else 0
        if abs(offset_hz) > 1.5 * tuning.sample_rate_hz + width_hz:
            return []
        fields = [self._antennas.field(wave)]
        if modulation is None:
            basebands = self._baseband(wave, offset_hz, tuning, samples)[None]
        else:
            lower, upper = (
                self._antennas.field(replace(wave, frequency_hz=wave.frequency_hz + side_hz))
                for side_hz in (-width_hz / 2, width_hz / 2)
            )
            fields.append(upper - lower)
            # The filter's place need only be right to a small share of the band.
            step_hz = tuning.sample_rate_hz / 256
            place_hz = round(offset_hz / step_hz) * step_hz
            stretch = _filtered(modulation, place_hz, tuning.sample_rate_hz, tuning.bandwidth_hz)
            places = (self._rng.integers(STRETCH_SAMPLES) + np.arange(samples)) % STRETCH_SAMPLES
            mixer = np.complex64(self._turn()) * carrier(offset_hz / tuning.sample_rate_hz, samples)
            basebands = stretch.take(places, axis=1) * mixer
        if wave.duty < 1:
            # Captures have gaps between them, so each starts anywhere in the period.
            periods = (
                self._rng.random() + np.arange(samples) / tuning.sample_rate_hz / wave.period_s
            )
            basebands *= periods - np.floor(periods) < wave.duty
        return list(zip(fields, basebands, strict=True))

    def _baseband(self, wave: Wave, offset_hz: float, tuning: Tuning, samples: int) -> Complexes:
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


@lru_cache(maxsize=8)
def _filtered(
    modulation: Modulation, offset_hz: float, sample_rate_hz: float, bandwidth_hz: float
) -> Complexes:
    """[2, samples]: what the radio passes of it, and that weighted by frequency over its width."""
    lines_hz, amplitudes = spectrum(modulation, sample_rate_hz)
    tuning = Tuning(0, sample_rate_hz, bandwidth_hz, np.zeros(1))
    amplitudes = amplitudes * _filter_gain(offset_hz + lines_hz, tuning)
    bins = np.rint(lines_hz / sample_rate_hz * STRETCH_SAMPLES).astype(int) % STRETCH_SAMPLES
    aliased = np.zeros((2, STRETCH_SAMPLES), np.complex64)
    for row, lines in zip(
        aliased, (amplitudes, amplitudes * lines_hz / modulation.bandwidth_hz), strict=True
    ):
        np.add.at(row, bins, lines.astype(np.complex64))
    return np.fft.ifft(aliased, norm="forward").astype(np.complex64)


def _filter_gain(offset_hz: Floats, tuning: Tuning) -> Floats:
    """Flat, then a steep skirt. What gets through beyond half the sample rate aliases."""
    edge_hz = min(tuning.bandwidth_hz, 0.85 * tuning.sample_rate_hz) / 2
    return (1 + (offset_hz / edge_hz) ** 32) ** -0.5
