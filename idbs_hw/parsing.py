"""Numbers, frequencies, ranges, key=value lists and hosts as people type them."""

import difflib
import ipaddress
import math
import re
from collections.abc import Iterable

from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_ANGLE_STEPS

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_HERTZ_PER_PREFIX = {"k": 1e3, "m": 1e6, "g": 1e9}
_MINUS_SIGNS = str.maketrans("−–", "--")
_LONGEST_NUMBER = 64


def quoted(text: object) -> str:
    """A user's text for a message: short, and with control characters made visible."""
    shown = repr(str(text)[:200])
    return shown if len(shown) <= 80 else shown[:76] + "...'"


def parse_number(text: str) -> float:
    """A finite number, with a decimal point or a decimal comma."""
    plain = text.strip().translate(_MINUS_SIGNS)
    if len(plain) <= _LONGEST_NUMBER and _NUMBER.fullmatch(plain):
        value = float(plain.replace(",", "."))
        if math.isfinite(value):
            return value
    raise InputError(f"{quoted(text)} is not a number. Write it like 20 or -3.5.")


def parse_frequency_hz(text: str) -> float:
    """`10.4e9`, `10.4GHz` or `10 400 MHz`, in hertz."""
    plain = "".join(text.lower().split()).removesuffix("hz")
    scale = _HERTZ_PER_PREFIX.get(plain[-1:])
    try:
        return parse_number(plain[:-1]) * scale if scale else parse_number(plain)
    except InputError:
        raise InputError(
            f"{quoted(text)} is not a frequency. Write it like 10.4e9 or 10.4GHz."
        ) from None


def parse_interval(text: str) -> tuple[float, float]:
    """`LOW:HIGH`."""
    parts = text.split(":")
    if len(parts) == 2:
        low, high = map(parse_number, parts)
        if low < high:
            return low, high
    raise InputError(f"{quoted(text)} is not a range. Write LOW:HIGH, like -30:30.")


def parse_steps(text: str) -> list[float]:
    """`FIRST:LAST:STEP` with both ends included, or a single number."""
    numbers = [parse_number(part) for part in text.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or numbers[2] == 0:
        raise InputError(f"{quoted(text)} is not a list of angles. Write it like -60:60:5.")
    first, last, step = numbers
    intervals = abs((last - first) / step)
    if not intervals < MAX_ANGLE_STEPS:
        raise InputError(f"{quoted(text)} is over {MAX_ANGLE_STEPS} angles. Use a larger step.")
    step = math.copysign(step, last - first)
    return [round(first + index * step, 9) for index in range(int(intervals + 1e-9) + 1)]


def parse_list(text: str) -> tuple[float, ...]:
    return tuple(map(parse_number, _items(text)))


def parse_directions(text: str) -> tuple[float | tuple[float, float], ...]:
    """A list of angles, each with an optional `:ELEVATION`."""
    found: list[float | tuple[float, float]] = []
    for item in _items(text):
        angle, colon, elevation = item.partition(":")
        angle_deg = parse_number(angle)
        found.append((angle_deg, parse_number(elevation)) if colon else angle_deg)
    return tuple(found)


def parse_sector(text: str) -> tuple[tuple[float, float], tuple[float, float] | None]:
    """`LOW:HIGH`, and for a panel perhaps a second such range of elevations."""
    if text.count(":") < 2:
        return parse_interval(text), None
    if len(ranges := _items(text)) != 2:
        raise InputError(
            f"{quoted(text)} is not a sector. Write LOW:HIGH, like -30:30, or add a panel's "
            "elevations, like -60:60,-20:20."
        )
    return parse_interval(ranges[0]), parse_interval(ranges[1])


def _items(text: str) -> list[str]:
    """With commas between. With slashes or semicolons between, commas are decimal."""
    separator = "[/;]" if re.search("[/;]", text) else r",|\s+"
    return [part for part in re.split(separator, text) if part.strip()]


def parse_pairs(text: str) -> dict[str, str]:
    """`key=value,key=value`. A comma before a digit is a decimal comma."""
    pairs: dict[str, str] = {}
    for item in filter(str.strip, re.split(r",(?![0-9])", text)):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"{quoted(item)} is not KEY=VALUE. Write it like angle=20,snr=10.")
        if key.lower() in pairs:
            raise InputError(f"{quoted(key)} is given twice. Keep one.")
        pairs[key.lower()] = value
    return pairs


def ip_address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = ip_address_of(host)
    return address.is_loopback if address else host.lower() == "localhost"


def suggestion(name: str, known: Iterable[str]) -> str:
    """What to write in place of a key that is not known."""
    keys = list(known)
    if close := difflib.get_close_matches(name.lower(), keys, n=1):
        return f"Did you mean {close[0]}?"
    return f"The keys are {', '.join(keys)}." if keys else "Remove it or correct its spelling."
