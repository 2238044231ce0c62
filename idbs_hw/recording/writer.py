"""Recording a run as SigMF, as it happens."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import sigmf
from pydantic import TypeAdapter

from idbs_hw import __version__
from idbs_hw.device import Device, Journal, Outcome, Positioner, Settings, as_mount
from idbs_hw.errors import InputError
from idbs_hw.files.disk import require_writable, write_atomically
from idbs_hw.numeric import Complexes
from idbs_hw.recording.format import (
    DATATYPE,
    EXTENSION,
    NUMPY_DATATYPE,
    Hardware,
    Segment,
    file_pair,
)
from idbs_hw.recording.relay import Relay

_CLOSING = b"\n]}\n"


@dataclass(frozen=True)
class Reached:
    """Where a positioner came to rest."""

    angle_deg: float | None = None
    elevation_deg: float | None = None


@contextmanager
def record(device: Device, path: Path | str, overwrite: bool = False) -> Iterator[Device]:
    """Yield a device that works as `device` does, and saves every capture to `path`."""
    recorder = _Recorder(device, path, overwrite)
    positioner = device.positioner and _RecordedPositioner(device.positioner, recorder)
    try:
        yield device.with_parts(
            array=recorder,
            radio=recorder,
            journal=recorder,
            cleanup=ExitStack(),
            positioner=positioner,
        )
    finally:
        recorder.finish()


@dataclass
class _RecordedPositioner:
    positioner: Positioner
    journal: Journal

    def require_reachable(self, angle_deg: float) -> None:
        self.positioner.require_reachable(angle_deg)

    def move_to(self, angle_deg: float) -> float:
        reached_deg = self.positioner.move_to(angle_deg)
        self.journal.settle("positioner", Reached(reached_deg))
        return reached_deg

    def require_facing(self, angle_deg: float, elevation_deg: float) -> None:
        as_mount(self.positioner).require_facing(angle_deg, elevation_deg)

    def face(self, angle_deg: float, elevation_deg: float) -> tuple[float, float]:
        reached_deg = as_mount(self.positioner).face(angle_deg, elevation_deg)
        self.journal.settle("positioner", Reached(*reached_deg))
        return reached_deg


class _Recorder(Relay, Journal):
    """Array, Radio and Journal in one. Both files are valid SigMF after every capture: samples
    go first, and then one write replaces the metadata's closing brackets with a new segment."""

    def __init__(self, device: Device, path: Path | str, overwrite: bool) -> None:
        super().__init__(device)
        self._meta_path, self._data_path = file_pair(path)
        for target in (self._meta_path, self._data_path):
            require_writable(target)
            if target.exists() and not overwrite:
                raise InputError(f"{target} exists. Choose another name, or pass --overwrite.")
        self.has_beam_memory = device.beam_memory is not None
        self.frequency_plan = device.mixer.plan if device.mixer else None
        self.stale_buffer = device.buffer.stale if device.buffer else None
        self._outcomes: list[Outcome] = []
        self._files: tuple[BinaryIO, BinaryIO] | None = None
        self._settings: list[tuple[str, dict[str, Any]]] = []
        self._result: dict[str, Any] | None = None
        self._samples = self._captures = 0
        self._if_hz: float | None = None

    def settle(self, name: str, settings: Settings) -> Settings:
        settings = self.inner.journal.settle(name, settings)
        self._settings.append(
            (name, TypeAdapter(type(settings)).dump_python(settings, mode="json"))
        )
        return settings

    def begin(self, outcome: Outcome) -> None:
        self.inner.journal.begin(outcome)
        if not outcome.is_kept:
            outcome.is_kept, outcome.first_capture = True, self._captures
            self._outcomes.append(outcome)

    def conclude(self, result: dict[str, Any]) -> None:
        self._result = result

    def tune(self, centre_hz: float) -> None:
        super().tune(centre_hz)
        self._if_hz = self.inner.mixer.tuning_hz(centre_hz)[1] if self.inner.mixer else None

    def capture(self, samples: int) -> Complexes:
        iq = super().capture(samples)
        segment = Segment.model_validate(
            {
                "start": self._samples,
                "centre_hz": self.centre_hz or 0.0,
                "time": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
                "samples": samples,
                "gain_db": self.gain_db,
                "if_hz": self._if_hz,
                "amplitudes": np.abs(self.spec.realise(self.weights)).round(4).tolist(),
                "phases_deg": self.spec.phases_deg(self.weights).round(4).tolist(),
                "settings": self._settings,
            }
        )
        try:
            self._append(iq, segment.model_dump_json(by_alias=True, exclude_defaults=True).encode())
        except OSError as error:
            raise InputError(
                f"Cannot write {self._data_path}: {error.strerror}. The captures so far are kept."
            ) from None
        self._samples += samples
        self._captures += 1
        self._settings = []
        return iq

    def _append(self, iq: Complexes, segment: bytes) -> None:
        # Files are made at the first capture, so a run that never starts replaces nothing.
        meta, data = self._files = self._files or self._create()
        data.write(iq.T.astype(NUMPY_DATATYPE).tobytes())
        data.flush()
        meta.seek(-len(_CLOSING), os.SEEK_END)
        meta.write(b"%b\n%b%b" % (b"," if self._samples else b"", segment, _CLOSING))
        meta.flush()

    def _create(self) -> tuple[BinaryIO, BinaryIO]:
        # Hardware takes the attributes that it has fields for, and passes over the rest.
        hardware = Hardware.model_validate(vars(self.inner) | vars(self.spec) | vars(self))
        header = sigmf.SigMFFile(
            global_info={
                "core:datatype": DATATYPE,
                "core:sample_rate": self.sample_rate_hz,
                "core:num_channels": self.spec.receivers,
                "core:recorder": f"idbs-hw {__version__}",
                "core:extensions": [EXTENSION],
                "idbs:hardware": hardware.model_dump(mode="json"),
            }
        ).get_global_info()
        opening = f'{{"global": {json.dumps(header)}, "annotations": [], "captures": ['
        write_atomically(self._data_path, b"")
        write_atomically(self._meta_path, opening.encode() + _CLOSING)
        return self._meta_path.open("r+b"), self._data_path.open("r+b")

    def finish(self) -> None:
        """Add the checksum and the results. Without them the recording still opens."""
        if self._files is None:
            return
        try:
            for file in self._files:
                file.close()
            metadata = json.loads(self._meta_path.read_bytes())
            if self._result:
                metadata["global"]["idbs:result"] = self._result
            metadata["global"]["idbs:outcomes"] = [
                {name: value for name, value in vars(outcome).items() if name != "is_kept"}
                for outcome in self._outcomes
            ]
            recording = sigmf.SigMFFile(metadata, data_file=self._data_path)
        except (OSError, ValueError):
            # The disk is full, which `capture` has already reported.
            return
        recording.validate()
        # Another program may hold the file, and that must not cost the run its result.
        with suppress(InputError):
            write_atomically(self._meta_path, recording.dumps(pretty=False) + "\n")
