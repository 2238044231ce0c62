"""The options that shape a beam by hand, for steer and pattern."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from idbs_hw.errors import InputError
from idbs_hw.parsing import parse_frequency_hz, parse_list


@dataclass
class ShapeOptions:
    taper: Annotated[
        str, Option(metavar="NAME", help="uniform, hann, blackman, taylor[:DB] or chebyshev[:DB].")
    ] = "uniform"
    null: Annotated[
        str | None,
        Option(
            metavar="ANGLES", help="Put nulls at these angles, as -30,45, or -30:10 on a panel."
        ),
    ] = None
    off: Annotated[str | None, Option(metavar="ELEMENTS", help="Switch these off, as 1,8.")] = None
    gains: Annotated[
        str | None, Option(metavar="DB,...", help="Turn each element down by this, as -6,0,0,-6.")
    ] = None
    phases: Annotated[
        str | None, Option(metavar="DEG,...", help="Add this to each element's phase.")
    ] = None
    phase_bits: Annotated[
        int | None, Option(metavar="N", help="Round the phases, as a coarser phase shifter would.")
    ] = None
    computed_for: Annotated[
        str | None,
        Option(metavar="HZ", help="Compute the beam for this frequency, to show squint."),
    ] = None
    difference: Annotated[
        bool, Option("--difference", help="Take the receivers' difference, in place of their sum.")
    ] = False

    def values(self) -> dict[str, Any]:
        """The fields of a Shape. The nulls belong to the bench settings."""
        off = parse_list(self.off or "")
        if not all(number.is_integer() for number in off):
            raise InputError("--off takes the numbers of elements, from 1. Write it like 1,8.")
        return {
            "taper": self.taper,
            "off": tuple(map(int, off)),
            "element_gains_db": parse_list(self.gains or ""),
            "element_phases_deg": parse_list(self.phases or ""),
            "phase_bits": self.phase_bits,
            "computed_for_hz": parse_frequency_hz(self.computed_for) if self.computed_for else None,
            "difference": self.difference,
        }
