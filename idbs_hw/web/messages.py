"""All that a tab may ask for. Nothing here names a device or a file, or transmits."""

from typing import Annotated, Any, Literal

from pydantic import Field

from idbs_hw.beamforming.beam_shaper import LOWEST_GAIN_DB, MOST_PHASE_BITS
from idbs_hw.errors import InputError
from idbs_hw.files.json_file import parse_json
from idbs_hw.files.schema import Strict, validate
from idbs_hw.limits import MAX_ELEMENTS

Angle = Annotated[float, Field(ge=-90, le=90)]
Word = Annotated[str, Field(max_length=64)]
Gain = Annotated[float, Field(ge=LOWEST_GAIN_DB, le=0)]
Phase = Annotated[float, Field(ge=-360, le=360)]
_EACH_ELEMENT = Field(max_length=MAX_ELEMENTS)

Action = Literal[
    # The buttons that run the bench.
    "doctor",
    "calibrate",
    "undo",
    "align",
    "null",
    "track",
    "scan",
    "race",
    "pick",
    "stop",
    # The pattern's buttons.
    "pattern",
    "freeze",
    "clear",
    # Latch the beam that the controls describe.
    "steer",
    # Aim again as before, since the simulated scene has changed.
    "follow",
    # Show one capture of a recording.
    "browse",
]


class BeamControls(Strict):
    """They always describe the latched beam, and a change to one steers it."""

    angle_deg: Angle = 0
    elevation_deg: Angle = 0
    taper: Word = "uniform"
    nulls: Annotated[str, Field(max_length=256)] = ""
    off: Annotated[tuple[int, ...], _EACH_ELEMENT] = ()
    element_gains_db: Annotated[tuple[Gain, ...], _EACH_ELEMENT] = ()
    element_phases_deg: Annotated[tuple[Phase, ...], _EACH_ELEMENT] = ()
    phase_bits: Annotated[int, Field(ge=1, le=MOST_PHASE_BITS)] | None = None
    computed_for: Word = ""
    difference: bool = False


class Controls(BeamControls):
    """The values of the page's inputs. The server holds them, so that every tab shows the same."""

    algorithm: Literal["idbs", "posterior", "wavefront"] = "idbs"
    rejects: bool = False
    calibration_deg: Angle = 0
    calibration_elevation_deg: Angle = 0
    # Of a recording, counted from 0.
    capture: Annotated[int, Field(ge=0)] = 0


class Request(Controls):
    """An action, a change to some of the controls, or both.

    `frequency` is the one to pick, or empty for none.
    """

    action: Action | None = None
    frequency: Word = ""

    @property
    def changes(self) -> dict[str, Any]:
        given = self.model_fields_set & set(Controls.model_fields)
        return {key: getattr(self, key) for key in given}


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
    if not data:
        raise InputError("The message asks for nothing. Reload the page.")
    return validate(Request, data, "In the request")
