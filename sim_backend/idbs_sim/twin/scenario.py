"""The keys that only a twin has: link behaviour, injected faults and planted defects."""

from typing import Annotated, Literal

from pydantic import Field

from idbs_hw.files.schema import Number, from_text
from idbs_sim.scenario import Angle, Count, Scenario, Slashes

Fault = Literal["drop", "stall", "short", "refuse", "gain", "jump", "burst"]
FaultAt = Annotated[tuple[Fault, Count], from_text(lambda text: text.split("@"))]


class TwinScenario(Scenario):
    latency: Annotated[Number, Field(ge=0, le=60_000)] = 0
    fault: Annotated[tuple[FaultAt, ...], Slashes] = ()
    radio: Literal["2r2t", "1r1t", "busy"] = "2r2t"
    firmware: Annotated[str, Field(pattern=r"^[A-Za-z0-9.-]{1,32}$")] = "v0.39"
    missing: Annotated[tuple[str, ...], Slashes] = ()
    stale: bool = False
    supply: Annotated[Number, Field(ge=0, le=2)] = 1
    temperature: Annotated[Number, Field(ge=-50, le=150)] = 38
    peer_angle: Angle = 0
