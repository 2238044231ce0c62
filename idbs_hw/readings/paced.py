"""A user's radio behind Array and Radio: it is waited for, and its AGC is undone."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Protocol

import numpy as np

from idbs_hw.arrays.wide_beams import contrasting_beams, dimmed_beams, opposite_beam
from idbs_hw.device import Array
from idbs_hw.dsp.change import LEAST_SAMPLES, Levels, logs_at, shows_agc
from idbs_hw.dsp.full_scale import at_usual_noise
from idbs_hw.habits import Habits, Wait
from idbs_hw.numeric import Complexes
from idbs_hw.readings.switching import Edge, Switcher, slots_to_wait

# Short slots show a delay of up to 24,576 samples finely. Long ones hear a weak source, and
# bridge the gaps between packets. Either outlasts four buffers.
_SHORT_SLOTS, _LONG_SLOTS, _LONG_SLOT_SAMPLES = 24, 6, 65536
# A patient test spreads its slots over half a second, for an array that is slow to switch.
_PATIENCE_S = 0.5
# In the logarithm of a level, so 20 dB. A beam that hears less may not move an AGC.
_TELLING_STEP = 4.6
# A beam that hears a quarter reads this share, if the readings stop 2.5 dB short of the full one.
FLAT_SHARE = 0.45


class Feed(Protocol):
    """A Radio whose captures may be of anything that came before."""

    sample_rate_hz: float
    bandwidth_hz: float
    gain_range_db: tuple[float, float]

    def tune(self, centre_hz: float) -> None: ...

    def set_gain(self, gain_db: float) -> None: ...

    def restore(self) -> None: ...

    def captures(self, samples: int, waits: Sequence[Wait]) -> Generator[Complexes, None, None]:
        """One after another, once these waits are over."""


def after_waits(
    capture: Callable[[int], Complexes], samples: int, waits: Sequence[Wait]
) -> Generator[Complexes, None, None]:
    """A Feed's captures, for a radio that takes one at a time."""
    for wait in waits:
        time.sleep(wait.seconds)
        for _ in range(wait.captures):
            capture(wait.samples or 1)
    while True:
        yield capture(samples)


