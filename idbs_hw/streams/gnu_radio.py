"""The messages of GNU Radio's ZMQ sinks: complex64 samples, after a header if tags are passed."""

import struct

import numpy as np

from idbs_hw.numeric import Complexes

# A magic number and a version, the first sample's offset, and the number of tags.
_HEADER = struct.Struct("<3sQQ")
_MAGIC, _MOST_TAGS = b"\xf0\x5f\x01", 1 << 16
# A tag is an offset and three serialised PMTs. These are by the byte that starts a PMT.
_BYTES_OF_SCALAR = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM_VECTOR = 2, (7, 9), (8, 12), 10
_BYTES_OF_UNIFORM_ITEM = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
# Read as floats, small integers are NaN, or else far beyond any radio's scale on one side.
_LEAST_PEAK, _MOST_PEAK = 1e-20, 1e15
# They are not taken as they are, since a message may start between an I and its Q.
_CONVERT = "Pass shorts or bytes through IShort To Complex or IChar To Complex first."


def samples_of(message: bytes, receivers: int) -> Complexes:
    """[receiver, sample]. Raises ValueError, with the setting to change."""
    start = 0
    if message.startswith(_MAGIC) and len(message) >= _HEADER.size:
        tags = _HEADER.unpack_from(message)[2]
        # Samples may start with those three bytes by chance, but not go on as a header does.
        start = _after_tags(message, tags) if tags < _MOST_TAGS else 0
    if (len(message) - start) % (8 * receivers):
        raise ValueError(
            f"Set the sink's Type to complex, and its Vector Length to {receivers}. {_CONVERT}"
        )
    return np.frombuffer(message, "<c8", offset=start).reshape(-1, receivers).T


def require_floats(iq: Complexes) -> None:
    """Raises ValueError, with the setting to change."""
    sizes = np.abs([iq.real, iq.imag])
    is_finite = np.isfinite(sizes)
    peak = sizes[is_finite].max(initial=0)
    if peak and not _LEAST_PEAK < peak < _MOST_PEAK:
        raise ValueError(f"It seems to hold integers. Set the sink's Type to complex. {_CONVERT}")
    if not is_finite.all():
        raise ValueError("Set the sink's Type to complex, and send it no NaN.")


def _after_tags(message: bytes, tags: int) -> int:
    place = _HEADER.size
    try:
        for _ in range(tags):
            place, unread = place + 8, 3
            while unread:
                size, children = _pmt_at(message, place)
                place, unread = place + size, unread + children - 1
    except (LookupError, struct.error):
        place = len(message) + 1
    if place > len(message):
        raise ValueError("Set the sink's Pass Tags to No.")
    return place


def _pmt_at(message: bytes, place: int) -> tuple[int, int]:
    """Its own bytes, and how many PMTs that belong to it come next."""
    kind = message[place]
    if kind == _SYMBOL:
        return 3 + struct.unpack_from(">H", message, place + 1)[0], 0
    if kind in _PAIRS:
        return 1, 2
    if kind in _SEQUENCES:
        return 5, struct.unpack_from(">I", message, place + 1)[0]
    if kind == _UNIFORM_VECTOR:
        item, count, padding = struct.unpack_from(">BIB", message, place + 1)
        return 7 + padding + count * _BYTES_OF_UNIFORM_ITEM[item & 0x7F], 0
    return 1 + _BYTES_OF_SCALAR[kind], 0
