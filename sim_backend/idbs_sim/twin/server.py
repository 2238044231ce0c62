"""A loopback TCP server with a thread for each connection, and a bound on how many."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Callable
from typing import Any

from idbs_hw.errors import DeviceError

MAX_CONNECTIONS = 32
LOOPBACK = "127.0.0.1"


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 4 * MAX_CONNECTIONS

    def __init__(self, port: int, serve: Callable[[socket.socket], None]) -> None:
        self._serve = serve
        self._connections: set[socket.socket] = set()
        try:
            super().__init__((LOOPBACK, port), socketserver.BaseRequestHandler)
        except OSError as error:
            raise DeviceError(
                f"Cannot listen on port {port}: {error.strerror}. Give another, or 0 for any."
            ) from None
        self.uri = f"ip:{LOOPBACK}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def connections(self) -> int:
        return len(self._connections)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        if len(self._connections) >= MAX_CONNECTIONS:
            return False
        self._connections.add(request)
        return True

    def finish_request(self, request: Any, client_address: Any) -> None:
        # Without this, a reply in two parts waits 40 ms for an acknowledgement.
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._serve(request)

    def shutdown_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().shutdown_request(request)

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        for connection in self._connections.copy():
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