class PacedRadio:
    """Array, Radio and Pacing in one. Of a radio that `reads_levels`, a capture is one reading.

    One that `is_mirrored` gives higher frequencies as negative.
    """

    coherent = False

    def __init__(
        self,
        array: Array,
        radio: Feed,
        stated: Wait,
        reads_levels: bool = False,
        is_mirrored: bool = False,
    ) -> None:
        self._array, self._radio, self.spec = array, radio, array.spec
        self.sample_rate_hz, self.bandwidth_hz = radio.sample_rate_hz, radio.bandwidth_hz
        self.gain_range_db = radio.gain_range_db
        self.habits: Habits | None = None
        self.stated, self._reads_levels, self._is_mirrored = stated, reads_levels, is_mirrored
        self._set: dict[str, Complexes | float] = {}
        self._is_settled = False

    def load(self, weights: Complexes) -> None:
        self._array.load(weights)
        self._note("weights", weights.copy())

    def tune(self, centre_hz: float) -> None:
        self._radio.tune(centre_hz)
        self._note("centre", centre_hz)

    def set_gain(self, gain_db: float) -> None:
        self._radio.set_gain(gain_db)
        self._note("gain", gain_db)

    def restore(self) -> None:
        self._radio.restore()

    def unsettle(self) -> None:
        self._is_settled = False

    def _note(self, name: str, value: Complexes | float) -> None:
        self._is_settled &= name in self._set and np.array_equal(self._set[name], value)
        self._set[name] = value

    def capture(self, samples: int) -> Complexes:
        habits = self.habits or Habits()
        waits = () if self._is_settled else (*self._known_waits, habits.wait)
        with closing(self._radio.captures(samples, waits)) as captures:
            iq = next(captures).conj() if self._is_mirrored else next(captures)
        self._is_settled = True
        return at_usual_noise(iq) if habits.has_agc else iq

    @property
    def _known_waits(self) -> tuple[Wait, ...]:
        """Those that a test takes for granted."""
        return (self.stated,)

    def test(self, matched: Complexes | None, is_patient: bool = False) -> Habits | None:
        """What switching the beam shows, or None if it changes nothing that is heard."""
        pairs = list(contrasting_beams(self.spec))
        if matched is not None:
            pairs.insert(0, np.array([matched, opposite_beam(self.spec, matched)]))
        known = self.habits or Habits()
        waits = (*self._known_waits, known.wait) if is_patient else self._known_waits
        shown, untried = None, set(range(len(pairs)))
        with self._weights_kept():
            for number, slot, most_slots in self._trials(len(pairs), is_patient):
                if number not in untried:
                    continue
                switcher = self._switcher(slot, most_slots, waits)
                if edges := switcher.back_and_forth(*pairs[number]):
                    is_matched = matched is not None and number == 0
                    dimmed = dimmed_beams(self.spec, pairs[number][0], is_matched)
                    shown = _habits(switcher, slot, edges, dimmed, known)
                    if shown != Habits() or abs(edges[0].step) > _TELLING_STEP:
                        break
                    untried.remove(number)
        return shown

    def _trials(self, pairs: int, is_patient: bool) -> list[tuple[int, Wait, int]]:
        """Which pair of beams to try, with what slots, and how many of those it may be late by."""
        long = 0 if self._reads_levels else _LONG_SLOT_SAMPLES
        if is_patient:
            slow = Wait(_PATIENCE_S / _SHORT_SLOTS, 1, long)
            return [(pair, slow, _SHORT_SLOTS) for pair in range(pairs)]
        if self._reads_levels:
            return [(pair, Wait(0, 1), _SHORT_SLOTS) for pair in range(pairs)]
        short = 0, Wait(0, 1, LEAST_SAMPLES), _SHORT_SLOTS
        return [short, *((pair, Wait(0, 1, long), _LONG_SLOTS) for pair in range(pairs))]

    def _switcher(self, slot: Wait, most_slots: int, waits: Sequence[Wait]) -> Switcher[Complexes]:
        levels_of = Levels.of_reading if self._reads_levels else Levels.of

        def listen() -> Generator[Levels, None, None]:
            with closing(self._radio.captures(slot.samples or 1, waits)) as captures:
                for iq in captures:
                    yield levels_of(iq)
                    if slot.seconds:
                        time.sleep(slot.seconds)

        return Switcher(self.load, listen, most_slots)

    @contextmanager
    def _weights_kept(self) -> Iterator[None]:
        """After a fault the array stays as the fault's message says."""
        weights = self._set.get("weights")
        yield
        if weights is not None:
            self.load(np.asarray(weights))


def _habits(
    switcher: Switcher[Complexes],
    slot: Wait,
    edges: list[Edge],
    dimmed: list[Complexes],
    known: Habits,
) -> Habits:
    """`dimmed` are beams that hear 6 dB less than the first of the edges' two."""
    slots = slots_to_wait(edges)
    wait = Wait(round(slots * slot.seconds, 2), slots, slot.samples) if slots else Wait()
    is_new = known.joined(Habits(wait)).wait != known.wait
    second, first = ([one for edge in edges[n::2] for one in edge.settled] for n in (0, 1))
    # Either would pass for saturation, which the next test can look for.
    if (has_agc := shows_agc(first, second)) or is_new:
        return Habits(wait, has_agc)
    full, least = (logs_at(edges[0].place, side) for side in (first, second))

    def is_flat(beam: Complexes) -> bool:
        logs = logs_at(edges[0].place, switcher.hold(beam, known.wait.captures))
        # An unsteady source may read anything, for a while.
        doubt = 2 * full.std()
        dim, off = np.exp(np.array([logs.mean() - doubt, least.mean()]) - full.mean())
        return bool(off + FLAT_SHARE * (1 - off) < dim < 1 / FLAT_SHARE**0.5)

    return Habits(wait, saturates=bool(dimmed) and all(map(is_flat, dimmed)))
