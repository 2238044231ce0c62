"""The outcome of an alignment, and its JSON form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, model_serializer, model_validator

from idbs_hw.api.shown import Shown
from idbs_hw.arrays.models import ArrayModel
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.beamforming.nulling import Null
from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_hw.files.json_file import read_json
from idbs_hw.files.schema import Pointed, validate
from idbs_hw.notices import Notice, notices_for
from idbs_hw.numeric import Complexes, Floats, power, to_db

FORMAT, VERSION = "idbs-alignment", 2
_OPTIONAL = (
    "if_hz",
    "gains_db",
    "nulls",
    "bandwidth_hz",
    "duty",
    "elevation_interval_deg",
    "sky_db",
)
_PATTERN_POINTS = 181
_SKY_POINTS = 91

# Gains as [elevation][angle], each in even steps from -90° to 90°.
Sky: TypeAlias = tuple[tuple[float, ...], ...]


class ProbeResult(Pointed, frozen=True):
    """One capture of the search. A wide beam has no angle."""

    beam: int
    angle_deg: float | None
    snr_db: float
    elevation_deg: float | None = None


class Alignment(Shown, BaseModel, frozen=True, allow_inf_nan=False):
    """Where the array points, and what that cost.

    `captures` counts everything, set-up included. `snr_db` was measured through the final beam.
    `phases_deg` are as latched. The beam is sum(receiver_weights[r] * iq[r]): the phases already
    bring the receivers in step. `pattern_db` is its gain at each degree of `field_deg`.
    On a panel that is a cut at `elevation_deg`, and `sky_db` is the gain everywhere.
    """

    status: Literal["aligned"] = "aligned"
    angle_deg: float
    elevation_deg: float | None = None
    interval_deg: tuple[float, float] | None
    elevation_interval_deg: tuple[float, float] | None = None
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
    sky_db: Sky | None = None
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
        optional = (*_OPTIONAL, "elevation_deg") if self.version == 1 else _OPTIONAL
        return {
            key: value
            for key, value in dump(self).items()
            if value is not None or key not in optional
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
        if str(data.get("version")) not in map(str, range(1, VERSION + 1)):
            raise InputError(f"{path} is from a later release. Upgrade idbs-hw.")
        return validate(cls, data, lambda _: str(path))


def latched(spec: ArraySpec, command: Complexes) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The phases in degrees and the gains in dB that the array takes up for these weights."""
    gains_db = to_db(power(spec.realise(command))).round(2) + 0.0
    return tuple(spec.phases_deg(command).tolist()), tuple(gains_db.tolist())


def pattern_db(
    model: ArrayModel, weights: Complexes, elevation_deg: float | None = None
) -> tuple[float, ...]:
    """The gain of these weights at even steps across the model's field."""
    angles_deg = np.linspace(*model.field_deg, _PATTERN_POINTS)
    return _gains_db(model, weights, angles_deg, elevation_deg or 0.0)


def sky_db(model: ArrayModel, weights: Complexes, points: int = _SKY_POINTS) -> Sky | None:
    """A row has none."""
    if model.axes == 1:
        return None
    steps_deg = np.linspace(-90, 90, points)
    return tuple(_gains_db(model, weights, steps_deg, each) for each in steps_deg)


def _gains_db(
    model: ArrayModel, weights: Complexes, angles_deg: Floats, elevation_deg: float
) -> tuple[float, ...]:
    responses = model.response(model.position(angles_deg, elevation_deg))
    return tuple(np.maximum(to_db(power(responses @ weights)), -60).round(1).tolist())
