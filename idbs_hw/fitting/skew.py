"""Whether one receiver's phase has turned since the calibration, as a moved cable makes it.

The phase between two subarrays gives the angle finely, and so a skew reads as another angle. But
each subarray's own pattern still knows the true one. Here the two are compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position
from idbs_hw.fitting.one_path import Estimate, estimate_position
from idbs_hw.numeric import Floats, power
from idbs_hw.search.base import Captures

# By the number of axes.
_POSITIONS_PER_BEAM = {1: 6, 2: 4}
_SKEWS_RAD = np.radians(np.arange(-180, 180, 15))
_MOST_CAPTURES = 40
_HARMFUL_DEG = 2.0
# Towards endfire the least skew moves the angle by degrees, and so does everything else.
_WIDEST_DEG = 65


class Skew(NamedTuple):
    """The best fit with a skew, whether it beats none, and the odds of a harmful one."""

    estimate: Estimate
    phase_sign: int
    is_likelier: bool
    log_odds: float

    @property
    def degrees(self) -> float:
        return float(np.angle(np.exp(1j * self.estimate.skew_rad), deg=True))

    @property
    def deviation_deg(self) -> float:
        return float(np.degrees(self.estimate.skew_deviation_rad))


def can_show(aperture: Aperture) -> bool:
    """It takes two receivers, each with two elements or more that work."""
    working = aperture.mixing > aperture.mixing.max() / 10
    return aperture.receivers == 2 and bool(working.sum(axis=1).min() >= 2)


def find_skew(
    aperture: Aperture, captures: Captures, position: Position, element_error: Floats
) -> Skew:
    """`position` is where the source is if nothing has turned."""
    strongest = np.argsort(-power(captures.outputs).sum(axis=1))[:_MOST_CAPTURES]
    captures = Captures(*(part[strongest] for part in captures))
    harmful_rad = _harmful_skew_rad(aperture, position)
    unskewed, skewed = [], []
    for sign in aperture.phase_signs:
        signed = captures.with_sign(sign)
        unskewed.append(estimate_position(aperture, signed, position, element_error).log_evidence)
        start, skew_rad = _likeliest_skew(aperture, signed, harmful_rad)
        skewed.append((estimate_position(aperture, signed, start, element_error, skew_rad), sign))
    estimate, sign = max(skewed, key=lambda found: found[0].log_evidence)
    skew = Skew(estimate, sign, estimate.log_evidence > max(unskewed), 0.0)
    margin = (abs(skew.degrees) - np.degrees(harmful_rad)) / skew.deviation_deg
    # The second is the tail's own asymptote, for where the first would underflow.
    log_harmful = special.log_ndtr(margin)
    return skew._replace(log_odds=estimate.log_evidence + log_harmful - max(unskewed))


def _harmful_skew_rad(aperture: Aperture, position: Position) -> float:
    """The change of phase between the receivers when the source moves by a harmful angle, along
    whichever axis parts them."""
    model = aperture.model
    both_deg = [model.angle_deg(position), model.elevation_deg(position)]
    centre_deg, changes_rad = np.clip(both_deg, -_WIDEST_DEG, _WIDEST_DEG), []
    for move_deg in _HARMFUL_DEG * np.eye(2)[: model.axes]:
        here, there = (model.position(*(centre_deg + side * move_deg)) for side in (-0.5, 0.5))
        before, after = aperture.outputs(model.steer(here)[None], [here, there])[0]
        changes_rad.append(np.angle(after[1] * after[0].conj() * before[0] * before[1].conj()))
    return float(np.abs(changes_rad).max())


def _likeliest_skew(
    aperture: Aperture, captures: Captures, least_rad: float
) -> tuple[Position, float]:
    """The position and the skew, of at least `least_rad`, that correlate best with the captures."""
    positions = aperture.fine_grid(_POSITIONS_PER_BEAM[aperture.model.axes]).points
    skews_rad = _SKEWS_RAD[np.abs(_SKEWS_RAD) >= min(least_rad, np.pi / 2)]
    shapes = captures.shapes(aperture, positions)
    # Each capture's amplitude is evened out in part, so that flicker in a loud one does not rule.
    loudness = power(captures.outputs).sum(axis=1) / captures.lengths
    evenness = ((loudness + 0.1 * loudness.max()) * captures.lengths) ** -0.5
    shapes = shapes * evenness[:, None, None]
    matched = shapes.conj() * (captures.outputs * evenness[:, None])[:, None, :]
    fit = np.abs(matched[..., :1] + matched[..., 1:] * np.exp(-1j * skews_rad)).sum(axis=0)
    fit /= np.sqrt(power(shapes).sum(axis=(0, 2)))[:, None]
    row, column = np.unravel_index(fit.argmax(), fit.shape)
    return positions[row].item(), float(skews_rad[column])
