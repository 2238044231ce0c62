"""Whether one receiver's phase has turned since the calibration, as a moved cable makes it.

The phase between two subarrays gives the angle finely, and so a turn reads as another angle. But
each subarray's own pattern still knows the true one. Here the two are compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Floats, power
from idbs_hw.search.base import Captures
from idbs_hw.search.interval import Estimate, estimate_position

_POSITIONS_PER_BEAM = 6
_TURNS_RAD = np.radians(np.arange(-180, 180, 15))
_MOST_CAPTURES = 40
_HARMFUL_DEG = 2.0
# Towards endfire the least turn moves the angle by degrees, and so does everything else.
_WIDEST_DEG = 65


class Turn(NamedTuple):
    """The best fit with a turn, whether it beats none, and the odds of a harmful one."""

    estimate: Estimate
    phase_sign: int
    is_likelier: bool
    log_odds: float

    @property
    def degrees(self) -> float:
        return float(np.angle(np.exp(1j * self.estimate.turn_rad), deg=True))

    @property
    def deviation_deg(self) -> float:
        return float(np.degrees(self.estimate.turn_deviation_rad))


def can_show(aperture: Aperture) -> bool:
    """It takes two receivers, each with two elements or more that work."""
    working = aperture.mixing > aperture.mixing.max() / 10
    return aperture.receivers == 2 and bool(working.sum(axis=1).min() >= 2)


def find_turn(
    aperture: Aperture, captures: Captures, position: float, element_error: Floats
) -> Turn:
    """`position` is where the source is if nothing has turned."""
    strongest = np.argsort(-power(captures.outputs).sum(axis=1))[:_MOST_CAPTURES]
    captures = Captures(*(part[strongest] for part in captures))
    harmful_rad = _harmful_turn_rad(aperture, position)
    unturned, turned = [], []
    for sign in aperture.phase_signs:
        signed = captures.with_sign(sign)
        unturned.append(estimate_position(aperture, signed, position, element_error).log_evidence)
        start, turn_rad = _likeliest_turn(aperture, signed, harmful_rad)
        turned.append((estimate_position(aperture, signed, start, element_error, turn_rad), sign))
    estimate, sign = max(turned, key=lambda found: found[0].log_evidence)
    turn = Turn(estimate, sign, estimate.log_evidence > max(unturned), 0.0)
    margin = (abs(turn.degrees) - np.degrees(harmful_rad)) / turn.deviation_deg
    return turn._replace(log_odds=estimate.log_evidence + special.log_ndtr(margin) - max(unturned))


def _harmful_turn_rad(aperture: Aperture, position: float) -> float:
    """The change of phase between the receivers when the source moves by a harmful angle."""
    model = aperture.model
    angle_deg = np.clip(model.angle_deg(position), -_WIDEST_DEG, _WIDEST_DEG)
    here, there = model.position(angle_deg + _HARMFUL_DEG * np.array([-0.5, 0.5]))
    before, after = aperture.outputs(model.steer(here)[None], [here, there])[0]
    return abs(float(np.angle(after[1] * after[0].conj() * before[0] * before[1].conj())))


def _likeliest_turn(
    aperture: Aperture, captures: Captures, least_rad: float
) -> tuple[float, float]:
    """The position and the turn, of at least `least_rad`, that correlate best with the captures."""
    positions = aperture.grid(_POSITIONS_PER_BEAM * len(aperture.codebook))
    turns_rad = _TURNS_RAD[np.abs(_TURNS_RAD) >= min(least_rad, np.pi / 2)]
    shapes = captures.shapes(aperture, positions)
    # Each capture's amplitude is evened out in part, so that flicker in a loud one does not rule.
    loudness = power(captures.outputs).sum(axis=1) / captures.lengths
    evenness = ((loudness + 0.1 * loudness.max()) * captures.lengths) ** -0.5
    shapes = shapes * evenness[:, None, None]
    matched = shapes.conj() * (captures.outputs * evenness[:, None])[:, None, :]
    fit = np.abs(matched[..., :1] + matched[..., 1:] * np.exp(-1j * turns_rad)).sum(axis=0)
    fit /= np.sqrt(power(shapes).sum(axis=(0, 2)))[:, None]
    row, column = np.unravel_index(fit.argmax(), fit.shape)
    return float(positions[row]), float(turns_rad[column])
