"""Finding where the elements really are, from two positions of the source.

A calibration makes any layout look right for the source that it was made with. Once the source has
moved, each element's phase has changed in proportion to its true place. So the likely mistakes are
tried, for one that makes the change a plane wave.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.models import Side
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.bench.rig import Rig
from idbs_hw.board import CHANNELS_PER_CHIP, Chip
from idbs_hw.calibration import Calibration
from idbs_hw.numeric import SPEED_OF_LIGHT_M_S, Complexes, Floats, Ints, phasor

# How often a layout may fit by luck, of all that are tried.
_FALSE_FIND_CHANCE = 0.01
_LEAST_MISFIT_DEG = 1.0
# A layout that fits within this factor of the best is not ruled out.
_AS_GOOD = 1.3
# A second axis can imitate a wrong order in a short row, and few people mistake a shape.
_ODDS_AGAINST_SHAPE = 100
_ZOOMS, _ZOOM_STEPS = 4, np.linspace(-1, 1, 9)
_ORDERS = np.array(list(permutations(range(CHANNELS_PER_CHIP))))


class Change(NamedTuple):
    """What each element hears now, over what it heard at the calibration.

    `phasors` have each element's share of the power as their size. `level_spread` is in nepers.
    """

    phasors: Complexes
    level_spread: float
    uncertainty_deg: float
    wavelength_m: float
    since: str

    @classmethod
    def between(cls, old: Calibration | None, new: Calibration, rig: Rig) -> "Change":
        """`new` took its source to be at boresight. With no `old`, the array is taken as ideal."""
        if old is None:
            zeros = (0.0,) * rig.spec.elements
            ideal = {"phase_correction_deg": zeros, "gain_db": zeros, "source_deg": None}
            old = new.model_copy(update=ideal)
        spec, model = rig.spec, rig.model(new.carrier_hz)
        shares = new.amplitudes(spec) ** 2 / (new.amplitudes(spec) ** 2).sum()
        # The old corrections hold the plane wave that the board file predicted, right or wrong.
        then, ahead = (
            model.response(model.position(*at)) for at in (old.source_deg or (0, 0), (0, 0))
        )
        turns = old.corrections() / new.corrections() * phasor(np.angle(ahead * then.conj()))
        nepers = np.log(new.amplitudes(spec) / old.amplitudes(spec))
        return cls(
            shares * turns,
            float(np.sqrt(shares @ (nepers - shares @ nepers) ** 2)),
            float(np.median(new.phase_uncertainty_deg or 0)),
            SPEED_OF_LIGHT_M_S / new.carrier_hz,
            old.date,
        )

    def misfit_deg(self, places_m: Floats, groups: Floats | None = None) -> float:
        """The rms phase that is left by the best plane wave over `places_m[axis, element]`.

        Each of `groups[group, element]` may have a phase of its own.
        """
        parts = self.phasors * (np.ones((1, len(self.phasors))) if groups is None else groups)
        sides = [Side.of(along / self.wavelength_m) for along in places_m]
        # Slopes are in turns for each step along a side. On a lattice they repeat after one turn.
        # Otherwise a step is a wavelength, and a move changes a sine by 2 at the most.
        slopes = [
            np.arange(-1, 1, 2 / 3 / side.count) / 2
            if side.is_lattice
            else np.arange(-2, 2, 1 / 3 / side.count)
            for side in sides
        ]
        for _ in range(_ZOOMS):
            along_x, *along_y = (
                phasor(2 * np.pi * np.outer(each, side.steps))
                for each, side in zip(slopes, sides, strict=True)
            )
            # [slope along y, slope along x]
            turned = parts[:, None] * (along_y[0] if along_y else 1)
            coherence = np.abs(turned @ along_x.T).sum(axis=0)
            best = np.unravel_index(coherence.argmax(), coherence.shape)[::-1]
            slopes = [
                each[at] + (each[1] - each[0]) * _ZOOM_STEPS
                for each, at in zip(slopes, best, strict=False)
            ]
        return float(np.degrees(np.sqrt(-2 * np.log(min(coherence.max(), 1.0)))))


class Mend(NamedTuple):
    """What is wrong, what to do, and the board file's lines."""

    finding: str
    advice: str
    lines: str


class _Layout(NamedTuple):
    """What the board file calls element n (from 0) is really element `numbers[n]` of `spec`."""

    finding: str
    spec: ArraySpec
    numbers: Ints


