"""Beams that cover many directions at once."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from idbs_hw.arrays.models import ArrayModel, PlanarArray
from idbs_hw.arrays.positions import Position, coordinates
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.numeric import Complexes, Floats, phasor, power

_GRID_PER_BEAM = 8


def flat_beam(
    model: ArrayModel, span: tuple[Position, Position], phase_only: bool = False
) -> Complexes:
    """Weights with an even gain over the positions `span`, and a mean power of 1 per element.

    A panel's are those of one row times those of one column, which is exact for a full rectangle.
    """
    spans = coordinates(span, model.axes).tolist()
    if model.axes == 1 or not isinstance(model, PlanarArray):
        return _along_a_row(model, spans[0], phase_only)
    weights = np.ones(model.elements, np.complex64)
    for side, along in zip(model.sides, spans, strict=True):
        # Off a lattice, steps are wavelengths, and elements a quarter of one apart share a weight.
        rounded = np.rint(np.multiply(side.steps, 4)) / 4
        steps, step_of = np.unique(rounded, return_inverse=True)
        row = PlanarArray(replace(side, steps=tuple(steps.tolist())))
        weights *= _along_a_row(row, along, phase_only)[step_of]
    return weights / np.sqrt(power(weights).mean())


def _along_a_row(model: ArrayModel, span: list[float], phase_only: bool) -> Complexes:
    low, high = span
    if not isinstance(model, PlanarArray):
        return _synthesise(model, (low, high), phase_only)
    # Where elements are alike the pattern only slides with steering, so one beam serves each width.
    half = round((high - low) / 2, 9)
    return _synthesise(model, (-half, half), phase_only) * model.steer((low + high) / 2)


@lru_cache(maxsize=256)
def _synthesise(model: ArrayModel, span: tuple[float, float], phase_only: bool) -> Complexes:
    """Several chirps are refined by alternating projections, with more weight each round on the
    directions that are still low. The one with the best worst-case gain wins."""
    low, high = span
    grid = _whole_grid(model, span)
    responses = model.response(grid)
    inverse = np.linalg.pinv(responses, rcond=1e-2)
    outside = np.maximum(low - grid, grid - high)
    # The last quarter of a spacing may droop: holding it up would spill power past the edge.
    inside = outside <= max(-0.25, 0.5 / _GRID_PER_BEAM - (high - low) / 2)
    inside |= high - low > (model.period or np.inf) - 0.5
    skirt = ~inside & (outside < 0.75)

    rates = np.linspace(0.5, 1.1, 7)[:, None]
    centre = (low + high) / 2
    # A uniform array's pattern turns with position, about its middle element.
    slope = np.angle(np.vdot(model.response(centre), model.response(centre + 0.1))) / 0.1
    chirp = np.pi * (grid - centre) ** 2 / max(high - low, 1)
    # The cubic term breaks a symmetry that would otherwise hold every iterate.
    pattern: Complexes = inside * phasor(rates * chirp * (1 + 0.1 * (grid - centre) / (high - low)))
    pattern *= phasor(slope * grid)
    if phase_only:
        # The constraint makes many local optima, so disturbed copies start as well.
        jolts = phasor(np.random.default_rng(0).normal(0, 0.7, (5, len(rates), model.elements)))
        pattern = ((pattern @ inverse.T) * jolts).reshape(-1, model.elements) @ responses.T

    target: Floats = np.where(inside, np.ones(pattern.shape), 0.0)
    best_weights, best_floor = model.steer(centre), 0.0
    for _ in range(200):
        weights = pattern @ inverse.T
        weights = phasor(np.angle(weights)) if phase_only else weights
        weights /= np.sqrt(power(weights).mean(axis=1, keepdims=True))
        pattern = weights @ responses.T
        level = np.abs(pattern)
        floors = level[:, inside].min(axis=1)
        if floors.max() > best_floor:
            best_weights, best_floor = weights[floors.argmax()], floors.max()
        mean = level[:, inside].mean(axis=1, keepdims=True)
        target = np.where(inside, np.clip(target + 0.3 * (1 - level / mean), 0.2, 3), 0.0)
        pattern = np.where(skirt, 0.9 * pattern, mean * target * phasor(np.angle(pattern)))
    return best_weights.astype(np.complex64)


@lru_cache(maxsize=8)
def listening_beams(spec: ArraySpec) -> Complexes:
    """[2, elements]: beams for finding a source in any direction, with every element on.

    Each subarray takes one of a Golay pair, whose power patterns add up to a constant. So two
    receivers hear everywhere at once, and one receiver's nulls are the other beam's peaks.
    An array that only steers must listen through sidelobes, so its two beams' nulls interleave.
    """
    if spec.only_steers:
        return phasor(np.outer([0, 0.5], _turns_per_beam_rad(spec).sum(axis=0)))
    beams = np.ones((2, spec.elements), np.complex64)
    for receiver, feed in enumerate(spec.feeds.astype(bool)):
        # Every power-of-two prefix of the Rudin-Shapiro sequence is one half of a Golay pair. That
        # holds in two dimensions too, if it is folded into rows whose length is a power of two.
        place, size = np.zeros(feed.sum(), int), 1
        for ranks in spec.ranks[:, feed]:
            own_ranks = np.unique(ranks, return_inverse=True)[1]
            place, size = place + size * own_ranks, size << int(own_ranks.max()).bit_length()
        first = np.array([(-1) ** (n & n >> 1).bit_count() for n in place.tolist()])
        beams[:, feed] = np.roll([first, np.where(place < size / 2, first, -first)], receiver, 0)
    return beams


def unlike_beams(spec: ArraySpec) -> tuple[Complexes, ...]:
    """Beams with every element on. No source is as loud through one as through all the others.

    Three are wide, and from a few directions equally loud. The last is a pencil along the array.
    """
    first, second = listening_beams(spec)
    return first, second, first * 1j ** np.arange(spec.elements), (-1 + 0j) ** spec.ranks.sum(0)


def contrasting_beams(spec: ArraySpec) -> Complexes:
    """[pair, 2, elements]: any source sounds different through the two beams of some pair."""
    first, second, *others = unlike_beams(spec)
    if spec.has_gain_control:
        return np.array([[first, 0 * first], [second, 0 * first]])
    return np.array([[first, other] for other in (second, *others)])


def dimmed_beams(spec: ArraySpec, beam: Complexes, is_matched: bool) -> list[Complexes]:
    """They hear 6 dB less than this one. Phases can do that only to a beam that `is_matched`."""
    by_phase = [_spoiled(spec, beam, turn_deg) for turn_deg in (60, -60)]
    can_spoil = is_matched and spec.feeds.sum(axis=1).min() > 1
    return [beam / 2] * spec.has_gain_control + by_phase * bool(can_spoil)


def opposite_beam(spec: ArraySpec, matched: Complexes) -> Complexes:
    """It hears next to nothing of the source that the other is matched to.

    Its phases see to that too, for an array whose elements cannot be switched quite off.
    """
    return _spoiled(spec, matched, 90) * (1e-3 if spec.has_gain_control else 1)


def _spoiled(spec: ArraySpec, beam: Complexes, turn_deg: float) -> Complexes:
    """With each receiver's elements turned one way and the other in turn.

    An array that only steers is moved aside instead, towards boresight for a positive turn. At 90°
    that is to its first null. At 60° it is 0.7 of a beam, which loses 6 dB even after a poor aim.
    """
    if not spec.only_steers:
        return beam * phasor(np.radians(turn_deg) * (-1) ** places_in_subarrays(spec))
    inwards = -1 if np.angle(beam[1] / beam[0]) > 0 else 1
    beams = np.interp(turn_deg, [-90, -60, 60, 90], [-1, -0.7, 0.7, 1])
    return beam * phasor(inwards * beams * _turns_per_beam_rad(spec)[0])


def _turns_per_beam_rad(spec: ArraySpec) -> Floats:
    """[axis, element]: the phases that move a beam on to the next one."""
    return 2 * np.pi * spec.ranks / (spec.ranks.max(axis=1, keepdims=True) + 1)


def places_in_subarrays(spec: ArraySpec) -> Floats:
    """[element]: its number among those of its own receiver, from 1."""
    return (spec.feeds.cumsum(axis=1) * spec.feeds).sum(axis=0)


def _whole_grid(model: ArrayModel, span: tuple[float, float]) -> Floats:
    """Every direction that power can go to, including those outside the sector."""
    if model.period:
        offsets = np.arange(round(model.period * _GRID_PER_BEAM)) / _GRID_PER_BEAM
        return (span[0] + span[1] - model.period) / 2 + offsets
    low, high = model.position(model.field_deg)
    return np.arange(low, high, 1 / _GRID_PER_BEAM)
