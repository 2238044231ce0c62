"""Carrying feedback lines over TCP. A transport may lose anything; the channel above retries."""

import contextlib
import re
import select
import socket
import time
from typing import Protocol

from idbs_hw.errors import DeviceError, InputError
from idbs_hw.link.messages import LineSplitter
from idbs_hw.parsing import is_loopback, quoted

MAX_CONNECTIONS = 8
_READ_BYTES = 4096
_ENDPOINT = re.compile(r"(?:([A-Za-z0-9_.-]{1,253}):)?([0-9]{1,5})")


class Transport(Protocol):
    name: str

    def send(self, line: bytes) -> None: ...

    def receive(self, wait_s: float) -> list[bytes]:
        """Whole lines, all from one sender."""

    def trust_last_sender(self) -> None: ...

    def close(self) -> None: ...


def parse_endpoint(text: str) -> tuple[str, int]:
    """`PORT` or `HOST:PORT`. The host is loopback unless it is given."""
    match = _ENDPOINT.fullmatch(text.strip())
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{quoted(text)} is not an address. Write PORT or HOST:PORT.")
    return match[1] or "127.0.0.1", int(match[2])


class _Connections:
    """Non-blocking sockets, each with a line buffer of its own."""

    def __init__(self) -> None:
        self._open: dict[socket.socket, LineSplitter] = {}
        self._last: socket.socket | None = None
        self._trusted: socket.socket | None = None

    def send(self, line: bytes) -> None:
        if self._trusted:
            try:
                self._trusted.send(line)
            except OSError:
                self._drop(self._trusted)

    def trust_last_sender(self) -> None:
        self._trusted = self._last

    def close(self) -> None:
        for connection in list(self._open):
            self._drop(connection)

    def _add(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._open[connection] = LineSplitter()

    def _drop(self, connection: socket.socket) -> None:
        del self._open[connection]
        connection.close()
        if connection is self._trusted:
            self._trusted = None

    def _read(self, ready: list[socket.socket]) -> list[bytes]:
        """From whichever has waited longest, so that a flood cannot starve the rest."""
        connection = next((known for known in self._open if known in ready), None)
        if connection is None:
            return []
        self._open[connection] = splitter = self._open.pop(connection)
        with contextlib.suppress(OSError):
            if data := connection.recv(_READ_BYTES):
                self._last = connection
                return splitter.feed(data)
        self._drop(connection)
        return []


class TcpListener(_Connections):
    """Answers only a connection that has sent a valid message. Strangers get evicted."""

    def __init__(self, endpoint: str, has_secret: bool) -> None:
        super().__init__()
        host, port = parse_endpoint(endpoint)
        if not (has_secret or is_loopback(host)):
            raise InputError(
                f"Listening on {host} lets others key the transmitter, so it needs a shared "
                "secret. Give both ends --secret-file, or set IDBS_LINK_SECRET."
            )
        self.name = f"{host}:{port}"
        try:
            self._server = socket.create_server((host, port))
        except (OSError, UnicodeError, TypeError) as error:
            raise DeviceError(f"Cannot listen on {self.name}: {error}. Try another port.") from None
        self._server.setblocking(False)

    def receive(self, wait_s: float) -> list[bytes]:
        ready, _, _ = select.select([self._server, *self._open], [], [], wait_s)
        lines = self._read(ready)
        if self._server in ready and not lines:
            if len(self._open) >= MAX_CONNECTIONS:
                self._drop(next(known for known in self._open if known is not self._trusted))
            with contextlib.suppress(OSError):
                self._add(self._server.accept()[0])
        return lines

    def close(self) -> None:
        super().close()
        self._server.close()


class TcpCaller(_Connections):
    """Dials until it gets through, and again whenever the connection drops."""

    def __init__(self, endpoint: str) -> None:
        super().__init__()
        self._address = parse_endpoint(endpoint)
        self.name = "{}:{}".format(*self._address)

    def receive(self, wait_s: float) -> list[bytes]:
        if not self._open:
            try:
                self._trusted = socket.create_connection(self._address, timeout=1)
                self._add(self._trusted)
            except (OSError, UnicodeError):
                time.sleep(5 * wait_s)
                return []
        return self._read(select.select(list(self._open), [], [], wait_s)[0])
