"""All that a tab may ask for. Nothing here names a device or a file, or transmits."""

from typing import Annotated, Literal

from pydantic import Field

from idbs_hw.errors import InputError
from idbs_hw.files.json_file import parse_json
from idbs_hw.files.schema import Strict, validate
from idbs_hw.limits import MAX_ELEMENTS

Angle = Annotated[float, Field(ge=-90, le=90)]
Word = Annotated[str, Field(max_length=64)]


class Request(Strict):
    """An action on the bench. Each action reads the fields that apply to it."""

    action: Literal[
        "doctor",
        "calibrate",
        "align",
        "null",
        "track",
        "scan",
        "pattern",
        "race",
        "steer",
        "pick",
        "stop",
    ]
    algorithm: Literal["idbs", "posterior", "wavefront"] = "idbs"
    angle_deg: Angle = 0
    elevation_deg: Angle = 0
    rejects: bool = False
    frequency: Word = ""
    taper: Word = "uniform"
    nulls: Word = ""
    off: Annotated[tuple[int, ...], Field(max_length=MAX_ELEMENTS)] = ()


class SceneChange(Strict):
    """For a simulator or a twin. Only the fields that are given change, and null removes."""

    source_deg: Angle = 0
    echo_deg: Angle | None = None
    interferer_deg: Angle | None = None
    source_elevation_deg: Angle = 0
    echo_elevation_deg: Angle = 0
    interferer_elevation_deg: Angle = 0
    snr_db: Annotated[float, Field(ge=-20, le=90)] = 20
    blocked: bool = False


def parse_message(text: str) -> Request | SceneChange:
    data = parse_json(text, "The message")
    if "scene" in data and len(data) == 1:
        return validate(SceneChange, data["scene"], "In the scene")
    if "action" in data:
        return validate(Request, data, "In the request")
    raise InputError("The message is neither an action nor a scene. Reload the page.")
