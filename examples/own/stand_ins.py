"""Stands in for your array: 4×4 at 28 GHz, with a source at 20° azimuth and -10° elevation."""

import numpy as np

_rng = np.random.default_rng(0)


def noise(*shape):
    return _rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


class Array:
    def __init__(self, direction_deg=(20, -10)):
        row, column = np.divmod(np.arange(16), 4)
        azimuth, elevation = np.radians(direction_deg)
        path_m = 0.005 * (column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation))
        self.field = np.exp(-2j * np.pi * path_m * 28e9 / 299_792_458)
        self.weights = np.zeros(16)

    def set_weights(self, weights):
        self.weights = weights

    def output(self):
        return complex(self.weights @ self.field)

    def level_dbm(self, sent=1):
        return -80 + 10 * np.log10(abs(sent * self.output()) ** 2 + 0.2) + _rng.normal(0, 0.3)


class Desk:
    """The source is a second array, which sees the first at -30° azimuth and 5° elevation."""

    def __init__(self):
        self.receiver, self.sender = Array(), Array((-30, 5))

    def level_dbm(self):
        return self.receiver.level_dbm(sent=self.sender.output() / 4)


def element_samples():
    """[frame, row, column, sample] of a noise-like signal that fills a third of the band.

    There it is as strong as each element's noise.
    """
    lines = noise(64, 1, 256) * (np.abs(np.fft.fftfreq(256)) < 1 / 6)
    samples = Array().field[:, None] * np.fft.ifft(lines, norm="ortho") + noise(64, 16, 256)
    return samples.reshape(64, 4, 4, 256)
