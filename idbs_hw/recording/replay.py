"""The `replay:` backend: a recording that answers the same requests with the same samples."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from idbs_hw.backends import DeviceRequest
from idbs_hw.device import Device, Journal, Outcome, Settings
from idbs_hw.errors import DeviceError, InputError
from idbs_hw.mixer import Mixer
from idbs_hw.numeric import Complexes
from idbs_hw.recording.outcomes import SupersededError
from idbs_hw.recording.reader import Recording, read_recording

# Another machine may round a weight to the next state, or a tuning to the next kilohertz.
_WEIGHT_TOLERANCE, _TUNING_TOLERANCE_HZ = 0.06, 2e3
COMMANDS = {
    "examine": "doctor",
    "measure_pattern": "pattern",
    "calibrate_over_angles": "calibrate --angles",
}


class EndOfRecordingError(DeviceError):
    pass


class Player(Journal):
    """Array, Radio, BeamMemory, CaptureBuffer, Mount and Journal in one."""

    def __init__(self, recording: Recording) -> None:
        self.recording, hardware = recording, recording.hardware
        self.spec = hardware.spec
        self.sample_rate_hz, self.bandwidth_hz = hardware.sample_rate_hz, hardware.bandwidth_hz
        self.gain_range_db, self.coherent = hardware.gain_range_db, hardware.coherent
        plan = hardware.frequency_plan
        self.mixer = Mixer(plan, hardware.gain_tables) if plan else None
        self.stale = bool(hardware.stale_buffer)
        self._played = 0
        self._outcome: Outcome | None = None
        self._recorded_outcome: Outcome | None = None
        self._changed: list[str] = []
        self._weights: Complexes = np.zeros(self.spec.elements)
        self._centre_hz = self._gain_db = 0.0

    def _recorded(self, name: str) -> dict[str, Any] | None:
        upcoming = self.recording.segments[self._played : self._played + 1]
        notes = (note for segment in upcoming for note in segment.settings)
        return next((values for noted, values in notes if noted == name), None)

    def begin(self, outcome: Outcome) -> None:
        if outcome is not self._outcome:
            outcomes = self.recording.outcomes
            here = (each for each in outcomes if each.first_capture == self._played)
            self._outcome, self._recorded_outcome, self._changed = outcome, next(here, None), []

    def settle(self, name: str, settings: Settings) -> Settings:
        if (values := self._recorded(name)) is None:
            return settings
        given: Any = settings
        try:
            recorded = TypeAdapter(type(given)).validate_python(values)
        except ValidationError:
            raise InputError(
                f"The recording's {name} settings are damaged. Record again."
            ) from None
        changed = {
            field.name: getattr(given, field.name)
            for field in fields(given)
            if getattr(given, field.name) != field.default
        }
        self._changed += [key for key, value in changed.items() if value != getattr(recorded, key)]
        return replace(recorded, **changed)

    def require_reachable(self, angle_deg: float, elevation_deg: float = 0.0) -> None:
        """The recording decides."""

    require_facing = require_reachable

    def move_to(self, angle_deg: float) -> float:
        return self._reached("angle_deg")

    def face(self, angle_deg: float, elevation_deg: float) -> tuple[float, float]:
        return self._reached("angle_deg"), self._reached("elevation_deg")

    def _reached(self, key: str) -> float:
        reached_deg = (self._recorded("positioner") or {}).get(key)
        if not isinstance(reached_deg, int | float):
            raise self._diverged()
        return reached_deg

    def load(self, weights: Complexes) -> None:
        self._weights = self.spec.realise(weights)

    def tune(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz

    def set_gain(self, gain_db: float) -> None:
        self._gain_db = gain_db

    def restore(self) -> None:
        """Whatever this did at the time is in the samples."""

    def store(self, beams: Complexes) -> None:
        """Likewise."""

    forget = renew = restore

    def capture(self, samples: int) -> Complexes:
        if self._played == len(self.recording.segments):
            raise self._diverged()
        segment = self.recording.segments[self._played]
        same = (
            (samples, self._gain_db) == (segment.samples, segment.gain_db)
            and abs(self._centre_hz - segment.centre_hz) <= _TUNING_TOLERANCE_HZ
            and segment.if_hz == (self.mixer and self.mixer.tuning_hz(self._centre_hz)[1])
            and len(segment.amplitudes) == len(segment.phases_deg) == self.spec.elements
            and np.allclose(
                self._weights,
                segment.amplitudes * np.exp(1j * np.radians(segment.phases_deg)),
                atol=_WEIGHT_TOLERANCE,
            )
        )
        if not same:
            raise self._diverged()
        self._played += 1
        return self.recording.iq(segment)

    def _diverged(self) -> Exception:
        """Why the recording cannot answer: the command, the options, its length or its release."""
        recording, recorded = self.recording, self._recorded_outcome
        asked = self._outcome and self._outcome.procedure
        if recorded and asked and recorded.procedure != asked:
            command = COMMANDS.get(recorded.procedure, recorded.procedure)
            return InputError(f"This is a recording of `{command}`. Replay it with that command.")
        ended = self._played == len(recording.segments)
        if self._changed and not ended:
            return InputError(
                f"Capture {self._played + 1} was recorded with another beam, tuning or gain. Leave "
                f"out the options that differ from the recording's: {', '.join(self._changed)}."
            )
        # Tracking has no end of its own, so it always asks for more than there is.
        superseded = not (self._changed or (ended and asked == "track"))
        if superseded and recorded and (recorded.results or recorded.error):
            starts = [each.first_capture for each in recording.outcomes]
            later = (start for start in starts if start > recorded.first_capture)
            self._played = next(later, len(recording.segments))
            return SupersededError(recorded)
        if ended:
            return EndOfRecordingError(
                f"The recording ends after {self._played} captures, before this run does. "
                "`idbs-hw show` displays what it holds."
            )
        return InputError(
            f"This release measures differently from capture {self._played + 1} on, and the "
            f"recording holds no result of this command to give instead. Replay it with the "
            f"release that made it ({recording.recorder}); `idbs-hw show` displays what it holds."
        )


def open_replay(request: DeviceRequest) -> Device:
    if not request.address:
        raise InputError("replay: needs a recording. Write replay:FILE.")
    recording = read_recording(request.address)
    player, hardware = Player(recording), recording.hardware
    return Device(
        arguments="--device DEVICE",
        board=hardware.board,
        evidence="replay",
        array=player,
        radio=player,
        carrier_hz=hardware.carrier_hz,
        band_hz=hardware.band_hz,
        beam_memory=player if hardware.has_beam_memory else None,
        positioner=player,
        journal=player,
        mixer=player.mixer,
        buffer=None if hardware.stale_buffer is None else player,
        gain_tables=hardware.gain_tables,
        needs_calibration=hardware.needs_calibration,
        traits=hardware.traits,
    )
