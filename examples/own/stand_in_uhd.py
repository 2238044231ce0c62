"""Stands in for UHD, with an X310 behind the boxes of `stand_in_tlkcore`.

As on the real one, rates are rounded, samples that are not read stay queued, samples get lost in
the middle of a burst, and making streamer after streamer ends in a failure.
"""

import weakref
from collections import deque
from enum import Enum
from types import SimpleNamespace

import numpy as np
import stand_in_tlkcore
from stand_ins import noise

_CLOCK_HZ, _HIGHEST_GAIN_DB, _MOST_STREAMERS = 200e6, 37.5, 95
_SETTLING_SAMPLES, _LOST_SAMPLES = 500, 1005
_Mode = Enum("StreamMode", "num_done stop_cont")
_Error = Enum("RXMetadataErrorCode", "none timeout overflow")


class MultiUSRP:
    bursts_per_overflow = 20

    def __init__(self, args=""):
        self.rate_hz, self.centre_hz, self.gain_db = 1e6, 0.0, 0.0
        self.streamers = self.bursts = 0
        # Runs of samples, with None wherever some were lost.
        self.queue = deque()

    def set_rx_rate(self, rate_hz):
        self.rate_hz = _CLOCK_HZ / max(round(_CLOCK_HZ / rate_hz), 1)

    def get_rx_rate(self):
        return self.rate_hz

    def set_rx_freq(self, request):
        self.centre_hz = min(request.target_freq, 6e9)

    def set_rx_gain(self, gain_db):
        self.gain_db = min(max(gain_db, 0), _HIGHEST_GAIN_DB)

    def get_rx_gain_range(self):
        return SimpleNamespace(start=lambda: 0.0, stop=lambda: _HIGHEST_GAIN_DB)

    def get_rx_stream(self, stream_args):
        self.streamers += 1
        if self.streamers > _MOST_STREAMERS:
            raise RuntimeError("The device stopped answering, after too many streamers.")
        return _Streamer(self)

    def burst(self, count):
        self.bursts += 1
        overflows = self.bursts % self.bursts_per_overflow == 0
        amplitude, frequency_hz = stand_in_tlkcore.boxes.output()
        turn = (frequency_hz - self.centre_hz) / self.rate_hz
        ticks = np.arange(count)
        ticks[count // 2 :] += _LOST_SAMPLES * overflows
        tone = amplitude * (abs(turn) < 0.5) * np.exp(1j * (2 * np.pi * turn * ticks + self.bursts))
        samples = 10 ** (self.gain_db / 20 - 4) * (tone + 4 * noise(count))
        samples[:_SETTLING_SAMPLES] += 0.5
        self.queue += (
            [samples[: count // 2], None, samples[count // 2 :]] if overflows else [samples]
        )


class _Streamer:
    def __init__(self, radio):
        self._radio = weakref.proxy(radio)

    def issue_stream_cmd(self, command):
        if command.mode is _Mode.num_done and command.stream_now:
            self._radio.burst(command.num_samps)

    def recv(self, buffer, metadata, timeout=0.1):
        """It stops short of a gap with no error, and reports the gap on the next call."""
        queue = self._radio.queue
        if not queue:
            metadata.error_code = _Error.timeout
            return 0
        samples = queue.popleft()
        if samples is None:
            metadata.error_code = _Error.overflow
            return 0
        count = min(len(samples), len(buffer))
        buffer[:count], metadata.error_code = samples[:count], _Error.none
        if count < len(samples):
            queue.appendleft(samples[count:])
        return count


usrp = SimpleNamespace(
    MultiUSRP=MultiUSRP,
    StreamArgs=lambda cpu, wire: SimpleNamespace(cpu_format=cpu, otw_format=wire),
)
types = SimpleNamespace(
    RXMetadata=lambda: SimpleNamespace(error_code=_Error.none),
    RXMetadataErrorCode=_Error,
    StreamCMD=lambda mode: SimpleNamespace(mode=mode, num_samps=0, stream_now=False),
    StreamMode=_Mode,
    TuneRequest=lambda hz: SimpleNamespace(target_freq=hz),
)
