"""The keys of `sim:` and `twin:` device strings. docs/reference/simulator.md describes each."""

import hashlib
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from idbs_hw.arrays.models import ArrayModel
from idbs_hw.backends import DeviceRequest
from idbs_hw.files.schema import FieldError, Hertz, Number, Sign, Strict, from_text, validate
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.parsing import parse_frequency_hz, parse_pairs
from idbs_sim.modulation import Kind

Angle = Annotated[Number, Field(ge=-180, le=180)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]
Decibels = Annotated[Number, Field(ge=-200, le=200)]
Below = Annotated[Number, Field(ge=-200, le=0)]
Width = Annotated[Hertz, Field(ge=1, le=1e9)]
Duty = Annotated[Number, Field(gt=0, le=1)]
Milliseconds = Annotated[Number, Field(ge=1e-4, le=1e4)]
Count = Annotated[int, Field(ge=0, le=1 << 63)]
Slashes = from_text(lambda text: text.split("/"))
# A path is ANGLE:LEVEL, with an optional :ELEVATION.
PathParts = from_text(lambda text: (*text.split(":"), *["0"] * (text.count(":") == 1)))

_SWITCHES = ("pattern", "quantise", "gain_curve", "random_phase", "dc", "spurs", "image", "adc")
# A source is never quite where it is said to be: an HB100 by far, and a crystal less.
_TONE_ERRORS_HZ, _CRYSTAL_ERRORS_HZ = {"offset": 310e3, "drift": 200}, {"offset": 20e3, "drift": 5}
USUAL_RATE_HZ = 30e6
# Every line of a waveform is kept, so its width must stay within this many sample rates.
_WIDEST_RATES = 32

# What `room=lab` turns on. docs/reference/simulator.md says where each value comes from.
_LAB = {
    "linewidth": 2e3,
    "hum": 10e3,
    "flicker": 0.4,
    "sidebands": -35,
    "distance": 1.5,
    "state_error": 2,
    "coupling": -25,
    "image_db": -25,
    "noise_ahead": 0.9,
}


