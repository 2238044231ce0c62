"""A device that shows each beam and capture on the page, and can be stopped between captures."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from idbs_hw.bench.receiver import clipped
from idbs_hw.device import Device
from idbs_hw.dsp.spectrum import periodogram
from idbs_hw.numeric import Complexes, to_db
from idbs_hw.recording.relay import Relay
from idbs_hw.web.state import State

_SPECTRUM_SAMPLES, _SPECTRUM_POINTS = 1024, 256


class CancelledError(Exception):
    """The user has stopped the action, or asked for another."""


class Tap(Relay):
    """`pattern_of` turns loaded weights into a pattern for the page."""

    def __init__(self, device: Device, state: State, cancelled: threading.Event) -> None:
        super().__init__(device)
        self._state, self._cancelled = state, cancelled
        # The tuning at which the source was last heard.
        self.home_hz: float | None = None
        self.pattern_of: Callable[[Complexes], Any] = lambda _: None
        self.device = device.with_parts(array=self, radio=self)

    def load(self, weights: Complexes) -> None:
        super().load(weights)
        self.show_beam()

    def show_beam(self) -> None:
        self._state.put("beam", partial(self.pattern_of, self.weights))

    def capture(self, samples: int) -> Complexes:
        if self._cancelled.is_set():
            raise CancelledError
        iq = super().capture(samples)
        self._state.put("spectrum", partial(self._spectrum, iq, self.centre_hz))
        return iq

    def _spectrum(self, iq: Complexes, centre_hz: float | None) -> dict[str, Any]:
        """Each point is the highest of its bins, so that no tone falls between two."""
        samples = min(iq.shape[-1] // _SPECTRUM_POINTS * _SPECTRUM_POINTS, _SPECTRUM_SAMPLES)
        bins = np.fft.fftshift(periodogram(iq[:, :samples]), axes=-1) * 1.5 / samples
        levels_dbfs = to_db(bins.reshape(len(iq), _SPECTRUM_POINTS, -1).max(axis=2))
        return {
            "centre_hz": centre_hz,
            "span_hz": self.sample_rate_hz,
            "levels_dbfs": np.maximum(levels_dbfs, -140).round().astype(int).tolist(),
            "clipped": clipped(iq, self.inner.traits),
        }
