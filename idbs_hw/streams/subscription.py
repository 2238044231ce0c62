"""Reading a ZMQ PUB socket.

Each subscription is a new connection, so it holds nothing that was published before it began.
Nothing queues up between subscriptions, however fast the stream is.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from idbs_hw.errors import DeviceError, InputError
from idbs_hw.limits import require_range
from idbs_hw.numeric import Complexes
from idbs_hw.parsing import parse_frequency_hz, parse_pairs, quoted
from idbs_hw.streams.gnu_radio import require_floats, samples_of

_URI = re.compile(r"zmq:(tcp://[\w.-]+:([0-9]{1,5})|ipc://[^,]+)(?:,(.*))?", re.IGNORECASE)
_QUEUED_MESSAGES, _LARGEST_MESSAGE_BYTES = 16, 16 << 20
_POLL_MS, _HANDSHAKE_MS = 50, 3000
# By how a connection ends up. A PUSH Sink is not read, since it would stall between captures.
_SILENCES: dict[int, str] = {
    zmq.EVENT_CONNECT_RETRIED: "Nothing listens there. Check the address, that the flowgraph is "
    "running, and that its ZMQ PUB Sink's Connection is Bind, not Connect.",
    zmq.EVENT_DISCONNECTED: "What listens there hangs up, as a PUSH or REP Sink does. Check that "
    "the flowgraph is running, and use a ZMQ PUB Sink.",
    zmq.EVENT_HANDSHAKE_SUCCEEDED: "Its sink answers. Check that samples flow into it.",
}


def parse_stream(uri: str, sample_rate_hz: float | None = None) -> tuple[str, float]:
    """The address and the sample rate, from `zmq:tcp://HOST:PORT[,rate=HZ]`."""
    match = _URI.fullmatch(str(uri).strip())
    options = parse_pairs(match[3] or "") if match else {}
    if not match or not 0 < int(match[2] or 1) < 65536 or options.keys() - {"rate"}:
        raise InputError(
            f"{quoted(uri)} is not a stream. Write it like zmq:tcp://127.0.0.1:5555,rate=10MHz, "
            "with the host that runs the flowgraph."
        )
    rate_hz = parse_frequency_hz(options["rate"]) if options else sample_rate_hz
    if rate_hz is None:
        raise InputError("A stream does not say its sample rate. Add it, as in ,rate=10MHz.")
    require_range("The sample rate in Hz", rate_hz, 1e4, 1e10)
    return match[1], rate_hz


class Subscription:
    def __init__(
        self, socket: "zmq.Socket[bytes]", address: str, receivers: int, timeout_s: float
    ) -> None:
        self._socket, self._address = socket, address
        self._receivers, self._timeout_s = receivers, timeout_s
        self._unread: Complexes = np.zeros((receivers, 0), np.complex64)

    def skip(self, samples: int, duration_s: float) -> None:
        """Both must pass, since a flowgraph may stall, and may then catch up in a rush."""
        until_s = time.monotonic() + duration_s
        while samples > 0 or time.monotonic() < until_s:
            samples -= self._next_message().shape[1]

    def read(self, samples: int) -> Complexes:
        parts, count = [self._unread], self._unread.shape[1]
        while count < samples:
            parts.append(self._next_message())
            count += parts[-1].shape[1]
        iq, self._unread = np.hsplit(np.hstack(parts), [samples])
        with self._decoding():
            require_floats(iq)
        return iq

    def _next_message(self) -> Complexes:
        until_s = time.monotonic() + self._timeout_s
        while time.monotonic() < until_s:
            if self._socket.poll(_POLL_MS):
                with self._decoding():
                    # A filter key comes first, as a part of its own.
                    iq = samples_of(self._socket.recv_multipart()[-1], self._receivers)
                if iq.size:
                    return iq
        raise DeviceError(
            f"No samples came from the stream at {self._address} for {self._timeout_s:g} s. "
            + _why_silent(self._address)
        )

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except ValueError as remedy:
            raise DeviceError(
                f"The stream at {self._address} cannot be read as samples. {remedy}"
            ) from None


def _why_silent(address: str) -> str:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.SUB)
    with socket, socket.get_monitor_socket(sum(_SILENCES)) as monitor:
        socket.linger = 0
        socket.connect(address)
        event = recv_monitor_message(monitor)["event"] if monitor.poll(_HANDSHAKE_MS) else 0
        socket.disable_monitor()
    return _SILENCES.get(event, "No ZMQ PUB Sink answers there. Check the address and firewall.")


@contextmanager
def subscribe(address: str, receivers: int, timeout_s: float) -> Iterator[Subscription]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.SUB)
    with socket:
        socket.linger, socket.rcvhwm = 0, _QUEUED_MESSAGES
        socket.maxmsgsize = _LARGEST_MESSAGE_BYTES
        socket.subscribe(b"")
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(f"Cannot use {quoted(address)}: {error}. Correct it.") from None
        yield Subscription(socket, address, receivers, timeout_s)
