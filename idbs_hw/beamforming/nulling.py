"""Keeping the source and rejecting other directions, with the null in the latched weights.

A convex problem gives the weights with most gain on the source and none on the interferers. They
are rounded so that their errors cancel, and then corrected by what is measured to leak. Corrections
change gains where they can, since each new phase state brings a new error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Bearing, Direction
from idbs_hw.arrays.nulls import on_the_grid, strongest_with_nulls
from idbs_hw.arrays.positions import Position
from idbs_hw.beamforming import null_leaks
from idbs_hw.bench.rig import Rig
from idbs_hw.files.schema import Pointed
from idbs_hw.measuring.emitters import Emitter, best_combiner, matched_beam, matched_snr, paths_of
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, Floats, power, power_of_two, to_db
from idbs_hw.wording import direction_text, plural

NOTHING_TO_NULL = Notice(
    "nothing_to_null",
    "No other emitter was heard from one steady direction, so there is no null.",
    "Give the angles to reject, or leave out --null.",
)
# A null at each receiver protects the converters. One in their sum costs the source less.
_MOST_LOSS_EACH_DB, _MOST_LOSS_DB = 3.0, 6.0
_DEEP_ENOUGH = 10 ** (-55 / 10)
_MOST_MEASUREMENTS = 6
# A leak of -55 dB should stand 10 dB over the noise, within captures of a modest length.
_WANTED_SNR, _LONGEST_FACTOR = 10 / _DEEP_ENOUGH, 32
# The SNR under which a leak's own size is mostly noise.
_LEAST_LEAK_SNR = 3


@dataclass(frozen=True, eq=False)
class Unwanted:
    """A field to reject, as ideal weights see it. One from the model has no frequency."""

    field: Complexes
    direction: Direction
    frequency_hz: float | None = None
    floor: float = 0.0


class Null(Pointed, frozen=True):
    """`depth_db` is how far the gain there is under the source's, over the interferer's band."""

    angle_deg: float
    frequency_hz: float | None = None
    depth_db: float | None = None
    elevation_deg: float | None = None

    @classmethod
    def towards(cls, direction: Direction) -> "Null":
        return cls(**direction._asdict())

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)


class Beam(NamedTuple):
    """Ideal weights, and the real weights of the receivers' outputs in units of their noise."""

    weights: Complexes
    combiner: Floats
    nulls: tuple[Null, ...] = ()


def from_angles(aperture: Aperture, bearings: Sequence[Bearing]) -> list[Unwanted]:
    directions = [Direction.checked(aperture.model, each, "A null's") for each in bearings]
    return [
        Unwanted(field_at(aperture, each.position(aperture.model)), each) for each in directions
    ]


def from_emitters(emitters: Sequence[Emitter], rig: Rig) -> list[Unwanted]:
    return [
        Unwanted(
            each.wavefront.field,
            Direction.of(each.aperture.model, paths_of(each, rig).positions[0], digits=2),
            each.frequency_hz,
            each.wavefront.floor,
        )
        for each in emitters
    ]


def field_at(aperture: Aperture, position: Position) -> Complexes:
    """A plane wave as the model has it, with each element's gain."""
    return aperture.model.response(position) * aperture.mixing.sum(axis=0)


