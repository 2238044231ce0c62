"""A device that shows each beam and capture on the page, and can be stopped between captures."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from idbs_hw.bench.receiver import clipped
from idbs_hw.device import Device, Journal, Traits
from idbs_hw.dsp.spectrum import periodogram
from idbs_hw.numeric import Complexes, to_db
from idbs_hw.recording.relay import Relay
from idbs_hw.web.state import State

_SPECTRUM_SAMPLES, _SPECTRUM_POINTS = 1024, 256


class CancelledError(Exception):
    """The user has stopped the action, or asked for another."""


class Tap(Relay):
    """`device` is for runs, and `unrecorded` for what goes on between them, within `aside`.

    `bare` is the device without any recorder. `pattern_of` gives the page a pattern for weights.
    """

    def __init__(self, device: Device, state: State, is_cancelled: Callable[[], object]) -> None:
        super().__init__(device)
        self._state, self._is_cancelled, self._is_aside = state, is_cancelled, False
        self.pattern_of: Callable[[Complexes], Any] = lambda _: None
        self.bare = device.journal.inner if isinstance(device.journal, Relay) else device
        self.device = device.with_parts(array=self, radio=self)
        self.unrecorded = self.device.with_parts(journal=Journal())
        self._spectrum: Callable[[], Any] | None = None

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Nothing in here is shown or recorded, so a recording still replays its runs."""
        before = self.inner, self._is_aside
        self.inner, self._is_aside = self.bare, True
        try:
            yield
        finally:
            self.inner, self._is_aside = before

    def load(self, weights: Complexes) -> None:
        super().load(weights)
        if not self._is_aside:
            self._state.put("beam", partial(self.pattern_of, weights))

    def capture(self, samples: int) -> Complexes:
        if self._is_cancelled():
            raise CancelledError
        iq = super().capture(samples)
        self._spectrum = partial(
            spectrum, iq, self.centre_hz, self.sample_rate_hz, self.inner.traits
        )
        if not self._is_aside:
            self.show_spectrum()
        return iq

    def show_spectrum(self) -> None:
        """Of the latest capture."""
        self._state.put("spectrum", self._spectrum)


def spectrum(
    iq: Complexes, centre_hz: float | None, sample_rate_hz: float, traits: Traits
) -> dict[str, Any] | None:
    """Of the capture's loudest stretch, so that a burst shows. Each point is the highest of its
    bins, so that no tone falls between two."""
    if traits.reads_levels:
        return None
    samples = min(iq.shape[-1] // _SPECTRUM_POINTS * _SPECTRUM_POINTS, _SPECTRUM_SAMPLES)
    stretches = iq[:, : iq.shape[-1] // samples * samples].reshape(len(iq), -1, samples)
    loudest = stretches[:, stretches.var(axis=2).sum(axis=0).argmax()]
    bins = np.fft.fftshift(periodogram(loudest), axes=-1) * 1.5 / samples
    levels_db = to_db(bins.reshape(len(iq), _SPECTRUM_POINTS, -1).max(axis=2))
    return {
        "centre_hz": centre_hz,
        "span_hz": sample_rate_hz,
        "levels_dbfs": np.maximum(levels_db, -200).round().astype(int).tolist(),
        "has_full_scale": traits.has_full_scale,
        "clipped": clipped(iq, traits),
    }
