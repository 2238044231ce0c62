"""A board's calibration as a plain value, and its file."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import yaml
from pydantic import Field, model_validator

from idbs_hw.api.shown import Shown
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_hw.files.schema import FieldError, Hertz, Number, Sign, Strict
from idbs_hw.files.yaml_file import read_yaml
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_hw.wording import plural

FORMAT, VERSION = "idbs-calibration", 3
_CARRIER_TOLERANCE_HZ = 25e6
_HEADER = (
    "# Lists run from element 1 or receiver 0. Gains are as measured, not their corrections.\n"
)

Decibels = Annotated[Number, Field(ge=-200, le=60)]
Degrees = Annotated[Number, Field(ge=-720, le=720)]


class Calibration(Shown, Strict):
    """`phase_correction_deg` is added to the commanded phases.

    An element's whole gain is its `gain_db` plus its receiver's `receiver_gain_db`. `phase_sign`
    is the sign with which a commanded phase shows in the Radio's IQ, where that was measured.
    `if_hz` is the IF that it holds at. Version 1 has none, and `Mixer.if_of` works that out.
    `source_deg` is the angle and elevation that the source was said to have, unless that was
    boresight. It came with version 3.
    """

    board: Annotated[str, Field(max_length=200)]
    carrier_hz: Annotated[Hertz, Field(ge=1e6, le=1e12)]
    date: Annotated[str, Field(max_length=64)]
    origin: Literal["measured", "adi"] = "measured"
    phase_correction_deg: Annotated[
        tuple[Degrees, ...], Field(min_length=2, max_length=MAX_ELEMENTS)
    ]
    gain_db: tuple[Decibels, ...]
    receiver_gain_db: tuple[Decibels, ...] = (0.0,)
    phase_uncertainty_deg: tuple[Annotated[Number, Field(ge=0, le=180)], ...] | None = None
    dead_elements: tuple[int, ...] = ()
    phase_sign: Sign | None = None
    radio_gain_db: Decibels | None = None
    if_hz: Annotated[Hertz, Field(ge=1e6, le=1e12)] | None = None
    source_deg: tuple[Degrees, Degrees] | None = None

    @model_validator(mode="after")
    def _one_value_per_element(self) -> Self:
        count = len(self.phase_correction_deg)
        for name in ("gain_db", "phase_uncertainty_deg"):
            if (values := getattr(self, name)) is not None and len(values) != count:
                raise FieldError(
                    f"it has {len(values)} values, but phase_correction_deg has {count}. Give one "
                    "per element. Inside [brackets], a decimal comma splits a number in two.",
                    name,
                )
        if not set(self.dead_elements) < set(range(1, count + 1)):
            raise FieldError(f"name only some of the elements 1 to {count}.", "dead_elements")
        return self

    @classmethod
    def load(cls, path: Path | str) -> "Calibration":
        return read_yaml(Path(path), cls, FORMAT, VERSION)

    def save(self, path: Path | str) -> None:
        # Earlier releases can read one that needs nothing of version 3.
        content = {"format": FORMAT, "version": VERSION if self.source_deg else 2}
        content |= self.model_dump(mode="json", exclude_none=True)
        text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        write_atomically(Path(path), _HEADER + text)

    def require_fits(self, spec: ArraySpec) -> None:
        shape = len(self.phase_correction_deg), len(self.receiver_gain_db)
        if shape != (spec.elements, spec.receivers):
            raise InputError(
                f"The calibration is for {shape[0]} elements on {plural(shape[1], 'receiver')}, "
                f"but this array has {spec.elements} on {spec.receivers}. Run `idbs-hw calibrate` "
                "on it, or pass --calibration none."
            )

    def holds_at(self, frequency_hz: float) -> bool:
        return abs(self.carrier_hz - frequency_hz) <= _CARRIER_TOLERANCE_HZ

    def amplitudes(self, spec: ArraySpec) -> Floats:
        """Each element's amplitude, its receiver's share included."""
        self.require_fits(spec)
        receiver_db = np.take(self.receiver_gain_db, spec.receiver_of_element)
        return amplitude_from_db(np.add(self.gain_db, receiver_db))

    def corrections(self) -> Complexes:
        return np.exp(1j * np.radians(self.phase_correction_deg))
