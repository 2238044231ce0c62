"""The interface between a search and whatever measures for it."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Positions
from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_BEAMS, MAX_BUDGET, require_range
from idbs_hw.numeric import Complexes, Floats, Ints, power

STOP_REASONS = ("one_beam", "adjacent_pair", "budget", "tie", "complete", "tolerance", "stalled")
ONE_BEAM, ADJACENT_PAIR, BUDGET, TIE, COMPLETE, TOLERANCE, STALLED = range(len(STOP_REASONS))


@dataclass(frozen=True)
class SearchSettings:
    """Which search to run, and how. Each search reads the fields that apply to it."""

    algorithm: str = "idbs"
    alpha: float = 0.97
    shift: Literal["none", "half", "fine"] = "fine"
    restoration: bool = True
    condition_two: bool = True
    tie_db: float | None = None
    tolerance_db: float = 0.35
    beams: int | None = None

    def __post_init__(self) -> None:
        require_range("alpha", self.alpha, 0.51, 0.9999)
        require_range("tolerance_db", self.tolerance_db, 0.01, 6)
        if self.tie_db is not None:
            require_range("tie_db", self.tie_db, 0.01, 6)
        if self.beams is not None:
            require_range("beams", self.beams, 2, MAX_BEAMS)
        if self.shift not in ("none", "half", "fine"):
            raise InputError(f"shift is {self.shift!r}. Give none, half or fine.")


class Probes(NamedTuple):
    """Measure `search.beams[beams[k]]` once in trial `trials[k]`, for every k.

    `survivors` lists the beams still in the running in a batch of one, for those who watch.
    `length` asks for probes that many times longer, up to the aperture's `longest_probe`.
    `belief` is positions and their probabilities so far, also for those who watch a batch of one.
    `weights[k]`, if given, is measured instead, and `beams[k]` is only a number to know it by.
    """

    trials: Ints
    beams: Ints
    survivors: Ints | None = None
    length: int = 1
    belief: tuple[Positions, Floats] | None = None
    weights: Complexes | None = None

    def weights_among(self, beams: Complexes) -> Complexes:
        """[probe, element], given the search's `beams`."""
        return beams[self.beams] if self.weights is None else self.weights


class Captures(NamedTuple):
    """`outputs[capture, receiver]` through `beams[capture]`, each `lengths[capture]` times the
    usual length."""

    beams: Complexes
    outputs: Complexes
    lengths: Floats

    def joined(self, other: "Captures") -> "Captures":
        return Captures(*map(np.concatenate, zip(self, other, strict=True)))

    def with_sign(self, phase_sign: int) -> "Captures":
        """As they would be if a commanded phase showed with a positive sign."""
        return self._replace(outputs=self.outputs.conj()) if phase_sign < 0 else self

    def latest(self, count: int) -> "Captures":
        return Captures(*(part[-count:] for part in self))

    def shapes(self, aperture: Aperture, positions: Positions) -> Complexes:
        """[capture, position, receiver]: what a path of unit gain would give."""
        return aperture.outputs(self.beams, positions) * np.sqrt(self.lengths)[:, None, None]


class Decisions(NamedTuple):
    """Per trial: where to point, the pilots spent, and an index into STOP_REASONS.

    `phase_signs` is the sign of phase that a search has established, or 0 where it has not.
    `mean_angles_deg` is the mean of its posterior, if it keeps one.
    `is_checked` says that the last probe was a pencil beam at the answer, and so its own check.
    """

    positions: Positions
    pilots: Ints
    stops: Ints
    phase_signs: Ints | None = None
    belief: tuple[Positions, Floats] | None = None
    mean_angles_deg: Floats | None = None
    is_checked: bool = False


# A search is sent [probes, receivers] matched-filter outputs, scaled to unit noise.
Steps: TypeAlias = Generator[Probes, Complexes, Decisions]


class Search(Protocol):
    """`beams` are those it asks for by number; `positions` is where each points (NaN if wide).

    The optional parts, and what a search that lacks them gets, are in `Abilities`.
    """

    beams: Complexes
    positions: Positions
    least_budget: int
    usual_budget: int

    def steps(self, budgets: Ints) -> Steps:
        """Search in `len(budgets)` independent trials, spending at most `budgets[trial]`."""


class Abilities(NamedTuple):
    """What else a search may have, as attributes of these names.

    `start_from(captures)` hands it the captures that found the source, before `steps` on a bench.
    `refinable` lets a bench move the answer to the best fit of all captures.
    `spends_whole_budget` has Monte Carlo look for the best split between a link's two phases, and
    `batch_trials` is the most trials that it takes at once.
    """

    start_from: Callable[[Captures], None] | None = None
    refinable: bool = False
    spends_whole_budget: bool = False
    batch_trials: int = 5000

    @classmethod
    def of(cls, search: object) -> "Abilities":
        """Of a search, or of its class."""
        return cls(**{name: getattr(search, name) for name in cls._fields if hasattr(search, name)})


def require_budget(search: Search, budget: int) -> None:
    require_range("The budget", budget, search.least_budget, MAX_BUDGET)


def run_batch(search: Search, budgets: Ints, measure: Callable[[Probes], Complexes]) -> Decisions:
    """Answer a search's probes with `measure` until every trial has decided."""
    steps = search.steps(budgets)
    try:
        probes = next(steps)
        while True:
            probes = steps.send(measure(probes))
    except StopIteration as finished:
        decisions: Decisions = finished.value
        return decisions


def run_one(search: Search, budget: int, measure: Callable[[int, Probes], Complexes]) -> Decisions:
    """One trial, one beam at a time, as a bench must.

    `measure` gets the beam and its round, in which any `weights` are cut down to that beam's.
    """

    def one_by_one(probes: Probes) -> Complexes:
        rounds = [probes] * len(probes.beams)
        if probes.weights is not None:
            rounds = [probes._replace(weights=weights[None]) for weights in probes.weights]
        return np.array(list(map(measure, probes.beams.tolist(), rounds)))

    return run_batch(search, np.array([budget]), one_by_one)


class Ledger:
    """A beam's `level` is the power of its mean output, or without a phase its mean power."""

    def __init__(self, trials: int, beams: int, coherent: bool) -> None:
        self.coherent = coherent
        self.looks = np.zeros((trials, beams), np.float32)
        self.level = np.zeros((trials, beams), np.float32)
        self._total = np.zeros((trials, beams), np.complex64 if coherent else np.float32)

    def add(self, probes: Probes, outputs: Complexes) -> None:
        cells = probes.trials * self.looks.shape[1] + probes.beams
        total, looks = self._total.reshape(-1), self.looks.reshape(-1)
        values = outputs if self.coherent else power(outputs)
        np.add.at(total, cells, values.astype(total.dtype, copy=False))
        np.add.at(looks, cells, np.float32(1))
        if self.coherent:
            self.level.reshape(-1)[cells] = power(total[cells]) / looks[cells] ** 2
        else:
            self.level.reshape(-1)[cells] = total[cells] / looks[cells]

    def amplitude(self) -> Floats:
        """Each beam's signal amplitude, less the share that noise adds to its level."""
        noise = 0.5 / np.maximum(self.looks, 1)
        return np.sqrt(np.maximum(self.level - (noise if self.coherent else 1 - noise), 0))


def repeat_probes(trials: Ints, beams: Ints, times: Ints) -> Probes:
    """Beam `beams[k]` in trial `trials[k]`, `times[k]` times over."""
    return Probes(np.repeat(trials, times), np.repeat(beams, times))
