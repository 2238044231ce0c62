"""How far what was measured is from one plane wave, and in which way.

Echoes and unlike elements change the elements' levels as much as their phases. A turned receiver
changes the phases in one step. Elements that are not where the model has them change the phases
and leave the levels alone.
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Grid, Position, Positions
from idbs_hw.fitting.wavefront import Wavefront
from idbs_hw.numeric import power, to_db
from idbs_hw.search.base import Captures
from idbs_hw.search.posterior.likelihood import log_rice, normalised

# The power off the plane wave, over the wave's own; and the wave's amplitude, over a first guess.
_STRAY_SHARES = np.geomspace(0.01, 3, 24)
_AMPLITUDE_SHARES = np.geomspace(0.5, 1.5, 15)
# Flicker of 0.9 dB or now and then 2 dB is no stray power, nor is a noise that is a little out.
_FLICKERS, _FLICKER_ODDS, _NOISE = np.array([0.02, 0.1]), np.array([1, 0.3]), 1.2
_MOST_CAPTURES = 512
# Phases this far off cost 0.5 dB. A room with so little effect on the levels would be a fluke.
_MISPLACED_RAD, _LEVELS_SHARE = 0.35, 0.25


class Departure(NamedTuple):
    """From the best plane wave, as rms over the elements, less what noise explains.

    `level` is relative, `phase_rad` is in radians, and `gain_db` is what matched phases would gain
    over a pencil beam.
    """

    level: float
    phase_rad: float
    gain_db: float

    @property
    def size(self) -> float:
        return float(np.hypot(self.level, self.phase_rad))

    @property
    def is_in_phase_alone(self) -> bool:
        return self.phase_rad > _MISPLACED_RAD and self.level < _LEVELS_SHARE * self.phase_rad


def departure(wavefront: Wavefront, aperture: Aperture, skewed: bool = False) -> Departure:
    """If `skewed`, each receiver may have a phase of its own."""
    gains, field = aperture.mixing.sum(axis=0), wavefront.field
    groups = aperture.mixing > 0 if skewed else np.ones((1, len(field)), bool)

    def best_of(positions: Positions) -> Position:
        outputs = (aperture.model.steer(positions) * field * gains) @ groups.T
        best: Position = positions[np.abs(outputs).sum(axis=1).argmax()]
        return best

    near = best_of(aperture.fine_grid(3).points)
    position = best_of(near + Grid.square(np.linspace(-0.2, 0.2, 21), aperture.model.axes).points)
    expected = aperture.model.response(position) * gains
    turns = np.exp(-1j * np.angle(groups @ (field * expected.conj()))) @ groups
    # Each element counts by its power, so that a dead one's phase does not.
    relative, shares = field * turns / expected, power(expected) / power(expected).sum()
    levels = np.abs(relative) / (shares @ np.abs(relative))
    variances = np.array([shares @ (levels - 1) ** 2, shares @ np.angle(relative) ** 2])
    level, phase_rad = np.sqrt(np.maximum(variances - wavefront.rms_deviation_rad**2, 0))
    gain_db = to_db((shares @ np.abs(relative)) ** 2 / power(shares @ relative))
    return Departure(float(level), float(phase_rad), float(gain_db))


def stray_power(aperture: Aperture, captures: Captures, position: Position) -> tuple[float, float]:
    """The power that is not in the plane wave from `position`, over the power that is: a bound
    that it passes nine times in ten, and its median. This needs only a search's own levels.

    Stray power is spread over the elements at random, so every beam hears it as it hears noise.
    """
    captures = captures.latest(_MOST_CAPTURES)
    weights = aperture.realise(captures.beams) * (aperture.combiner @ aperture.unit_mixing)
    # A beam that is measured again hears the same stray power, so alike beams share one vote.
    units = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    votes = 1 / power(units @ units.conj().T).sum(axis=1)
    weights = weights * np.sqrt(captures.lengths)[:, None]
    heard, shape = (
        np.abs(aperture.combine(captures.outputs)),
        np.abs(weights @ aperture.model.response(position)),
    )
    # From here on, arrays are [flicker, stray share, amplitude, capture].
    amplitude = (heard @ shape) / (shape @ shape) * _AMPLITUDE_SHARES[:, None]
    predicted = amplitude * shape
    off_the_wave = np.maximum(power(weights).sum(axis=1) - shape**2 / weights.shape[1], 0)
    stray = _STRAY_SHARES[:, None, None] * amplitude**2 * off_the_wave
    noise = _NOISE + _FLICKERS[:, None, None, None] * predicted**2 + stray
    log_likelihood = log_rice(predicted * heard, predicted**2 + heard**2, noise, 1) @ votes
    log_likelihood += np.log(_FLICKER_ODDS)[:, None, None]
    [chances] = normalised(log_likelihood[None]).sum(axis=(1, 3))
    least, median = np.interp([0.1, 0.5], chances.cumsum() - chances / 2, _STRAY_SHARES)
    return float(least), float(median)