def better_layout(
    change: Change,
    spec: ArraySpec,
    chips: tuple[Chip, ...],
    limit_deg: float,
    renumbers: bool = False,
) -> Mend | None:
    """The likeliest layout that brings the misfit under `limit_deg`, by more than luck would.

    With `renumbers`, other ways of counting a panel's elements are tried too.
    """
    wiring = np.array([chip.elements for chip in chips], int).reshape(-1, CHANNELS_PER_CHIP) - 1
    layouts = [*_other_orders(spec, wiring, chips), *_other_shapes(spec, wiring)]
    layouts += _other_numberings(spec) if renumbers else ()
    if not layouts:
        return None
    misfits_deg = [change.misfit_deg(each.spec.places_m[:, each.numbers]) for each in layouts]
    # Luck makes a misfit k times smaller once in about k to the power of `freedom` tries.
    freedom = max(1, spec.elements - 3)
    handicaps = [
        1 if each.spec == spec else _ODDS_AGAINST_SHAPE ** (1 / freedom) for each in layouts
    ]
    costs = np.maximum(misfits_deg, _LEAST_MISFIT_DEG) * handicaps
    fitting = np.flatnonzero(costs <= _AS_GOOD * costs.min())
    best, least_deg = layouts[fitting[0]], max(misfits_deg[fitting[0]], _LEAST_MISFIT_DEG)
    improvement = change.misfit_deg(spec.places_m) / least_deg
    luck = len(layouts) / improvement ** (spec.elements - 1 - best.spec.axes)
    if least_deg > limit_deg or luck > _FALSE_FIND_CHANCE:
        return None

    advice = "Put these lines in the board file." if chips else "Describe the array so."
    if best.spec.rows != spec.rows:
        advice += " Check its spacings, and that a source to each side gives the right sign."
    if any(_differ(best, layouts[other]) for other in fitting):
        advice = (
            "Other layouts fit too. To be sure, move the source both sideways and up, and run "
            f"this again. {advice}"
        )
    lines = [f"rows: {best.spec.rows}", f"columns: {spec.elements // best.spec.rows}"]
    lines = lines if best.spec.rows != spec.rows else []
    if chips and np.any(best.numbers != np.arange(spec.elements)):
        lines.append("chips:")
        for chip, elements in zip(chips, (best.numbers[wiring] + 1).tolist(), strict=True):
            lines.append(
                f"  - {{label: {chip.label}, elements: {elements}, receiver: {chip.receiver}}}"
            )
    return Mend(best.finding, advice, "\n".join(lines))


def _rewired(finding: str, spec: ArraySpec, wiring: Ints, true_wiring: Ints) -> _Layout:
    """Both wirings are [chip, channel]."""
    numbers = np.arange(spec.elements)
    numbers[wiring] = true_wiring
    return _Layout(finding, spec, numbers)


def _other_orders(spec: ArraySpec, wiring: Ints, chips: tuple[Chip, ...]) -> Iterator[_Layout]:
    """One chip's channels in another order, two chips exchanged, or every chip's channels."""
    for index, chip in enumerate(chips):
        for order in _ORDERS[1:]:
            changed = wiring.copy()
            changed[index] = wiring[index, order]
            how = "rotated" if np.all(np.diff(order) % len(order) == 1) else "in another order"
            yield _rewired(f"the channels of {chip.label} are {how}", spec, wiring, changed)
    for first, second in combinations(range(len(chips)), 2):
        changed = wiring.copy()
        changed[[first, second]] = wiring[[second, first]]
        finding = f"{chips[first].label} and {chips[second].label} have changed places"
        yield _rewired(finding, spec, wiring, changed)
    for order in _ORDERS[1:] if len(chips) > 1 else ():
        yield _rewired("every chip's channels are in another order", spec, wiring, wiring[:, order])


def _other_numberings(spec: ArraySpec) -> Iterator[_Layout]:
    if spec.rows == 1 or spec.positions_m:
        return
    by_rows = np.arange(spec.elements).reshape(spec.rows, -1)
    yield _Layout("the elements count column by column", spec, by_rows.T.ravel())
    for noun, lines in (("row", by_rows.copy()), ("column", by_rows.T.copy())):
        lines[1::2] = lines[1::2, ::-1]
        yield _Layout(f"every other {noun} counts backwards", spec, lines.ravel())
    if not (spec.rows % 2 or by_rows.shape[1] % 2):
        squares = by_rows.reshape(spec.rows // 2, 2, -1, 2).swapaxes(1, 2)
        yield _Layout("the elements count in squares of four", spec, squares.ravel())


def _other_shapes(spec: ArraySpec, wiring: Ints) -> Iterator[_Layout]:
    """Each other number of rows, numbered as they are or with each chip behind a square."""
    for rows in range(1, spec.elements // 2 + 1):
        columns, left_over = divmod(spec.elements, rows)
        if left_over or rows == spec.rows or spec.positions_m:
            continue
        shaped = replace(spec, rows=rows)
        finding = f"the array is a panel of {rows} rows of {columns}"
        finding = finding if rows > 1 else "the array is one row"
        yield _Layout(finding, shaped, np.arange(spec.elements))
        if wiring.size and rows % 2 == columns % 2 == 0:
            corners = np.arange(spec.elements).reshape(rows, columns)[::2, ::2]
            # ADI's own order comes first, so that it is chosen over its mirror images.
            square = np.array([columns, columns + 1, 1, 0])
            for chip_corners in (corners.ravel(), corners.T.ravel()):
                for order in _ORDERS:
                    yield _rewired(finding, shaped, wiring, chip_corners[:, None] + square[order])


def _differ(first: _Layout, second: _Layout) -> bool:
    """Whether they are more than turned or mirrored copies, which no source could tell apart."""
    one, other = (each.spec.ranks[:, each.numbers] for each in (first, second))
    apart = [np.abs(ranks[:, :, None] - ranks[:, None]).sum(axis=0) for ranks in (one, other)]
    return not np.array_equal(*apart)
