"""The outcome of an alignment, and its JSON form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_serializer, model_validator

from idbs_hw.arrays.models import ArrayModel
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.beamforming.nulling import Null
from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_hw.files.json_file import read_json
from idbs_hw.files.schema import validate
from idbs_hw.notices import Notice, notices_for
from idbs_hw.numeric import Complexes, power, to_db

FORMAT, VERSION = "idbs-alignment", 1
_OPTIONAL = ("if_hz", "gains_db", "nulls", "bandwidth_hz", "duty")
_PATTERN_POINTS = 181


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class ProbeResult(_Frozen):
    """One capture of the search. A wide beam has no angle."""

    beam: int
    angle_deg: float | None
    snr_db: float


class Alignment(_Frozen):
    """Where the array points, and what that cost.

    `captures` counts everything, set-up included. `snr_db` was measured through the final beam.
    `phases_deg` are as latched. The beam is sum(receiver_weights[r] * iq[r]): the phases already
    bring the receivers in step. `pattern_db` is its gain at each degree of `field_deg`.
    """

    status: Literal["aligned"] = "aligned"
    angle_deg: float
    interval_deg: tuple[float, float] | None
    snr_db: float
    frequency_hz: float
    captures: int
    search_captures: int
    requests: int | None
    elapsed_s: float
    stop_reason: str
    algorithm: str
    evidence: str
    gain_db: float
    phases_deg: tuple[float, ...]
    receiver_weights: tuple[float, ...]
    phase_sign: int | None
    warnings: tuple[str, ...]
    probes: tuple[ProbeResult, ...]
    field_deg: tuple[float, float]
    pattern_db: tuple[float, ...]
    format: str = FORMAT
    version: int = VERSION
    if_hz: float | None = None
    gains_db: tuple[float, ...] | None = None
    nulls: tuple[Null, ...] | None = None
    bandwidth_hz: float | None = None
    duty: float | None = None
    notices: tuple[Notice, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _with_notices(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        """Building it turns each warning into plain text, so the notices are taken beforehand."""
        result = build(given)
        warnings = given["warnings"] if isinstance(given, dict) else result.warnings
        vars(result)["notices"] = notices_for(warnings, result.notices)
        return result

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: Callable[[Self], dict[str, Any]]) -> Any:
        """Keys that only some runs have are left out of the others."""
        return {
            key: value
            for key, value in dump(self).items()
            if value is not None or key not in _OPTIONAL
        }

    def save(self, path: Path | str) -> None:
        write_atomically(Path(path), self.model_dump_json() + "\n")

    @classmethod
    def load(cls, path: Path | str) -> "Alignment":
        return cls.from_json(read_json(Path(path)), path)

    @classmethod
    def from_json(cls, data: object, path: Path | str) -> "Alignment":
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f"{path} is not a result. Give a file saved by `idbs-hw align`.")
        if str(data.get("version")) != str(VERSION):
            raise InputError(f"{path} is from a later release. Upgrade idbs-hw.")
        return validate(cls, data, lambda _: str(path))


def latched(spec: ArraySpec, command: Complexes) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The phases in degrees and the gains in dB that the array takes up for these weights."""
    gains_db = to_db(power(spec.realise(command))).round(2) + 0.0
    return tuple(spec.phases_deg(command).tolist()), tuple(gains_db.tolist())


def pattern_db(model: ArrayModel, weights: Complexes) -> tuple[float, ...]:
    """The gain of these weights at even steps across the model's field."""
    responses = model.response(model.position(np.linspace(*model.field_deg, _PATTERN_POINTS)))
    return tuple(np.maximum(to_db(power(responses @ weights)), -60).round(1).tolist())
