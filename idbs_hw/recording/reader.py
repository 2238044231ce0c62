"""Opening a recording, up to its last whole capture."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from idbs_hw.device import Outcome
from idbs_hw.dsp.spectrum import periodogram
from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text
from idbs_hw.files.json_file import parse_json
from idbs_hw.files.schema import validate
from idbs_hw.limits import MAX_JSON_BYTES
from idbs_hw.numeric import Complexes, to_db
from idbs_hw.recording.format import (
    DATATYPE,
    NUMPY_DATATYPE,
    VERSION,
    Hardware,
    Outcomes,
    Segment,
    file_pair,
)

_SAMPLE_BYTES = np.dtype(NUMPY_DATATYPE).itemsize


@dataclass(frozen=True)
class Recording:
    """`complete` is False for a run that was killed, or whose samples were cut short."""

    data_path: Path
    hardware: Hardware
    segments: list[Segment]
    result: Any
    complete: bool
    outcomes: list[Outcome]
    recorder: str

    def iq(self, segment: Segment) -> Complexes:
        receivers = self.hardware.spec.receivers
        offset = segment.start * receivers * _SAMPLE_BYTES
        samples = np.fromfile(
            self.data_path, NUMPY_DATATYPE, segment.samples * receivers, offset=offset
        )
        if not np.isfinite(samples).all():
            raise InputError(f"{self.data_path} is damaged. Restore it from a copy.")
        return np.ascontiguousarray(samples.reshape(-1, receivers).T)

    def levels(self) -> list[dict[str, float]]:
        """For each capture, its tuning, and its strongest tone and noise in dBFS per bin."""
        rows = []
        for segment in self.segments:
            iq = self.iq(segment)
            bins = periodogram(iq - iq.mean(axis=1, keepdims=True)).mean(axis=0) / segment.samples
            peak_db, floor_db = to_db([bins.max(), np.median(bins)]).tolist()
            rows.append({"centre_hz": segment.centre_hz, "peak_db": peak_db, "floor_db": floor_db})
        return rows


def read_recording(path: Path | str) -> Recording:
    meta_path, data_path = file_pair(path)
    metadata = _parse_up_to_last_segment(read_text(meta_path, MAX_JSON_BYTES), meta_path)
    header, captures = metadata.get("global"), metadata.get("captures")
    if not (isinstance(header, dict) and isinstance(captures, list) and "idbs:hardware" in header):
        raise InputError(f"{meta_path} was not recorded by idbs-hw. Give one made with --record.")
    _require_known_version(header, meta_path)
    hardware = validate(Hardware, header["idbs:hardware"], str(meta_path))
    segments = [validate(Segment, capture, str(meta_path)) for capture in captures]
    if not data_path.is_file():
        raise InputError(f"{data_path} is missing. Keep it beside {meta_path.name}.")

    stored = data_path.stat().st_size // (_SAMPLE_BYTES * hardware.spec.receivers)
    whole = [segment for segment in segments if segment.start + segment.samples <= stored]
    if not whole:
        raise InputError(f"{data_path} holds no whole capture. Record again.")
    complete = "core:sha512" in header and len(whole) == len(segments)
    if complete:
        with data_path.open("rb") as file:
            if hashlib.file_digest(file, "sha512").hexdigest() != header["core:sha512"]:
                raise InputError(f"{data_path} fails its checksum. Restore it from a copy.")
    outcomes, recorder = _outcomes(header, whole[0], meta_path), str(header.get("core:recorder"))
    return Recording(
        data_path, hardware, whole, header.get("idbs:result"), complete, outcomes, recorder
    )


def _outcomes(header: dict[str, Any], first: Segment, path: Path) -> list[Outcome]:
    """Version 1.0 kept only the last alignment, which is the outcome if nothing else was run."""
    if "idbs:outcomes" in header:
        return validate(Outcomes, header, str(path)).outcomes
    only_aligned = {name for name, _ in first.settings} <= {"search", "bench", "last_source"}
    result = header.get("idbs:result")
    return [Outcome("align", [result])] if result and only_aligned else []


def _parse_up_to_last_segment(text: str, path: Path) -> dict[str, Any]:
    """A power cut can tear the last line of a growing file, which has a segment on each line."""
    try:
        return parse_json(text, path)
    except InputError:
        whole_lines, found, _ = text.rpartition("},\n")
        if not found:
            raise
        return parse_json(whole_lines + "}]}", path)


def _require_known_version(header: dict[str, Any], path: Path) -> None:
    extensions = header.get("core:extensions")
    versions = [
        str(extension.get("version"))
        for extension in (extensions if isinstance(extensions, list) else [])
        if isinstance(extension, dict) and extension.get("name") == "idbs"
    ]
    major = VERSION.split(".")[0]
    if header.get("core:datatype") != DATATYPE or [v.split(".")[0] for v in versions] != [major]:
        raise InputError(f"{path} is in a recording format that is unknown here. Upgrade idbs-hw.")