class Nuller:
    """Measured fields must be those of the meter's companions, in order.

    Inside, weights and fields are the hardware's own, since its grid is what is searched.
    """

    def __init__(self, meter: Meter, unwanted: list[Unwanted], sign: int | None) -> None:
        self._meter, self._reporter, self._unwanted = meter, meter.rig.reporter, unwanted
        self._spec, self._trim, self._sign = meter.spec, meter.rig.corrector.trim, sign
        # For each measured null, by emitter: the SNR of a leak that would make its depth 0 dB.
        self._unrejected: dict[int, float] = {}

    def aim(self, source: Complexes, in_passing: bool = False) -> Beam:
        """The beam for this source's field. Measured nulls are then corrected from what leaks,
        unless the beam is only wanted `in_passing`."""
        source, kept = source / self._trim, list[int]()
        design = _Design(matched_beam(source), None, np.zeros((0, len(source))), np.zeros(0))
        for index, unwanted in enumerate(self._unwanted):
            trial = self._design(source, [*kept, index])
            if trial:
                design, kept = trial, [*kept, index]
            elif not in_passing:
                self._reporter.warn(_too_close(unwanted, len(kept)))
        feeds, weights = self._spec.feeds, design.target
        combiner = (
            best_combiner(feeds, weights, source) if design.combiner is None else design.combiner
        )
        nulls = [Null.towards(self._unwanted[index].direction) for index in kept]
        if kept:
            weights = on_the_grid(self._spec, design.target, design.constraints, design.target)
        if kept and self._unwanted[0].frequency_hz and not in_passing:
            self._reporter.announce("deepening the nulls")
            weights, leak_powers = self._correct(design, weights, kept, combiner)
            gain = power((feeds @ (weights * source)) @ combiner) / power(source).sum()
            self._unrejected = {}
            for place, index in enumerate(kept):
                unwanted = self._unwanted[index]
                self._unrejected[index] = float(gain * power(unwanted.field / self._trim).sum())
                depth_db = to_db(self._unrejected[index] / leak_powers[place])
                nulls[place] = Null(
                    **unwanted.direction._asdict(),
                    frequency_hz=round(unwanted.frequency_hz or 0),
                    depth_db=round(float(depth_db), 1),
                )
        return Beam(weights / self._trim, combiner, tuple(nulls))

    def over_whole_bands(self, beam: Beam) -> Beam:
        """With each depth no more than the meter's latest capture, through this beam, bears out."""
        nulls, meter = list(beam.nulls), self._meter
        for place, (index, unrejected) in enumerate(self._unrejected.items()):
            if leak := null_leaks.over_whole_band(meter, meter.companions[index], beam.combiner):
                depth_db = min(
                    nulls[place].depth_db or 0, round(float(to_db(unrejected / leak)), 1)
                )
                nulls[place] = nulls[place].model_copy(update={"depth_db": depth_db})
        return beam._replace(nulls=tuple(nulls))

    def _fields(self, indices: list[int]) -> Complexes:
        return np.array([self._unwanted[index].field for index in indices]) / self._trim

    def _design(self, source: Complexes, indices: list[int]) -> "_Design | None":
        """Nulls at each receiver if that is cheap, or else in their sum, or else None."""
        feeds, fields = self._spec.feeds, self._fields(indices)
        best_snr = matched_snr(feeds, source)
        shares = best_combiner(feeds, matched_beam(source), source)
        # A constraint's output is 1 where a field as strong as the source gets as much gain.
        scales = np.sqrt(power(source).sum() / power(fields).sum(axis=1) / best_snr)
        choices = [(None, feeds, _MOST_LOSS_EACH_DB)] if len(feeds) > 1 else []
        for combiner, groups, most_db in [
            *choices,
            (shares, (shares @ feeds)[None], _MOST_LOSS_DB),
        ]:
            constraints = (groups[:, None] * fields * scales[:, None]).reshape(-1, len(source))
            target = strongest_with_nulls(source * (shares @ feeds), constraints)
            snr = float(power((feeds @ (target * source)) @ shares))
            if to_db(best_snr / max(snr, 1e-30)) <= most_db:
                return _Design(target, combiner, constraints, scales)
        return None

    def _correct(
        self, design: "_Design", weights: Complexes, kept: list[int], combiner: Floats
    ) -> tuple[Complexes, Floats]:
        """The best weights that were measured, and the power of each leak through them."""
        meter, feeds, fields = self._meter, self._spec.feeds, self._fields(kept)
        shortfall = _WANTED_SNR / float(power(np.abs(fields) @ feeds.T).sum(axis=1).min())
        length = int(min(power_of_two(shortfall), _LONGEST_FACTOR, meter.longest))

        def measure(loaded: Complexes) -> Complexes:
            outputs = meter.measure_all(loaded / self._trim, length)[1:][kept]
            return (outputs.conj() if self._sign == -1 else outputs) / np.sqrt(length)

        def leak_of(group: int, loaded: Complexes) -> Complexes:
            if len(feeds) == 1:
                return null_leaks.by_triangulation(measure, self._spec.realise, loaded, fields)
            if design.combiner is None:
                return null_leaks.against_other_receiver(measure, loaded, fields, feeds, group)
            return null_leaks.between_receivers(measure, loaded, fields, feeds, design.combiner)

        floor, noise = max(self._unwanted[index].floor for index in kept), _LEAST_LEAK_SNR / length
        enough = np.maximum(_DEEP_ENOUGH / design.scales**2, noise)
        left = []
        for group, constraints in enumerate(design.constraints.reshape(-1, *fields.shape)):
            tried = []
            for _ in range(_MOST_MEASUREMENTS):
                leak = leak_of(group, weights)
                tried.append((float(power(leak * design.scales).sum()), weights, leak))
                if np.all(power(leak) <= enough):
                    break
                # The least change to the constraints that makes them agree with this leak.
                used = weights * constraints.any(axis=0)
                surprise = leak * design.scales - constraints @ weights
                constraints = constraints + np.outer(surprise, used.conj()) / power(used).sum()
                weights = on_the_grid(self._spec, design.target, constraints, weights, floor)
            _, weights, leak = min(tried, key=lambda each: each[0])
            left.append(leak)
        total = combiner @ np.array(left) if len(left) > 1 else left[0]
        return weights, np.maximum(power(total), noise)


class _Design(NamedTuple):
    """`combiner` is None where each receiver has its own nulls. `constraints` come a receiver at
    a time, and `scales[interferer]` is the factor from a field to its constraint."""

    target: Complexes
    combiner: Floats | None
    constraints: Complexes
    scales: Floats


def _too_close(unwanted: Unwanted, nulls_so_far: int) -> Notice:
    what = direction_text(unwanted.direction, 0)
    if unwanted.frequency_hz:
        what = f"The emitter at {unwanted.frequency_hz / 1e9:.4f} GHz and {what}"
    crowded = f", beside {plural(nulls_so_far, 'other null')}" * bool(nulls_so_far)
    return Notice(
        "null_too_close",
        f"{what} is too close to the source to reject{crowded}: a null there would cost the source "
        f"over {_MOST_LOSS_DB:g} dB, and was left out.",
        "Move one of them.",
    )
