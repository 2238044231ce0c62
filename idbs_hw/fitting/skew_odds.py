"""The odds of a skew, from a search's own captures. They say whether to measure the wavefront.

The phase between subarrays gives the angle finely, and so a skew reads as another angle. But
each subarray's own pattern still knows the true one. Here the two are compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position
from idbs_hw.fitting.one_path import Estimate, estimate_position
from idbs_hw.fitting.roughness import Roughness
from idbs_hw.fitting.skews import skewing, skews_between
from idbs_hw.numeric import Floats, power
from idbs_hw.search.base import Captures

# By the number of axes.
_POSITIONS_PER_BEAM = {1: 6, 2: 4}
_MOST_CAPTURES = 40
_HARMFUL_DEG = 2.0
# Towards endfire the least skew moves the angle by degrees, and so does everything else.
_WIDEST_DEG = 65


class SkewOdds(NamedTuple):
    """The best fit with a skew, whether it beats none, and the odds of a harmful one."""

    estimate: Estimate
    phase_sign: int
    is_likelier: bool
    log_odds: float


def skew_odds(
    aperture: Aperture,
    captures: Captures,
    position: Position,
    element_error: Floats,
    roughness: Roughness,
) -> SkewOdds:
    """`position` is where the source is if nothing has turned."""
    strongest = np.argsort(-power(captures.outputs).sum(axis=1))[:_MOST_CAPTURES]
    captures = Captures(*(part[strongest] for part in captures))
    harmful_rad = _harmful_skew_rad(aperture, position)

    def fit(signed: Captures, start: Position, skews_rad: Floats | None) -> Estimate:
        return estimate_position(aperture, signed, start, element_error, skews_rad, roughness)

    unskewed, skewed = [], []
    for sign in aperture.phase_signs:
        signed = captures.with_sign(sign)
        unskewed.append(fit(signed, position, None).log_evidence)
        start, skews_rad = _likeliest_skews(aperture, signed, harmful_rad)
        skewed.append((fit(signed, start, skews_rad), sign))
    estimate, sign = max(skewed, key=lambda found: found[0].log_evidence)
    margins = (np.radians(estimate.skews.sizes_deg) - harmful_rad) / estimate.skews.deviations_rad
    log_odds = estimate.log_evidence - max(unskewed)
    return SkewOdds(estimate, sign, log_odds > 0, log_odds + special.log_ndtr(margins.max()))


def _harmful_skew_rad(aperture: Aperture, position: Position) -> float:
    """The change of phase between two receivers when the source moves by a harmful angle, along
    whichever axis parts them."""
    model = aperture.model
    both_deg = [model.angle_deg(position), model.elevation_deg(position)]
    centre_deg, changes_rad = np.clip(both_deg, -_WIDEST_DEG, _WIDEST_DEG), []
    for move_deg in _HARMFUL_DEG * np.eye(2)[: model.axes]:
        here, there = (model.position(*(centre_deg + side * move_deg)) for side in (-0.5, 0.5))
        before, after = aperture.outputs(model.steer(here)[None], [here, there])[0]
        changes_rad.append(np.angle(after[1] * after[0].conj() * before[0] * before[1].conj()))
    return float(np.abs(changes_rad).max())


def _likeliest_skews(
    aperture: Aperture, captures: Captures, least_rad: float
) -> tuple[Position, Floats]:
    """The position and the skews that fit the captures best. One is `least_rad` or more."""
    positions = aperture.fine_grid(_POSITIONS_PER_BEAM[aperture.model.axes]).points
    shapes = captures.shapes(aperture, positions)
    # Each capture's amplitude is evened out in part, so that flicker in a loud one does not rule.
    loudness = power(captures.outputs).sum(axis=1) / captures.lengths
    evenness = ((loudness + 0.1 * loudness.max()) * captures.lengths) ** -0.5
    shapes = shapes * evenness[:, None, None]
    matched = shapes.conj() * (captures.outputs * evenness[:, None])[:, None, :]
    # Each capture has a phase of its own, and what they have in common is each receiver's turn.
    turns = np.linalg.eigh(np.einsum("kpr,kps->prs", matched, matched.conj()))[1][..., -1]
    skews_rad = skews_between(turns)
    largest_rad = np.abs(skews_rad).max(axis=1, keepdims=True).clip(1e-9)
    skews_rad *= np.maximum(min(least_rad, np.pi / 2) / largest_rad, 1)
    turned = matched * skewing(skews_rad).conj()
    fit = np.abs(turned.sum(axis=2)).sum(axis=0) / np.sqrt(power(shapes).sum(axis=(0, 2)))
    return positions[fit.argmax()].item(), skews_rad[fit.argmax()]
