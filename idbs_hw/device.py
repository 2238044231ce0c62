"""What a backend provides. tests/test_contract.py holds every backend to this."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

from pydantic import TypeAdapter

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.board import Chip
from idbs_hw.errors import CallbackError, Check, IdbsError, InputError
from idbs_hw.gain_tables import GainTables
from idbs_hw.habits import Habits, Wait
from idbs_hw.memory import Memory
from idbs_hw.mixer import Mixer
from idbs_hw.numeric import Complexes

Settings = TypeVar("Settings")
ONE_AXIS = "This turntable has one axis. Leave out elevations, or use a rotctld rotator with two."

# Of the sample rate: what a radio's filters leave flat, where nothing more is known of them.
USABLE_SHARE = 0.8


class Array(Protocol):
    @property
    def spec(self) -> ArraySpec: ...

    def load(self, weights: Complexes) -> None:
        """Take up `spec.realise(weights)`, for every capture that starts after this returns.

        The output is sum(weight * signal), with no conjugate. A beam at a positive angle has
        phases that rise with x, and one at a positive elevation has phases that rise with y.
        """


class Radio(Protocol):
    """`bandwidth_hz` is the usable band around the centre. `coherent` says that a steady source
    has the same phase in the middle of every capture."""

    sample_rate_hz: float
    bandwidth_hz: float
    gain_range_db: tuple[float, float]
    coherent: bool

    def tune(self, centre_hz: float) -> None:
        """Put this frequency at the antenna on 0 Hz. Higher ones come out positive."""

    def set_gain(self, gain_db: float) -> None:
        """Manual gain, the same on every receiver."""

    def capture(self, samples: int) -> Complexes:
        """Fresh complex64 samples, [receivers, samples], with I and Q clipping at ±1."""

    def restore(self) -> None:
        """Write the settings again, in case something else has changed them."""


class Transmitter(Protocol):
    """`weights` is None for an output that does not go through the array.

    One with a choice of connectors also lists them as `outputs`, and uses the one in `output`.
    """

    through_array: bool

    def start(
        self, centre_hz: float, waveform: Complexes, gain_db: float, weights: Complexes | None
    ) -> None:
        """Repeat `waveform` (full scale 1) until muted. A gain of 0 dB is the most."""

    def mute(self) -> None: ...


class BeamMemory(Protocol):
    def store(self, beams: Complexes) -> None:
        """Keep these weights in the chips, so that loading one of them later is a recall."""

    def forget(self) -> None: ...


class CaptureBuffer(Protocol):
    """Of a radio that may hold on to old samples. `stale` is set once it is seen to."""

    stale: bool

    def renew(self) -> None:
        """Take the next capture into a buffer that is made anew."""


class Stream(Protocol):
    """Of a radio that is late by an unknown time. Its captures wait out what was last measured.

    `delay_s` is None until a switch of the beam has shown, within `timeout_s`.
    """

    delay_s: float | None
    timeout_s: float

    def measure_delay(self) -> bool:
        """Switch the beam and back. Return whether captures have been waiting long enough."""


class Pacing(Protocol):
    """Of a radio that is not ours. Its captures work around its `habits`, once those are set,
    and wait as its user has `stated`."""

    habits: Habits | None
    stated: Wait

    def unsettle(self) -> None:
        """Something else has changed what it hears, so the next capture must wait too."""

    def test(self, matched: Complexes | None, is_patient: bool = False) -> Habits | None:
        """What switching the beam shows, or None if it changes nothing that is heard.

        `matched` is a beam that is matched to the source, if one is known. A test that `is_patient`
        takes seconds, and looks for a delay in time that the present habits do not cover.
        """


@dataclass(frozen=True)
class Traits:
    """How a device falls short of the usual one.

    A radio that is not tunable stays on the carrier. Without a full scale, samples may have any
    size. One that reads levels gives every sample of a capture the amplitude of one reading.
    """

    is_tunable: bool = True
    has_full_scale: bool = True
    reads_levels: bool = False
    is_stream: bool = False
    is_users_code: bool = False


class Positioner(Protocol):
    """Whatever sets the direction from which the array sees the source."""

    def require_reachable(self, angle_deg: float) -> None: ...

    def move_to(self, angle_deg: float) -> float:
        """Return the angle reached, once at rest there."""


@runtime_checkable
class Mount(Positioner, Protocol):
    """A Positioner that also sets the elevation at which the array sees the source."""

    def require_facing(self, angle_deg: float, elevation_deg: float) -> None: ...

    def face(self, angle_deg: float, elevation_deg: float) -> tuple[float, float]:
        """Return both as reached, once at rest there."""


def as_mount(positioner: Positioner) -> Mount:
    if not isinstance(positioner, Mount):
        raise InputError(ONE_AXIS)
    return positioner


@dataclass
class Outcome:
    """What one procedure gave: its results as JSON data, and the error that ended it, if one did.

    `error` is an exit status and a message. Results are gathered only while `is_kept`.
    """

    procedure: str
    results: list[Any] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: tuple[int, str] | None = None
    first_capture: int = 0
    is_kept: bool = False

    def add(self, result: Any, kind: type[Any]) -> None:
        if self.is_kept:
            self.results.append(TypeAdapter(kind).dump_python(result, mode="json"))


class Journal:
    """Sees the settings and outcome of each run. A recording keeps them for its replay.

    Settings are dataclasses whose fields all have defaults. A replay fills in those left at them.
    """

    running: Outcome | None = None

    def settle(self, name: str, settings: Settings) -> Settings:
        return settings

    def begin(self, outcome: Outcome) -> None:
        """A procedure starts, or goes on to its next result."""

    def conclude(self, result: dict[str, Any]) -> None:
        """Hear an alignment, as JSON data."""


@dataclass(eq=False)
class Device:
    """An open array and radio. Leaving its `with` block mutes and disconnects it.

    `evidence` says what results from it are worth: `simulated`, `twin`, `board`, `replay`, or
    `custom` for whatever is behind a user's own code.
    `arguments` are the command-line options that open it, for messages that suggest a command.
    `mixer` is given where the IF can be chosen, and the radio's `tune` must then follow it.
    `gain_tables` are given where the radio's range of gain, or its phase, depends on a band.
    `needs_calibration` is false only for a simulated array that has no errors.
    `chips` are those of its board file, if it has one.
    `hear_sender` is a simulator's: from then on, its source sends through that device's array.
    """

    arguments: str
    board: str
    evidence: str
    array: Array
    radio: Radio
    carrier_hz: float
    band_hz: tuple[float, float]
    memory: Memory = field(default_factory=Memory)
    transmitter: Transmitter | None = None
    beam_memory: BeamMemory | None = None
    positioner: Positioner | None = None
    journal: Journal = field(default_factory=Journal)
    inspect: Callable[[], list[Check]] = list
    requests: Callable[[], int] | None = None
    cleanup: ExitStack = field(default_factory=ExitStack)
    mixer: Mixer | None = None
    buffer: CaptureBuffer | None = None
    gain_tables: GainTables | None = None
    needs_calibration: bool = True
    chips: tuple[Chip, ...] = ()
    traits: Traits = field(default_factory=Traits)
    stream: Stream | None = None
    pacing: Pacing | None = None
    hear_sender: Callable[["Device"], None] | None = None

    @property
    def how_to_calibrate(self) -> str:
        if self.traits.is_users_code and self.memory.name is None and self.evidence == "custom":
            return "Run idbs_calibration.calibrate, and give its result's calibration as a keyword."
        return f"Run `idbs-hw calibrate {self.arguments} --angle DEG`, with the source's angle."

    @property
    def how_to_examine(self) -> str:
        return f"`idbs-hw doctor {self.arguments}` checks the rest of the bench."

    def with_parts(self, **parts: Any) -> "Device":
        """A plain Device that has these in place of its own, as for watching or recording it."""
        return Device(**{each.name: getattr(self, each.name) for each in fields(Device)} | parts)

    def close(self) -> None:
        try:
            self.cleanup.close()
        except Exception as error:
            if isinstance(error, IdbsError) or not self.traits.is_users_code:
                raise
            raise CallbackError(f"Closing your device raised {error!r}.") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # A link that has failed fails again on closing, and the first error has the cause.
        with suppress(CallbackError) if error else nullcontext():
            self.close()
