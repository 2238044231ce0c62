"""One point of a study: a channel model, two arrays, a search and a budget."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idbs_hw.files.schema import AnyCase, FieldError, Interval, Number, Strict
from idbs_hw.limits import MAX_BUDGET, MAX_ELEMENTS, MAX_TRIALS
from idbs_hw.search.base import SearchSettings

Elements = Annotated[int, Field(ge=1, le=MAX_ELEMENTS)]
Decibels = Annotated[Number, Field(ge=-100, le=100)]


class Cell(Strict):
    """The defaults are the paper's. `snr` is its pre-beamforming SNR, in dB.

    With more than one row, an end's elements make a panel.
    """

    scenario: Annotated[Literal["los", "nlos"], AnyCase] = "los"
    snr: Decibels = -15
    algorithm: str = "idbs"
    alpha: Number = 0.97
    budget: Annotated[int, Field(ge=1, le=MAX_BUDGET)] = 1024
    trials: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 20_000
    seed: Annotated[int, Field(ge=0)] = 0

    shift: Literal["none", "half", "fine"] = "half"
    restoration: bool = True
    condition_two: bool = True
    tie_db: Number | None = None
    tolerance_db: Number = SearchSettings.tolerance_db
    beams: int | None = None
    first_budget: Annotated[int, Field(ge=1)] | None = None

    bs_elements: Elements = 64
    ue_elements: Elements = 16
    bs_sector: Interval = (-30, 30)
    ue_sector: Interval = (-90, 90)
    bs_rows: Elements = 1
    ue_rows: Elements = 1
    bs_elevation_sector: Interval = (-30, 30)
    ue_elevation_sector: Interval = (-90, 90)
    k_factor_db: Decibels | None = None
    mean_paths: Annotated[Number, Field(ge=0, le=20)] = 1.8
    random_phase: bool = False
    phase_only: bool = False
    block_symbols: Annotated[int, Field(ge=1)] = 10_000
    outage_margin: Annotated[Number, Field(ge=0)] = 1.0

    @model_validator(mode="after")
    def _rows_are_equal(self) -> Self:
        for end in ("bs", "ue"):
            elements, rows = getattr(self, f"{end}_elements"), getattr(self, f"{end}_rows")
            if elements % rows or elements == rows > 1:
                raise FieldError(
                    f"{elements} elements do not fill {rows} equal rows of two or more. "
                    f"Change this or {end}_elements.",
                    f"{end}_rows",
                )
        return self

    @property
    def search_settings(self) -> SearchSettings:
        names = SearchSettings.__dataclass_fields__
        return SearchSettings(**{name: getattr(self, name) for name in names})
