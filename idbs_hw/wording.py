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
