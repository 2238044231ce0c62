"""From waves and weights to converter counts: the physics under both the simulator and the twin."""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Complexes, Floats, amplitude_from_db, carrier, complex_normal
from idbs_sim.antennas import Antennas
from idbs_sim.scenario import Scenario
from idbs_sim.scene import Wave

FULL_SCALE = 2048
_SNR_SAMPLES = 1024
_REFERENCE_GAIN_DB = 30
_NOISE_COUNTS_PER_ELEMENT = 5.0
_ADC_NOISE_COUNTS = 0.7
_DC_COUNTS = 6 - 4j
_IMAGE_DB = -45
# As (fraction of the sample rate, counts). They stay put whatever is tuned.
_SPURS = ((0.173, 5.0), (-0.25, 3.0))


class Tuning(NamedTuple):
    centre_hz: float
    sample_rate_hz: float
    bandwidth_hz: float
    gains_db: Floats


class FrontEnd:
    """`feeds[receiver, element]` is the wiring. `burst_db` lifts the next capture's noise."""

    def __init__(
        self, scenario: Scenario, antennas: Antennas, feeds: Floats, rng: np.random.Generator
    ) -> None:
        self._scenario, self._antennas, self._rng = scenario, antennas, rng
        self._feeds = feeds[::-1] if scenario.swap else feeds
        self.burst_db = 0.0

    def capture(
        self, waves: list[Wave], weights: Complexes, tuning: Tuning, samples: int
    ) -> Complexes:
        """[receivers, samples] in counts, with higher frequencies positive."""
        scenario = self._scenario
        iq = np.zeros((len(self._feeds), samples), np.complex64)
        for wave in waves:
            outputs = self._feeds @ (weights * self._antennas.field(wave)) / np.sqrt(_SNR_SAMPLES)
            outputs = outputs if scenario.sign > 0 else outputs.conj()
            if (baseband := self._baseband(wave, tuning, samples)) is not None:
                iq += outputs.astype(np.complex64)[:, None] * baseband
        if scenario.image:
            iq += np.float32(amplitude_from_db(_IMAGE_DB)) * iq.conj()

        level = amplitude_from_db(tuning.gains_db + scenario.level - _REFERENCE_GAIN_DB)[:, None]
        iq *= (_NOISE_COUNTS_PER_ELEMENT * level).astype(np.float32)
        if scenario.noise:
            variance = self._feeds.sum(axis=1)[:, None] * (_NOISE_COUNTS_PER_ELEMENT * level) ** 2
            variance = variance * 10 ** (self.burst_db / 10) + scenario.adc * _ADC_NOISE_COUNTS**2
            iq += np.sqrt(variance).astype(np.float32) * complex_normal(self._rng, *iq.shape)
        self.burst_db = 0.0
        if scenario.spurs:
            for cycles, counts in _SPURS:
                iq += np.complex64(counts * self._turn()) * carrier(cycles, samples)
        if scenario.dc:
            iq += np.complex64(_DC_COUNTS)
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
            return tone * np.float32(_filter_gain(np.array(offset_hz), tuning))
        line_cycles = np.fft.fftfreq(len(wave.waveform))
        delay = random * self._rng.uniform(0, len(wave.waveform))
        lines = np.fft.fft(wave.waveform) * np.exp(-2j * np.pi * line_cycles * delay)
        lines *= _filter_gain(offset_hz + line_cycles * tuning.sample_rate_hz, tuning)
        return tone * np.resize(np.fft.ifft(lines).astype(np.complex64), samples)


def _filter_gain(offset_hz: Floats, tuning: Tuning) -> Floats:
    """Flat, then a steep skirt. What gets through beyond half the sample rate aliases."""
    edge_hz = min(tuning.bandwidth_hz, 0.85 * tuning.sample_rate_hz) / 2
    return (1 + (offset_hz / edge_hz) ** 32) ** -0.5
