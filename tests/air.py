"""Any waveforms from any directions, on a row behind a radio with any noise.

A waveform or a noise is a function of a random generator and a count, which gives samples of unit
power. The physics share nothing with the simulator's.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

import idbs_hw

CARRIER_HZ, ELEMENTS = 2.4e9, 8
RECORDINGS = {"wifi.cs16": "<i2", "ads-b.cu8": "u1", "lte.cu8": "u1"}


def white(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def with_impulses(rate, longest=30):
    """`rate` is per sample. Each is 20 to 45 dB over the noise."""

    def noise(rng, count):
        samples = white(rng, count)
        for start in rng.integers(count, size=rng.poisson(rate * count)):
            impulse = samples[start : start + rng.integers(1, longest + 1)]
            impulse *= 10 ** rng.uniform(1, 2.25)
        return samples

    return noise


def flicker_noise(rng, count):
    """With as much power again in 1/f noise, as a direct-conversion radio has."""
    shape = np.sqrt(1 + 0.07 / (np.abs(np.fft.fftfreq(count)) + 2e-4)).astype(np.float32)
    return np.fft.ifft(np.fft.fft(white(rng, count)) * shape) / np.sqrt(np.mean(shape**2))


def played(samples):
    """From anywhere in them, round and round."""
    samples = (samples / samples.std()).astype(np.complex64)
    return lambda rng, count: samples.take(
        rng.integers(len(samples)) + np.arange(count), mode="wrap"
    )


def recording(folder, name):
    samples = np.fromfile(folder / name, RECORDINGS[name]).astype(np.float32).view(np.complex64)
    return played(signal.resample_poly(samples - samples.mean(), 4, 3))


def rtl_sdr_noise(folder):
    counts = np.fromfile(folder / "rtl-sdr-noise.cu8", "u1").astype(np.float32) - 127.5
    return played(counts.view(np.complex64))


def keyed(cycles, dwell):
    """A line that takes one of these frequencies, in cycles a sample, for `dwell` samples each."""

    def waveform(rng, count):
        chosen = rng.choice(cycles, count // dwell + 2).repeat(dwell)[rng.integers(dwell) :][:count]
        return np.exp(2j * np.pi * (rng.random() + chosen.cumsum()))

    return waveform


def tone(rng, count):
    return np.full(count, np.exp(2j * np.pi * rng.random()))


def band_of_noise(share):
    def waveform(rng, count):
        inside = np.abs(np.fft.fftfreq(count)) < share / 2
        return np.fft.ifft(np.fft.fft(white(rng, count)) * inside) / np.sqrt(share)

    return waveform


@dataclass
class Transmitter:
    """`snr_db` is for one element and one sample. `offset` is in cycles a sample."""

    waveform: object
    snr_db: float
    angle_deg: float
    offset: float = 0.0

    @property
    def field(self):
        return np.exp(-1j * np.pi * np.arange(ELEMENTS) * np.sin(np.radians(self.angle_deg)))


class Air:
    """The first transmitter is the source. `captures` and `samples` count all so far."""

    def __init__(self, seed, transmitters, noise=white, receivers=1, rate_hz=2.5e6):
        self.rng, self.transmitters, self.noise = np.random.default_rng(seed), transmitters, noise
        self.wiring, self.rate_hz = np.arange(ELEMENTS) * receivers // ELEMENTS, rate_hz
        self.weights, self.centre_hz, self.samples = np.zeros(ELEMENTS), CARRIER_HZ, 0
        self.captures = 0

    def set_weights(self, weights):
        self.weights = weights

    def tune(self, centre_hz):
        self.centre_hz = centre_hz

    @property
    def loss_db(self):
        return -20 * np.log10(abs(self.weights @ self.transmitters[0].field) / ELEMENTS)

    def capture(self, count):
        self.samples, self.captures = self.samples + count, self.captures + 1
        feeds = self.wiring == np.unique(self.wiring)[:, None]
        iq = np.array([self.noise(self.rng, count) for _ in feeds], np.complex64)
        for each in self.transmitters:
            offset = each.offset + (CARRIER_HZ - self.centre_hz) / self.rate_hz
            wave = each.waveform(self.rng, count)
            if offset:
                wave = wave * np.exp(2j * np.pi * offset * np.arange(count)) * (abs(offset) < 0.5)
            gains = feeds @ (self.weights * each.field) / np.sqrt(feeds[0].sum())
            iq += (10 ** (each.snr_db / 20) * gains).astype(np.complex64)[:, None] * wave
        return iq

    def device(self, tunes=False):
        return idbs_hw.custom_device(
            set_weights=self.set_weights,
            columns=ELEMENTS,
            spacing_m=299_792_458 / CARRIER_HZ / 2,
            carrier_hz=CARRIER_HZ,
            capture=self.capture,
            sample_rate_hz=self.rate_hz,
            receivers=self.wiring,
            tune=self.tune if tunes else None,
        )

    def align(self, tunes=False, is_given=True, algorithm="idbs"):
        """None is a refusal."""
        bench = idbs_hw.BenchSettings(CARRIER_HZ if is_given else None, calibration=None)
        try:
            return idbs_hw.align(self.device(tunes), bench, idbs_hw.SearchSettings(algorithm))
        except idbs_hw.IdbsError as error:
            self.refusal = error
            return None

    def sweep(self, samples, beams=16):
        """Leave the beam with the most power in the receivers' sum. `samples` is for all."""
        steps = np.exp(2j * np.pi * np.outer(np.arange(beams) / beams, np.arange(ELEMENTS)))
        powers = []
        for self.weights in steps:
            powers.append(self.capture(samples // beams).sum(axis=0).var())
        self.weights = steps[np.argmax(powers)]
