"""The base of whatever stands between a run and its device, to watch what passes."""

import numpy as np

from idbs_hw.device import Device
from idbs_hw.numeric import Complexes


class Relay:
    """Array and Radio in one. It passes each call on to `inner`, and remembers what was set."""

    def __init__(self, inner: Device) -> None:
        self.inner = inner
        self.spec, radio = inner.array.spec, inner.radio
        self.sample_rate_hz, self.bandwidth_hz = radio.sample_rate_hz, radio.bandwidth_hz
        self.gain_range_db, self.coherent = radio.gain_range_db, radio.coherent
        self.weights: Complexes = np.zeros(self.spec.elements)
        self.centre_hz: float | None = None
        self.gain_db = 0.0

    def load(self, weights: Complexes) -> None:
        self.inner.array.load(weights)
        self.weights = weights

    def tune(self, centre_hz: float) -> None:
        self.inner.radio.tune(centre_hz)
        self.centre_hz = centre_hz

    def set_gain(self, gain_db: float) -> None:
        self.inner.radio.set_gain(gain_db)
        self.gain_db = gain_db

    def restore(self) -> None:
        self.inner.radio.restore()

    def capture(self, samples: int) -> Complexes:
        return self.inner.radio.capture(samples)
