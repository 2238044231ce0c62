"""What a radio does to its readings, and what to tell its user about that."""

from dataclasses import astuple, dataclass
from math import ceil
from numbers import Integral, Real

from idbs_hw.dsp.change import LEAST_SAMPLES
from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_DISCARDED_READINGS, MAX_SAMPLES, MAX_SETTLING_S, require_range
from idbs_hw.notices import Notice
from idbs_hw.parsing import quoted
from idbs_hw.wording import plural

# A driver may queue whole captures, whatever their length. librtlsdr's 15 are the most we know of.
_MOST_QUEUED = 16

AGC = Notice(
    "agc",
    "The radio's gain falls as the signal rises, as under an AGC or when it saturates. That hides "
    "what a beam gains, and scaling each capture by its own noise undoes it only in part.",
    "Switch the AGC off, and set a fixed gain that leaves room for the best beam.",
)
SATURATED = Notice(
    "saturated",
    "The readings saturate: a beam that hears 6 dB less reads nearly the same. So the best beam "
    "cannot be told from the next ones.",
    "Lower the radio's gain, switch off any AGC, or turn the source down.",
)
INVERTED = Notice(
    "inverted",
    "The radio's spectrum is mirrored: the source moves the wrong way when it is tuned. This run "
    "corrects that.",
    "To save finding it out, change `inverted` in custom_device.",
)
UNSTEADY_SOURCE = Notice(
    "unsteady_source",
    "The source's level flickers or fades too much to be sure of its direction.",
    "Keep the source and what is around it still, and its power steady.",
)


@dataclass(frozen=True)
class Wait:
    """After each change: so long, and then so many captures that are dropped.

    Each has `samples`, or with none it is one reading of a level.
    """

    seconds: float = 0.0
    captures: int = 0
    samples: int = 0

    @classmethod
    def stated(cls, settle_s: float, discard: int, reads_levels: bool) -> "Wait":
        """From a user's options. `discard` counts samples, or else readings."""
        if not isinstance(settle_s, Real):
            raise InputError(f"settle_s is {quoted(settle_s)}. Give a number of seconds.")
        if not isinstance(discard, Integral):
            raise InputError(f"discard is {quoted(discard)}. Give a whole number.")
        require_range("settle_s", settle_s, 0, MAX_SETTLING_S)
        require_range(
            "discard", discard, 0, MAX_DISCARDED_READINGS if reads_levels else MAX_SAMPLES
        )
        if reads_levels or not discard:
            return cls(settle_s, discard)
        captures = min(ceil(discard / LEAST_SAMPLES), _MOST_QUEUED)
        return cls(settle_s, captures, max(ceil(discard / captures), LEAST_SAMPLES))

    @property
    def discard(self) -> int:
        return self.captures * (self.samples or 1)

    @property
    def notice(self) -> Notice:
        what = plural(self.discard, "sample" if self.samples else "reading")
        action, option = f"drops {what}", f"`discard` by {self.discard}"
        if self.seconds:
            action, option = f"waits {self.seconds:g} s", f"`settle_s` by {self.seconds:g}"
        return Notice(
            "late_readings",
            "The readings are late: after a change of beam they still show the one before, as "
            f"with a buffer or an average. So each change now {action}.",
            f"To save finding that out, raise {option}.",
        )


NO_WAIT = Wait()


@dataclass(frozen=True)
class Habits:
    """What a radio has been seen to do. `wait` comes on top of any that its user has stated."""

    wait: Wait = NO_WAIT
    has_agc: bool = False
    saturates: bool = False

    def joined(self, other: "Habits") -> "Habits":
        wait = Wait(*map(max, astuple(self.wait), astuple(other.wait)))
        return Habits(wait, self.has_agc or other.has_agc, self.saturates or other.saturates)

    @property
    def notices(self) -> list[Notice]:
        late = [self.wait.notice] * (self.wait != NO_WAIT)
        return [*late, *[AGC] * self.has_agc, *[SATURATED] * self.saturates]
