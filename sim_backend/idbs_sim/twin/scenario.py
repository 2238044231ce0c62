"""The keys that only a twin has: link behaviour, injected faults and planted defects."""

from typing import Annotated, Literal

from pydantic import Field

from idbs_hw.errors import InputError
from idbs_hw.files.schema import Hertz, Number, from_text
from idbs_hw.parsing import quoted
from idbs_sim.scenario import Angle, Count, Scenario, Slashes
from idbs_sim.twin.leftovers import LEFTOVERS

Fault = Literal["drop", "stall", "short", "refuse", "gain", "jump", "burst"]
FaultAt = Annotated[tuple[Fault, Count], from_text(lambda text: text.split("@"))]


def _known_leftover(name: str) -> str:
    if name not in LEFTOVERS:
        raise InputError(f"{quoted(name)} is not known. Choose from {', '.join(LEFTOVERS)}.")
    return name


Leftover = Annotated[str, from_text(_known_leftover)]


class TwinScenario(Scenario):
    latency: Annotated[Number, Field(ge=0, le=60_000)] = 0
    fault: Annotated[tuple[FaultAt, ...], Slashes] = ()
    radio: Literal["2r2t", "1r1t", "busy", "dead"] = "2r2t"
    firmware: Annotated[str, Field(pattern=r"^[A-Za-z0-9.-]{1,32}$")] = "v0.39"
    missing: Annotated[tuple[str, ...], Slashes] = ()
    iiod: Annotated[int, Field(ge=0, le=1)] = 0
    stale: bool = False
    lag: Annotated[int, Field(ge=0, le=16)] = 0
    left: Annotated[tuple[Leftover, ...], Slashes] = ()
    if_ceiling: Annotated[Hertz, Field(ge=1e6, le=1e12)] = 1e12
    lo_ceiling: Annotated[Hertz, Field(ge=1e6, le=1e12)] = 1e12
    cable: Annotated[Number, Field(ge=-1000, le=1000)] = 0
    lna_steps: Annotated[tuple[Angle, ...], Slashes, Field(max_length=3)] = ()
    table_step: Annotated[Number, Field(ge=-20, le=20)] = 0
    supply: Annotated[Number, Field(ge=0, le=2)] = 1
    temperature: Annotated[Number, Field(ge=-50, le=150)] = 38
    peer_angle: Angle = 0

    @property
    def has_errors(self) -> bool:
        return super().has_errors or bool(self.cable or self.lna_steps)
