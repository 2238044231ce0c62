"""The feedback channel: each end repeats its state until the other has it, and while it lives."""

import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, Self

from idbs_hw.errors import DeviceError, InputError, NoSignalError
from idbs_hw.link.messages import Message, RejectedError, Terms, decode, encode
from idbs_hw.link.transports import Transport
from idbs_hw.wording import plural

_REPEAT_S = 0.1
_POLL_S = 0.005
_FAREWELLS = 3
_REMEDY_OF_REJECTION = {
    "garbled": "Check the cable and the baud rate.",
    "unauthenticated": "Give both ends the same secret.",
    "of another version": "Run the same release at both ends.",
}
_PEER_FAILURES = {
    "no_signal": "The other end heard no pilot. Check the frequency plans, or raise --gain-db.",
    "error": "The other end stopped with an error. Its own message has the cause.",
    "interrupted": "The other end was interrupted. Start both ends again.",
}


class Channel:
    """A thread keeps talking while the caller measures. Silence for `timeout_s` is a lost peer."""

    def __init__(self, transport: Transport, terms: Terms, secret: bytes, timeout_s: float) -> None:
        self.rejected: Counter[str] = Counter()
        self._transport, self._secret, self._timeout_s = transport, secret, timeout_s
        self._mine = Message(terms=terms, nonce=secrets.token_hex(8))
        self._peer: Message | None = None
        self._heard_s = time.monotonic()
        self._send_due_s = 0.0
        self._transport_error: DeviceError | None = None
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._talk, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            failure = "no_signal" if isinstance(error, NoSignalError) else "error"
            self._update(failure=failure if isinstance(error, Exception) else "interrupted")
        elif self._peer is not None:
            # The last step must arrive. Only the word that it did may be lost.
            with self._changed:
                self._changed.wait_for(
                    lambda: self._peer and self._peer.heard >= self._mine.steps, self._timeout_s
                )
        self._closing.set()
        self._thread.join(self._timeout_s)

    def meet(self, wait_s: float) -> Terms:
        """Wait for the other end, and check that both mean the same link."""
        mine, theirs = self._mine.terms, self._wait(lambda _: True, wait_s).terms
        if mine.role == theirs.role:
            raise InputError(f"Both ends have the role {mine.role}. Make one bs and the other ue.")
        if (mine.budget, mine.frequency_khz) != (theirs.budget, theirs.frequency_khz):
            raise InputError(
                f"The other end has a budget of {theirs.budget} at {theirs.frequency_khz / 1e6:g} "
                "GHz. Give both ends the same --budget and --frequency."
            )
        return theirs

    def finish_step(self, pilots: int | None = None) -> None:
        spent = self._mine.pilots if pilots is None else pilots
        self._update(steps=self._mine.steps + 1, pilots=spent)

    def await_step(self, steps: int) -> Message:
        return self._wait(lambda peer: peer.steps >= steps, self._timeout_s)

    def require_peer(self) -> None:
        """Raise if the other end has failed or gone silent."""
        self._require_alive(self._timeout_s)

    def _update(self, **changes: Any) -> None:
        with self._changed:
            if any(getattr(self._mine, name) != value for name, value in changes.items()):
                self._mine = self._mine.model_copy(update=changes)
                self._send_due_s = 0.0

    def _wait(self, done: Callable[[Message], bool], silence_s: float) -> Message:
        with self._changed:
            while not (self._peer and done(self._peer)):
                self._require_alive(silence_s)
                self._changed.wait(_REPEAT_S)
            return self._peer

    def _require_alive(self, silence_s: float) -> None:
        with self._changed:
            if self._transport_error:
                raise self._transport_error
            if self._peer and self._peer.failure:
                raise DeviceError(_PEER_FAILURES[self._peer.failure])
            if time.monotonic() - self._heard_s > silence_s:
                raise DeviceError(self._silence_message(silence_s))

    def _silence_message(self, silence_s: float) -> str:
        what = "was lost" if self._peer else "did not appear"
        message = (
            f"The other end {what}: nothing valid on {self._transport.name} for {silence_s:g} s."
        )
        for reason, count in self.rejected.most_common(1):
            rejected = f"{plural(count, 'message')} {'was' if count == 1 else 'were'} {reason}"
            return f"{message} {rejected}. {_REMEDY_OF_REJECTION[reason]}"
        return f"{message} Check that it is running, with the same address and secret."

    def _talk(self) -> None:
        try:
            while not self._closing.is_set():
                for line in self._transport.receive(_POLL_S):
                    self._hear(line)
                if time.monotonic() >= self._send_due_s:
                    self._send()
            for _ in range(_FAREWELLS):
                self._send()
        except DeviceError as error:
            self._transport_error = error

    def _send(self) -> None:
        with self._changed:
            self._mine = message = self._mine.model_copy(update={"count": self._mine.count + 1})
            self._send_due_s = time.monotonic() + _REPEAT_S
        self._transport.send(encode(message, self._secret))

    def _hear(self, line: bytes) -> None:
        try:
            message = decode(line, self._secret)
        except RejectedError as rejection:
            with self._changed:
                self.rejected[str(rejection)] += 1
            return
        peer = self._peer
        stale = peer is not None and (message.nonce != peer.nonce or message.count <= peer.count)
        if stale or message.nonce == self._mine.nonce:
            return
        self._transport.trust_last_sender()
        with self._changed:
            self._update(echo=message.nonce)
            # Only a message that echoes our nonce is known to be fresh, and not a recording.
            if message.echo == self._mine.nonce:
                self._peer, self._heard_s = message, time.monotonic()
                self._update(heard=message.steps)
                self._changed.notify_all()
