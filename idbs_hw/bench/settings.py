"""How to measure on a bench, whatever is being measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypedDict

from idbs_hw import limits
from idbs_hw.arrays.directions import Bearing, as_bearing
from idbs_hw.calibration import Calibration
from idbs_hw.dsp.zadoff_chu import PERIOD
from idbs_hw.errors import InputError
from idbs_hw.memory import Memory


@dataclass(frozen=True)
class BenchSettings:
    """`frequency_hz` may be 2 MHz off. Without it the source is looked for where it last was,
    unless `rescan`, and then across the board's band.

    `calibration` is the device's stored one, a given one or its file, or None. `response` is a
    measured table to use in place of the uniform array. `budget` bounds the search's own captures.
    `if_hz` fixes the IF, which is otherwise the calibration's, or chosen by what is heard.
    `nulls` are angles to reject, or "auto" for the other emitters in the capture band. On a
    panel each may be an (angle, elevation), and `elevation_sector_deg` bounds the search too.
    `bandwidth_hz` is the source's width, in place of the one that is found.
    """

    frequency_hz: float | None = None
    rescan: bool = False
    calibration: Calibration | Literal["stored"] | None = field(
        default="stored", metadata={"converts_itself": True}
    )
    equalise: bool = False
    samples: int = 1024
    budget: int | None = None
    sector_deg: tuple[float, float] | None = None
    response: Path | None = None
    pilot: bool = False
    beam_memory: bool = False
    if_hz: float | None = None
    nulls: tuple[Bearing, ...] | Literal["auto"] = ()
    bandwidth_hz: float | None = None
    elevation_sector_deg: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        limits.require_range("samples", self.samples, limits.MIN_SAMPLES, limits.MAX_SAMPLES)
        if self.budget is not None:
            limits.require_range("The budget", self.budget, 1, limits.MAX_BUDGET)
        for hertz in (self.frequency_hz, self.if_hz):
            if hertz is not None and not 1e6 <= hertz <= 1e12:
                raise InputError(
                    f"A frequency of {hertz:g} Hz is out of range. "
                    "Give the unit too, as in 10.4GHz."
                )
        if self.bandwidth_hz is not None:
            limits.require_range("The bandwidth in Hz", self.bandwidth_hz, 100, 1e10)
            if self.pilot:
                raise InputError("The pilot has a width of its own. Leave out --bandwidth.")
        if self.pilot and (self.samples % PERIOD or self.samples < 4 * PERIOD):
            raise InputError(
                f"The pilot repeats every {PERIOD} samples. "
                f"Give a multiple of that for samples, from {4 * PERIOD} up."
            )
        if isinstance(self.nulls, str) and self.nulls != "auto":
            raise InputError('For nulls, give angles in degrees, or "auto".')
        if self.nulls != "auto":
            object.__setattr__(self, "nulls", tuple(map(as_bearing, self.nulls)))
            limits.require_range("The number of nulls", len(self.nulls), 0, limits.MAX_NULLS)
        given: object = self.calibration
        if isinstance(given, str | Path) and given != "stored":
            object.__setattr__(self, "calibration", Calibration.load(given))
        elif not isinstance(given, str | Calibration | None):
            raise InputError('For calibration, give a Calibration or its file, "stored" or None.')

    def calibration_from(self, memory: Memory) -> Calibration | None:
        """The calibration to use, with "stored" looked up in a device's memory."""
        return memory.calibration() if self.calibration == "stored" else self.calibration


class BenchKeywords(TypedDict, total=False):
    frequency_hz: float | None
    rescan: bool
    calibration: Calibration | Path | str | None
    equalise: bool
    samples: int
    budget: int | None
    sector_deg: tuple[float, float] | None
    response: Path | str | None
    pilot: bool
    beam_memory: bool
    if_hz: float | None
    nulls: Sequence[Bearing] | Literal["auto"]
    bandwidth_hz: float | None
    elevation_sector_deg: tuple[float, float] | None
