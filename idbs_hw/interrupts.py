"""Making every way out of the process pass through clean-up, and letting clean-up finish."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def _handling(numbers: list[int], handler: Any) -> Iterator[None]:
    # Only the main thread gets signals, and only it may set their handlers.
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous or signal.SIG_DFL)


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """SIGTERM and SIGHUP raise KeyboardInterrupt, unless the program already handles them."""
    unhandled = [number for number in _TERMINATING if signal.getsignal(number) == signal.SIG_DFL]
    with _handling(unhandled, signal.default_int_handler):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold signals back until a short, bounded step is done."""
    held: list[int] = []
    with _handling([signal.SIGINT, *_TERMINATING], lambda number, _: held.append(number)):
        yield
    if held:
        signal.raise_signal(held[0])