class Scenario(Strict):
    angle: Angle = 0
    elevation: Elevation = 0
    snr: Decibels = 20
    seed: Count | None = None
    source: Literal["tone", "pilot", "off", "out1", "out2"] | Kind = "tone"
    bandwidth: Width | None = None
    sweep: Milliseconds | None = None
    duty: Duty = 1
    period: Milliseconds = 1
    freq: Annotated[Hertz, Field(ge=1e6, le=1e12)]
    offset: Annotated[Hertz, Field(ge=-1e9, le=1e9)]
    drift: Annotated[Hertz, Field(ge=-1e6, le=1e6)]
    paths: Annotated[
        tuple[Annotated[tuple[Angle, Decibels, Elevation], PathParts], ...],
        Slashes,
        Field(max_length=64),
    ] = ()
    interferer: Angle | None = None
    interferer_elevation: Elevation = 0
    interferer_db: Decibels = 10
    interferer_offset: Annotated[Hertz, Field(ge=-1e9, le=1e9)] = 1.2e6

    interferer_source: Literal["tone"] | Kind = "tone"
    interferer_bandwidth: Width | None = None
    interferer_duty: Duty = 1
    interferer_period: Milliseconds = 1
    speed: Annotated[Number, Field(ge=-90, le=90)] = 0
    swing: Annotated[Number, Field(ge=1, le=180)] = 50
    block_at: Count | None = None
    block_for: Count = 20
    block_every: Annotated[int, Field(ge=1)] | None = None
    block_db: Decibels = 60
    follow: Path | None = None

    room: Literal["none", "lab"] = "none"
    linewidth: Annotated[Hertz, Field(ge=0, le=1e6)] = 0
    hum: Annotated[Hertz, Field(ge=0, le=1e6)] = 0
    flicker: Annotated[Number, Field(ge=0, le=20)] = 0
    sidebands: Below | None = None
    distance: Annotated[Number, Field(ge=0.1, le=1e9)] | None = None
    state_error: Annotated[Number, Field(ge=0, le=45)] = 0
    coupling: Below | None = None
    image_db: Below = -45
    noise_ahead: Annotated[Number, Field(ge=0, le=1)] = 0
    spur: Below | None = None

    elements: Annotated[int, Field(ge=2, le=MAX_ELEMENTS)] | None = None
    rows: Annotated[int, Field(ge=1, le=MAX_ELEMENTS // 2)] | None = None
    columns: Annotated[int, Field(ge=2, le=MAX_ELEMENTS)] | None = None
    receivers: Annotated[int, Field(ge=1, le=8)] | None = None
    spacing: Annotated[Number, Field(ge=1, le=1000)] | None = None
    row_spacing: Annotated[Number, Field(ge=1, le=1000)] | None = None
    unlike: Annotated[Number, Field(ge=0, le=4)] = 0
    rate: Annotated[Hertz, Field(ge=1e3, le=1e10)] = USUAL_RATE_HZ
    response: Path | None = None
    errors: str = "none"
    unit: Count = 0
    sign: Sign = 1
    dead: Annotated[tuple[Annotated[int, Field(ge=1)], ...], Slashes] = ()
    swap: bool = False
    turn: Annotated[Number, Field(ge=-360, le=360)] = 0
    silent: Annotated[int, Field(ge=0, le=7)] | None = None
    level: Annotated[Number, Field(ge=-100, le=150)] = 0

    ideal: bool = False
    pattern: bool = True
    quantise: bool = True
    gain_curve: bool = True
    random_phase: bool = True
    dc: bool = True
    spurs: bool = True
    image: bool = True
    adc: bool = True
    noise: bool = True

    @model_validator(mode="before")
    @classmethod
    def _derived_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        source = str(given.get("source", "tone"))
        ideal = str(given.get("ideal", "")).lower() in ("1", "on", "true", "yes", "y", "t")
        defaults: dict[str, Any] = dict.fromkeys(_SWITCHES, not ideal)
        # Nobody listens to an HB100 with a radio whose whole band it would drift across.
        steadiness = min(1, parse_frequency_hz(str(given.get("rate", 1e9))) / USUAL_RATE_HZ)
        errors_hz = _TONE_ERRORS_HZ if source == "tone" else _CRYSTAL_ERRORS_HZ
        is_exact = ideal or source in ("off", "out1", "out2")
        defaults |= {key: 0 if is_exact else steadiness * hz for key, hz in errors_hz.items()}
        defaults["offset"] *= "freq" not in given
        defaults["freq"] = given.get("_nominal_hz", 10.4e9)
        defaults |= _LAB if given.get("room") == "lab" else {}
        return defaults | {key: value for key, value in given.items() if key != "_nominal_hz"}

    @model_validator(mode="after")
    def _widths_can_be_made(self) -> Self:
        for name in ("bandwidth", "interferer_bandwidth"):
            if (getattr(self, name) or 0) > _WIDEST_RATES * self.rate:
                raise FieldError(f"give at most {_WIDEST_RATES} times the sample rate.", name)
        return self

    @property
    def has_errors(self) -> bool:
        """Whether there is anything for a calibration to correct."""
        return self.errors not in ("none", "off") or bool(self.turn or self.response)

    def response_table(self) -> ArrayModel | None:
        if self.response is None:
            return None
        from idbs_hw.tables.responses.reader import read_response_table

        return read_response_table(self.response)

    def hardware_name(self, scheme: str, board: str) -> str:
        """Names the simulated unit, so that its stored calibration outlasts a change of scene."""
        keys = {"elements", "receivers", "spacing", "response", "errors", "unit", "sign"}
        # These came later, and a unit that leaves them out keeps its name.
        keys |= {key for key in ("rows", "columns", "row_spacing", "unlike") if getattr(self, key)}
        digest = hashlib.sha256(self.model_dump_json(include=keys).encode()).hexdigest()
        return f"{scheme}-{board}-{digest[:8]}"


AnyScenario = TypeVar("AnyScenario", bound=Scenario)


def parse_scenario(
    kind: type[AnyScenario], request: DeviceRequest, carrier_hz: float
) -> AnyScenario:
    defaults = {
        "_nominal_hz": request.frequency_hz or carrier_hz,
        "source": request.own_output or ("pilot" if request.pilot else "tone"),
    }
    where = f"In the {request.scheme}: device"
    return validate(kind, defaults | parse_pairs(request.address), lambda _: where)
