"""The iiod text protocol, for one connection."""

import errno
import io
import socket
import threading
from collections.abc import Callable
from typing import Protocol

from idbs_hw.limits import MAX_SAMPLES
from idbs_sim.twin.iio_model import Context, IioDevice, Key, RefusedError, Stream

MAX_LINE_BYTES = 1024
MAX_VALUE_BYTES = 1 << 16
MAX_BUFFER_SAMPLES = 4 * MAX_SAMPLES
_MAX_BUFFER_BYTES = 8 * MAX_BUFFER_SAMPLES
_MAX_KERNEL_BUFFERS = 64
_PAYLOAD_TIMEOUT_S = 10


class HangUpError(Exception):
    """The connection cannot or must not go on."""


class Host(Protocol):
    """What a session needs from the twin around it."""

    lock: threading.Lock
    ignores_buffer_count: bool

    def on_request(self, command: str) -> str | None:
        """Count and delay a request, and name the link fault that it suffers, if any."""

    def on_change(self) -> None:
        """Called with the lock held, after anything that may have changed the board."""


class Session:
    def __init__(self, connection: socket.socket, context: Context, host: Host) -> None:
        self._connection, self._context, self._host = connection, context, host
        self._reader: io.BufferedReader = connection.makefile("rb")
        self._streams: dict[IioDevice, Stream] = {}
        self._fault: str | None = None
        self._commands: dict[str, Callable[[list[str]], bytes]] = {
            "PRINT": lambda _: _sized(self._context.xml()),
            "VERSION": lambda _: ".".join(self._context.version).encode() + b"\n",
            "TIMEOUT": lambda _: b"0\n",
            "GETTRIG": lambda _: b"-%d\n" % errno.ENOENT,
            "SET": self._set,
            "READ": self._read,
            "WRITE": self._write,
            "OPEN": self._open,
            "CLOSE": self._close,
            "READBUF": self._read_buffer,
            "WRITEBUF": self._write_buffer,
        }

    def serve(self) -> None:
        try:
            while line := self._reader.readline(MAX_LINE_BYTES + 1):
                if len(line) > MAX_LINE_BYTES:
                    raise HangUpError
                if words := line.decode("ascii", errors="replace").split():
                    self._connection.sendall(self._answer(words[0].upper(), words[1:]))
        except (HangUpError, OSError):
            pass
        finally:
            with self._host.lock:
                for stream in self._streams.values():
                    stream.close()
                self._host.on_change()
            self._reader.close()

    def _answer(self, command: str, arguments: list[str]) -> bytes:
        if command == "EXIT":
            raise HangUpError
        self._fault = self._host.on_request(command)
        if self._fault == "stall":
            while self._reader.read1(MAX_LINE_BYTES):
                pass
        if self._fault in ("drop", "stall"):
            raise HangUpError
        try:
            if command not in self._commands:
                raise RefusedError
            return self._commands[command](arguments)
        except RefusedError as refusal:
            return b"-%d\n" % refusal.code

    def _payload(self, size: int) -> bytes:
        self._connection.settimeout(_PAYLOAD_TIMEOUT_S)
        data = self._reader.read(size)
        self._connection.settimeout(None)
        if len(data) < size:
            raise HangUpError
        return data

    def _attribute(self, arguments: list[str]) -> tuple[IioDevice, Key]:
        match arguments:
            case [device, name]:
                key = Key("", "", name)
            case [device, "DEBUG" | "BUFFER" as kind, name]:
                key = Key(kind, "", name)
            case [device, "INPUT" | "OUTPUT" as kind, channel, name]:
                key = Key(kind, channel, name)
            case _:
                raise RefusedError
        return self._context.device(device), key

    def _read(self, arguments: list[str]) -> bytes:
        device, key = self._attribute(arguments)
        with self._host.lock:
            return _sized(device.read(key).encode() + b"\0")

    def _write(self, arguments: list[str]) -> bytes:
        size = _whole(arguments[-1] if arguments else "", 0, 1 << 62)
        if size > MAX_VALUE_BYTES:
            raise HangUpError
        # The value is read even when it will be refused, or it would pass for the next request.
        text = self._payload(size).split(b"\0")[0].decode("ascii", errors="replace")
        device, key = self._attribute(arguments[:-1])
        if self._fault == "refuse":
            raise RefusedError(errno.EIO)
        with self._host.lock:
            device.write(key, text)
            self._host.on_change()
        return b"%d\n" % size

    def _set(self, arguments: list[str]) -> bytes:
        if len(arguments) != 3 or arguments[1] != "BUFFERS_COUNT":
            raise RefusedError
        device = self._context.device(arguments[0])
        count = _whole(arguments[2], 1, _MAX_KERNEL_BUFFERS)
        if not self._host.ignores_buffer_count:
            device.kernel_buffers = count
        return b"0\n"

    def _open(self, arguments: list[str]) -> bytes:
        if len(arguments) < 3 or arguments[3:] not in ([], ["CYCLIC"]):
            raise RefusedError
        device = self._context.device(arguments[0])
        samples = _whole(arguments[1], 1, MAX_BUFFER_SAMPLES)
        mask = _whole(arguments[2], 1, 0xFFFFFFFF, base=16)
        with self._host.lock:
            self._streams[device] = device.open(samples, mask, cyclic=len(arguments) == 4)
        return b"0\n"

    def _stream(self, arguments: list[str], count: int) -> tuple[IioDevice, Stream]:
        if len(arguments) != count:
            raise RefusedError
        if (device := self._context.device(arguments[0])) not in self._streams:
            raise RefusedError(errno.EBADF)
        return device, self._streams[device]

    def _close(self, arguments: list[str]) -> bytes:
        device, _ = self._stream(arguments, 1)
        with self._host.lock:
            self._streams.pop(device).close()
            self._host.on_change()
        return b"0\n"

    def _read_buffer(self, arguments: list[str]) -> bytes:
        _, stream = self._stream(arguments, 2)
        size = _whole(arguments[1], 1, _MAX_BUFFER_BYTES)
        with self._host.lock:
            data = stream.read(size)
        ending = b""
        if self._fault == "short":
            data, ending = data[: max(8, size // 16 * 8)], b"0\n"
        return b"%d\n%08x\n%b%b" % (len(data), stream.mask, data, ending)

    def _write_buffer(self, arguments: list[str]) -> bytes:
        _, stream = self._stream(arguments, 2)
        size = _whole(arguments[1], 1, _MAX_BUFFER_BYTES)
        self._connection.sendall(b"0\n")
        data = self._payload(size)
        with self._host.lock:
            stream.write(data)
            self._host.on_change()
        return b"%d\n" % size


def _sized(data: bytes) -> bytes:
    return b"%d\n%b\n" % (len(data), data)


def _whole(text: str, lowest: int, highest: int, base: int = 10) -> int:
    try:
        value = int(text, base)
    except ValueError:
        raise RefusedError from None
    if not lowest <= value <= highest:
        raise RefusedError
    return value
