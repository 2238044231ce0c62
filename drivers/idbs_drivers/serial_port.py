"""A serial port or pyserial URL, with bounded reads and errors of our own."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from idbs_hw.errors import DeviceError, InputError
from idbs_hw.limits import require_range
from idbs_hw.link.messages import LineSplitter
from idbs_hw.parsing import quoted

_POLL_S = 0.01
_LONGEST_LINE = 256


class SerialPort:
    def __init__(self, url: str, baud: int, timeout_s: float, remedy: str = "") -> None:
        require_range("The baud rate", baud, 50, 4_000_000)
        self.name, self._remedy = url, remedy or "Check its cable and power."
        try:
            self._port = serial.serial_for_url(url, baud, timeout=_POLL_S, write_timeout=timeout_s)
        except OSError as error:
            remedy = remedy or (
                "Check the port's name, that nothing else holds it, and on Linux that you are in "
                "the dialout group."
            )
            raise DeviceError(f"Cannot open {quoted(url)}: {error}. {remedy}") from None
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{quoted(url)} is not a serial port ({error}). "
                "Give /dev/ttyUSB0, COM3 or socket://HOST:PORT."
            ) from None

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"{self.name} failed: {error}. {self._remedy}") from None

    def write(self, data: bytes) -> None:
        with self._talking():
            self._port.write(data)

    def read_available(self) -> bytes:
        with self._talking():
            return bytes(self._port.read(min(max(self._port.in_waiting, 1), 4096)))

    def discard_input(self) -> None:
        with self._talking():
            self._port.read(min(self._port.in_waiting, 4096))

    def read_line(self, deadline_s: float) -> str | None:
        """The next line that is not blank, or what there is of it by then. None is silence."""
        line = b""
        while time.monotonic() < deadline_s and len(line) < _LONGEST_LINE:
            with self._talking():
                byte = self._port.read(1)
            if byte not in (b"\r", b"\n"):
                line += byte
            elif line.strip():
                break
        return line.decode("ascii", errors="replace").strip() or None

    def close(self) -> None:
        self._port.close()


class SerialTransport:
    """Carries a link's feedback lines."""

    def __init__(self, url: str, baud: int) -> None:
        self._port = SerialPort(url, baud, timeout_s=2)
        self._splitter = LineSplitter()
        self.name = url

    def send(self, line: bytes) -> None:
        # The leading line end closes whatever noise came before.
        self._port.write(b"\n" + line)

    def receive(self, wait_s: float) -> list[bytes]:
        return self._splitter.feed(self._port.read_available())

    def trust_last_sender(self) -> None:
        """A cable has only one."""

    def close(self) -> None:
        self._port.close()
