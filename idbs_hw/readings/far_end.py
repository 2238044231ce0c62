"""A sender's array, as the receiver at the other end of the link hears it."""

import time
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from idbs_hw.device import Device, Journal
from idbs_hw.habits import NO_WAIT, Wait
from idbs_hw.memory import Memory
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.readings.paced import PacedRadio, after_waits


class FarEnd:
    """Array and Feed in one. Its `device` can be aligned like any other, while the receiver's own
    beam stays as it is."""

    def __init__(self, sender: Device, receiver: Device) -> None:
        self._sender, self._receiver, radio = sender, receiver, receiver.radio
        spec = sender.array.spec
        self.spec = replace(spec, receiver_of_element=(0,) * spec.elements)
        self.sample_rate_hz, self.bandwidth_hz = radio.sample_rate_hz, radio.bandwidth_hz
        self.gain_range_db = radio.gain_range_db
        self.tune, self.set_gain, self.restore = radio.tune, radio.set_gain, radio.restore
        self._weights: Complexes = np.zeros(0)
        self.combine(np.ones(receiver.array.spec.receivers))
        paced = PacedRadio(self, self, NO_WAIT, receiver.traits.reads_levels)
        self.device = receiver.with_parts(
            array=paced,
            radio=paced,
            pacing=paced,
            traits=replace(receiver.traits, is_users_code=sender.traits.is_users_code),
            board=sender.board,
            memory=Memory(),
            journal=Journal(),
            needs_calibration=False,
        )

    def combine(self, receiver_weights: Floats | Sequence[float]) -> None:
        """Sum the receivers in this way from now on, keeping within their full scale."""
        self._combiner = np.divide(receiver_weights, sum(receiver_weights), dtype=np.float32)

    def load(self, weights: Complexes) -> None:
        self._sender.array.load(weights)
        if not np.array_equal(weights, self._weights):
            self._weights = weights.copy()
            if self._sender.pacing:
                time.sleep(self._sender.pacing.stated.seconds)
            if self._receiver.pacing:
                self._receiver.pacing.unsettle()

    def captures(self, samples: int, waits: Sequence[Wait]) -> Generator[Complexes, None, None]:
        return after_waits(self._capture, samples, waits)

    def _capture(self, samples: int) -> Complexes:
        return self._combiner[None] @ self._receiver.radio.capture(samples)
