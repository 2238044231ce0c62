"""One iiod connection that mends itself."""

import errno
import gc
import socket
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from idbs_drivers import libiio
from idbs_drivers.addresses import (
    IIOD_PORT,
    NOT_IIOD,
    UNKNOWN_NAME,
    Address,
    explain,
    portable_errno,
)
from idbs_hw.errors import Check, DeviceError, IdbsError

Result = TypeVar("Result")

_ATTEMPTS = 4
_BACK_OFF_S = 0.05
# libiio waits a fixed 5 s while connecting, so the bound must leave room for one such stall.
_LEAST_PATIENCE_S = 8.0
_WORTH_RETRYING = (
    errno.EPIPE,
    errno.ECONNRESET,
    errno.ETIMEDOUT,
    errno.EIO,
    errno.EINVAL,
    NOT_IIOD,
)
_TELLING = (*_WORTH_RETRYING, errno.ECONNREFUSED)


class Connection:
    """`attach(context)` builds pyadi-iio objects and puts the hardware in the wanted state;
    `detach()` drops them. Both run again around every reconnection, and `after_recovery()`
    follows a call that needed one."""

    def __init__(
        self,
        address: Address,
        is_radio: bool,
        timeout_s: float,
        attach: Callable[[Any], None],
        detach: Callable[[], None],
    ) -> None:
        self.address = address
        self.name = "radio connection" if is_radio else "array connection"
        self.requests = 0
        self.attributes: dict[str, str] = {}
        self._is_radio, self._timeout_s = is_radio, timeout_s
        self._attach, self._detach = attach, detach
        self._context: Any = None
        self._connections = 0
        self.after_recovery: Callable[[], None] = lambda: None

    @property
    def subject(self) -> str:
        part = "radio (Pluto)" if self._is_radio else "array (Pi)"
        return f"The {part} at {self.address.uri}"

    def without_set_up(self) -> "Connection":
        """Another connection to the same address, which writes nothing."""
        return Connection(
            self.address, self._is_radio, self._timeout_s, lambda _: None, lambda: None
        )

    def call(self, action: Callable[[], Result]) -> Result:
        """Run `action`, which must be safe to repeat. After a fault, reconnect and run it again."""
        before = self._connections
        result = self._with_retries(action)
        if self._connections != before:
            self.after_recovery()
        return result

    def _with_retries(self, action: Callable[[], Result]) -> Result:
        deadline_s = time.monotonic() + max(_LEAST_PATIENCE_S, 2.5 * self._timeout_s)
        for attempt in range(_ATTEMPTS):
            try:
                if self._context is None:
                    self._connect()
                return action()
            except BaseException as error:
                # The frames hold libiio objects, and with them the sockets that must close.
                traceback.clear_frames(error.__traceback__)
                if not isinstance(error, OSError):
                    self._give_up(error)
                    raise
                code = portable_errno(error.errno)
            if not code or (code not in _TELLING and not self._connections):
                code = self._cause_by_dialling(code)
            self.close()
            hopeless = not self._connections and code not in _WORTH_RETRYING
            if hopeless or time.monotonic() > deadline_s:
                break
            time.sleep(_BACK_OFF_S * attempt**2)
        cause, remedy = explain(self.address, self._is_radio, code)
        raise self.failure(f"{self.subject} failed: {cause}", remedy)

    def failure(self, detail: str, remedy: str, check: str | None = None) -> DeviceError:
        return DeviceError(
            f"{detail} {remedy}", [Check(check or self.name, "fail", detail, remedy)]
        )

    def close(self) -> None:
        if self._context is not None:
            self._detach()
            # pyadi-iio's objects form cycles. They must go before the context that they point into.
            gc.collect()
            self._context = None

    def _connect(self) -> None:
        iio, _ = libiio.load()
        self._context = iio.Context(self.address.uri)
        self._connections += 1
        self._context.set_timeout(round(1000 * self._timeout_s))
        self.attributes = dict(self._context.attrs)
        self._attach(self._context)

    def _give_up(self, error: BaseException) -> None:
        """Start afresh next time, since a step was cut short. Explain pyadi-iio's own errors."""
        self.close()
        if isinstance(error, IdbsError) or not isinstance(error, Exception):
            return
        where = traceback.extract_tb(error.__traceback__)[-1]
        if isinstance(error, KeyError) and "attrs[" in (where.line or "attrs["):
            raise self.failure(
                f"{self.subject} has no attribute {error}.",
                "Its kernel driver is too old or another one: update its image or firmware.",
            ) from None
        # pyadi-iio reports a missing channel with a bare Exception, or trips over the None.
        tripped = isinstance(error, AttributeError) and "'NoneType'" in str(error)
        if type(error) is Exception or tripped:
            raise self.failure(
                f"{self.subject} lacks a device or channel ({error}).",
                "Check --board, and update its image or firmware.",
            ) from None
        raise libiio.failure(
            f"pyadi-iio or libiio's bindings are broken on this computer: {error!r}, "
            f"at line {where.lineno} of {where.filename}.",
            libiio.reinstall(),
        ) from None

    def _cause_by_dialling(self, code: int | None) -> int | None:
        """libiio does not tell of an unknown name. On Windows it gives no cause at all when it
        fails to make a context or a buffer."""
        if self.address.host is not None:
            place = self.address.host.strip("[]"), self.address.port or IIOD_PORT
            try:
                socket.create_connection(place, self._timeout_s).close()
            except (socket.gaierror, UnicodeError):
                return UNKNOWN_NAME
            except OSError as error:
                return portable_errno(error.errno) or errno.ETIMEDOUT
        if self._context is not None:
            # The link is sound, so it was a buffer, which one client holds at a time.
            return errno.EBUSY
        return code or (NOT_IIOD if self.address.host else None)


def on_context(kind: type, context: Any, uri: str, *arguments: Any) -> Any:
    """Construct a pyadi-iio class on an open context, which it would otherwise open anew."""
    instance: Any = object.__new__(kind)
    instance._ctx = context
    instance.__init__(uri, *arguments)
    return instance
