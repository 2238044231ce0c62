"""The `idbs` SigMF extension. docs/reference/idbs.sigmf-ext.md defines it."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from idbs_hw.arrays.spec import ArraySpec, GainCurve
from idbs_hw.arrays.steering import Steering
from idbs_hw.board import FrequencyPlan
from idbs_hw.device import Outcome, Traits
from idbs_hw.gain_tables import GainTables
from idbs_hw.limits import MAX_ELEMENTS, MAX_RECEIVERS, MAX_SAMPLES

VERSION = "1.4.0"
EXTENSION = {"name": "idbs", "version": VERSION, "optional": True}
DATATYPE, NUMPY_DATATYPE = "cf32_le", "<c8"

Positive = Annotated[float, Field(gt=0, le=1e13)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=True)


class Hardware(_Part):
    """Enough of the device to stand in for it.

    `frequency_plan` is given where the IF can be chosen, and `stale_buffer` where the radio has a
    buffer to renew.
    """

    board: str
    evidence: str
    carrier_hz: Positive
    band_hz: tuple[Positive, Positive]
    receiver_of_element: Annotated[
        tuple[Annotated[int, Field(ge=0, lt=MAX_RECEIVERS)], ...],
        Field(min_length=2, max_length=MAX_ELEMENTS),
    ]
    spacing_m: Positive
    phase_step_deg: Annotated[float, Field(ge=0, le=180)]
    gain_curve: GainCurve | None
    angle_sign: int
    rows: Annotated[int, Field(ge=1)] = 1
    row_spacing_m: Positive | None = None
    positions_m: tuple[tuple[float, float], ...] | None = None
    steering: Steering | None = None
    sample_rate_hz: Positive
    bandwidth_hz: Positive
    gain_range_db: tuple[float, float]
    coherent: bool
    has_beam_memory: bool
    frequency_plan: FrequencyPlan | None = None
    stale_buffer: bool | None = None
    gain_tables: GainTables | None = None
    needs_calibration: bool = True
    traits: Traits = Traits()

    @property
    def spec(self) -> ArraySpec:
        return ArraySpec(**{name: getattr(self, name) for name in ArraySpec.__dataclass_fields__})


class Segment(_Part):
    """One capture. `settings` holds what was settled since the capture before."""

    start: int = Field(alias="core:sample_start", ge=0)
    centre_hz: float = Field(alias="core:frequency")
    time: str = Field(alias="core:datetime")
    samples: int = Field(alias="idbs:samples", ge=1, le=MAX_SAMPLES)
    gain_db: float = Field(alias="idbs:gain_db")
    if_hz: float | None = Field(alias="idbs:if_hz", default=None)
    amplitudes: list[float] = Field(alias="idbs:amplitudes")
    phases_deg: list[float] = Field(alias="idbs:phases_deg")
    settings: list[tuple[str, dict[str, Any]]] = Field(alias="idbs:settings", default_factory=list)


class Outcomes(_Part):
    outcomes: list[Outcome] = Field(alias="idbs:outcomes")


def file_pair(path: Path | str) -> tuple[Path, Path]:
    """The metadata and data files, from either one or from their common name."""
    base = str(path)
    for suffix in (".sigmf-meta", ".sigmf-data", ".sigmf"):
        base = base.removesuffix(suffix)
    return Path(f"{base}.sigmf-meta"), Path(f"{base}.sigmf-data")
