"""A time limit and Ctrl-C for libiio's buffer calls, which on Windows have neither."""

import errno
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

_POLL_S, _GRACE_S = 0.05, 1.0


def bounded(action: Callable[[], Result], limit_s: float, cancel: Callable[[], None]) -> Result:
    """Run `action` on a thread of its own. `cancel` ends its wait, where that can be done.

    One that still does not return is left behind. It must itself hold the libiio context, which
    cannot be closed under it.
    """
    results: list[Result] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(action())
        except BaseException as error:
            errors.append(error)

    thread, deadline_s = threading.Thread(target=run, daemon=True), time.monotonic() + limit_s
    try:
        thread.start()
        while thread.is_alive():
            if time.monotonic() > deadline_s:
                raise OSError(errno.ETIMEDOUT, "no reply")
            # Windows delivers Ctrl-C only between waits.
            thread.join(_POLL_S)
    except BaseException:
        cancel()
        if thread.is_alive():
            thread.join(_GRACE_S)
        errors.clear()
        raise
    if errors:
        raise errors.pop()
    return results[0]
