"""Feedback messages: one line each, versioned, checksummed and authenticated.

    IDBS1 <JSON> <CRC-32> <HMAC-SHA-256, first 16 bytes>

A message carries its sender's whole state, so a lost one is made good by the next and a doubled
one changes nothing. The checksum tells line noise from a wrong secret.
"""

import hmac
import zlib
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from idbs_hw.files.schema import Strict
from idbs_hw.limits import MAX_BUDGET

MAX_LINE_BYTES = 512
_PREFIX, _VERSION = b"IDBS", b"1"

Count = Annotated[int, Field(ge=0, le=MAX_BUDGET)]
Nonce = Annotated[str, Field(pattern=r"^([0-9a-f]{16})?$")]


class Terms(Strict):
    """What an end brings to the link."""

    role: Literal["bs", "ue"]
    budget: Count
    frequency_khz: int
    beams: Count
    least_budget: Count


class Message(Strict):
    """`echo` is the receiver's nonce, which ties the message to this run. `steps` counts the
    protocol steps that the sender has finished, and `heard` those that it knows the other has."""

    terms: Terms
    nonce: Nonce
    echo: Nonce = ""
    count: Annotated[int, Field(ge=0)] = 0
    steps: Count = 0
    heard: Count = 0
    pilots: Count = 0
    failure: Literal["", "no_signal", "error", "interrupted"] = ""


class RejectedError(Exception):
    """The argument is the reason: `garbled`, `unauthenticated` or `of another version`."""


def _signature(body: bytes, secret: bytes) -> bytes:
    return hmac.digest(secret, body, "sha256")[:16].hex().encode()


def encode(message: Message, secret: bytes) -> bytes:
    body = b"%b%b %b" % (_PREFIX, _VERSION, message.model_dump_json().encode())
    signature = _signature(body, secret)
    return b"%b %08x %b\n" % (body, zlib.crc32(body + signature), signature)


def decode(line: bytes, secret: bytes) -> Message:
    parts = line.strip().rsplit(b" ", 2)
    if len(line) > MAX_LINE_BYTES or len(parts) != 3 or not line.strip().startswith(_PREFIX):
        raise RejectedError("garbled")
    body, checksum, signature = parts
    if checksum != b"%08x" % zlib.crc32(body + signature):
        raise RejectedError("garbled")
    head, _, content = body.partition(b" ")
    if head != _PREFIX + _VERSION:
        raise RejectedError("of another version")
    if not hmac.compare_digest(signature, _signature(body, secret)):
        raise RejectedError("unauthenticated")
    try:
        return Message.model_validate_json(content)
    except ValidationError:
        raise RejectedError("garbled") from None


class LineSplitter:
    """Cuts a byte stream into lines, and never holds more than one line's worth."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[: MAX_LINE_BYTES + 1]
        return [line for line in lines if line.strip()]
