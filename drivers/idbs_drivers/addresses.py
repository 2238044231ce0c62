"""IIO URIs, the radio's default address, and what a failed connection means. All pure."""

import errno
import re
import sys
from typing import NamedTuple

from idbs_hw.errors import InputError
from idbs_hw.parsing import quoted

IIOD_PORT = 30431
_PLUTO_OVER_USB = "ip:192.168.2.1"
_PLUTO_PROXY_PORT = 50901
_IP = re.compile(r"ip:([A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|\[[0-9A-Fa-f:.%a-z]+\])(?::([0-9]{1,5}))?")
_USB = re.compile(r"usb:[0-9]+\.[0-9]+(\.[0-9]+)?")
# Our own codes: a radio that answers every request but whose buffer never fills, a host name that
# does not resolve, and a port that takes the connection but gives no IIO context.
NO_SAMPLES, UNKNOWN_NAME, NOT_IIOD = -1, -2, -3
# iiod passes on Linux's 110 to every client. The rest come from Winsock and GetLastError.
_ANYWHERE = {
    110: errno.ETIMEDOUT,
    10060: errno.ETIMEDOUT,
    1460: errno.ETIMEDOUT,
    10061: errno.ECONNREFUSED,
    1225: errno.ECONNREFUSED,
    10053: errno.ECONNRESET,
    10054: errno.ECONNRESET,
    10051: errno.ENETUNREACH,
    10065: errno.EHOSTUNREACH,
}
# The C runtime's own numbers, which mean other things elsewhere.
_ON_WINDOWS = {107: errno.ECONNREFUSED, 108: errno.ECONNRESET, 138: errno.ETIMEDOUT}


class Address(NamedTuple):
    """`host` is None for `local:` and `usb:`."""

    uri: str
    host: str | None = None
    port: int | None = None

    @property
    def is_this_machine(self) -> bool:
        return self.host is None or self.host.lower() in ("localhost", "127.0.0.1", "[::1]")


def parse_address(uri: str) -> Address:
    """Refuses anything incomplete, since libiio would go looking for a device instead."""
    uri = uri.strip()
    if uri == "local:" or _USB.fullmatch(uri):
        return Address(uri)
    if (match := _IP.fullmatch(uri)) and 0 < int(match[2] or 1) < 65536:
        return Address(uri, match[1], int(match[2]) if match[2] else None)
    raise InputError(
        f"{quoted(uri)} is not a valid address. Write ip:HOST or ip:HOST:PORT, such as "
        "ip:phaser.local; a radio may also be usb:BUS.DEVICE.INTERFACE."
    )


def default_radio(array: Address) -> Address:
    """On the Pi itself the Pluto is on USB. From anywhere else, the Pi passes it through.

    A port on a loopback address means a tunnel or a twin, and so not the Pi itself.
    """
    if array.is_this_machine and array.port is None:
        return parse_address(_PLUTO_OVER_USB)
    return parse_address(f"ip:{array.host}:{_PLUTO_PROXY_PORT}")


def portable_errno(code: int | None) -> int | None:
    """A code from libiio as this system's `errno` module has it."""
    known = _ANYWHERE | (_ON_WINDOWS if sys.platform == "win32" else {})
    return known.get(code or 0, code)


def explain(address: Address, is_radio: bool, code: int | None) -> tuple[str, str]:
    """The cause and the remedy of a connection that failed with errno `code`."""
    code, power = portable_errno(code), "Check its power and cable, and the address."
    slow = "On a slow link, raise --timeout."
    if address.uri == "local:":
        return (
            "this computer has no IIO devices of its own.",
            "local: works only on the board's own Pi. From a PC, use ip:phaser.local.",
        )
    if address.host and code == UNKNOWN_NAME:
        renamed = (
            " A Pi that ADI's set-up script has not yet run on is still named analog.local."
            if address.host.lower() != "analog.local"
            else " Once ADI's set-up script has run, the Pi is named phaser.local."
        )
        hint = renamed if address.host.lower().endswith(".local") else ""
        return f"the name {address.host} is not known.", f"Try its IP address.{hint}"
    if code == errno.EBUSY:
        return (
            "another program is holding it.",
            "Close that program (ADI's GUI, GNU Radio, MATLAB or another idbs-hw).",
        )
    if code == errno.ECONNREFUSED and is_radio and address.port == _PLUTO_PROXY_PORT:
        return (
            "the connection was refused.",
            "That port needs ADI's set-up script, and the Pluto on the Pi's USB. "
            f"If the Pluto is on this computer's USB, pass --sdr {_PLUTO_OVER_USB}.",
        )
    if code == errno.ECONNREFUSED:
        return "the connection was refused.", "Check the port, and that iiod runs there."
    if code == NOT_IIOD:
        return "something answers there, but not as iiod.", "Check the port, or restart it."
    if not code and address.host is None:
        return (
            "it cannot be opened.",
            "Check its cable and its USB driver, and close other programs that use it.",
        )
    if code == NO_SAMPLES:
        return (
            "it answers, but sends no samples.",
            f"Close any radar program that drives its TDD engine, or else restart it. {slow}",
        )
    if code == errno.ETIMEDOUT:
        return "it timed out.", f"{power} {slow}"
    if code in (errno.EPIPE, errno.ECONNRESET):
        return "the connection stalled or was dropped.", f"{power} {slow}"
    if code in (errno.EINVAL, errno.EIO, errno.EACCES):
        return "it refuses a request.", "Restart it, and check that its image is up to date."
    return f"it is not reachable ({errno.errorcode.get(code or 0, 'no answer')}).", power
