"""A radio's sample buffers, on either generation of libiio.

pyadi-iio's own are not used. On 1.x they read ahead, cannot be closed, and send only the first
quarter of a repeating waveform.
"""

from typing import Any

import numpy as np

from idbs_drivers import libiio
from idbs_hw.numeric import Complexes

# With more, the next captures are already taken, through the previous beam.
KERNEL_BUFFERS = 1
_BYTES_PER_SAMPLE = 4
# Two of these make a count that no 12-bit converter gives.
_UNFILLED = b"\x7f"


class Buffer:
    """One direction of a streaming core. It opens at its first `read` or `repeat`.

    Each call may block, and only `cancel` may be made from another thread meanwhile.
    """

    def __init__(self, core: Any, channels: list[int], samples: int, output: bool) -> None:
        self.samples, self._core, self._channels = samples, core, len(channels)
        self._parts = [
            core.find_channel(f"voltage{2 * channel + part}", output)
            for channel in channels
            for part in (0, 1)
        ]
        self._handle: Any = None

    def read(self) -> Complexes:
        """Counts, as [channels, samples]. There are fewer if the radio sent fewer."""
        data = self._receive()
        data = data[: len(data) - len(data) % (_BYTES_PER_SAMPLE * self._channels)]
        counts = np.frombuffer(data, "<i2").astype(np.float32).view(np.complex64)
        return np.ascontiguousarray(counts.reshape(-1, self._channels).T)

    def repeat(self, counts: Complexes) -> None:
        """Send one channel's samples until closed. Returns once the radio has them."""
        self._send(bytearray(np.column_stack([counts.real, counts.imag]).astype("<i2").tobytes()))

    def cancel(self) -> None:
        if handle := self._handle:
            handle.cancel()

    def close(self) -> None:
        self._handle = None

    def _receive(self) -> bytearray:
        if self._handle is None:
            self._open(cyclic=False)
        self._handle.refill()
        return self._handle.read()

    def _send(self, data: bytearray) -> None:
        self._open(cyclic=True)
        self._handle.write(data)
        self._handle.push()

    def _open(self, cyclic: bool) -> None:
        wanted = {part.id for part in self._parts}
        for channel in self._core.channels:
            channel.enabled = channel.id in wanted
        self._handle = libiio.bindings().Buffer(self._core, self.samples, cyclic)


class _Block(Buffer):
    """libiio 1.x's, which is good for one transfer."""

    def cancel(self) -> None:
        """libiio 1.x would wait for the transfer's own time limit before it cancelled."""

    def close(self) -> None:
        block, self._handle = self._handle, None
        # Merely hanging up would race with the next buffer's opening.
        if block is not None:
            block.buffer_stream.started = False

    def _receive(self) -> bytearray:
        # libiio 1.x does not tell of a short transfer, so it must show in the block.
        size = _BYTES_PER_SAMPLE * self._channels * self.samples
        self._transfer(bytearray(_UNFILLED * size), cyclic=False)
        data = self._handle.read()
        return bytearray() if data.endswith(2 * _UNFILLED) else data

    def _send(self, data: bytearray) -> None:
        self._transfer(data, cyclic=True)

    def _transfer(self, data: bytearray, cyclic: bool) -> None:
        iio = libiio.bindings()
        mask = iio.ChannelsMask(self._core)
        mask.channels = self._parts
        block = iio.Block(self._core.get_buffer().open(mask), len(data))
        block.write(data)
        block.enqueue(None, cyclic)
        block.buffer_stream.started = True
        block.dequeue()
        self._handle = block


def new_buffer(core: Any, channels: list[int], samples: int, output: bool) -> Buffer:
    return (_Block if libiio.generation() else Buffer)(core, channels, samples, output)


def stop_reading_ahead(context: Any, core: Any) -> bool:
    """Returns whether that worked. If not, only a new buffer's first capture is fresh.

    libiio 1.x cannot ask for fewer kernel buffers, and iiod 1.x refills even a single one at once.
    """
    if libiio.generation() or context.version[0]:
        return False
    core.set_kernel_buffers_count(KERNEL_BUFFERS)
    return True
