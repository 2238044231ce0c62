"""Small pieces of English for messages."""

from typing import Protocol


class Directed(Protocol):
    @property
    def angle_deg(self) -> float: ...

    @property
    def elevation_deg(self) -> float | None: ...


def direction_text(found: Directed, digits: int = 1) -> str:
    """As "+20.0°", or for a panel "+20.0° azimuth, -10.0° elevation"."""
    angle = f"{found.angle_deg:+z.{digits}f}°"
    if found.elevation_deg is None:
        return angle
    return f"{angle} azimuth, {found.elevation_deg:+z.{digits}f}° elevation"


def plural(count: int, noun: str) -> str:
    """As "1 chip" or "2 chips", for a noun whose plural adds an s."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe_signal(frequency_hz: float, bandwidth_hz: float | None, duty: float | None) -> str:
    """As in "10.400000 GHz, 1.2 MHz wide, on 30% of the time". A steady tone has only the first."""
    words = [f"{frequency_hz / 1e9:.6f} GHz"]
    if bandwidth_hz:
        scale, unit = (1e6, "MHz") if bandwidth_hz >= 999.5e3 else (1e3, "kHz")
        words.append(f"{bandwidth_hz / scale:.3g} {unit} wide")
    if duty and duty < 1:
        words.append(f"on {duty:.0%} of the time")
    return ", ".join(words)


def evidence_text(kind: str) -> str:
    """How a result came about."""
    return {
        "twin": "on the twin",
        "board": "on the board",
        "replay": "replayed",
        "custom": "on a custom device",
    }.get(kind, kind)
