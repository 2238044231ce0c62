"""The ways in which a bench may differ from one clean path. A fit tries them all at once."""

from typing import NamedTuple

import numpy as np

from idbs_hw.numeric import Floats

# Where a close echo may be, in beam spacings from the path along each axis. Its amplitude is
# shared among these.
ECHO_OFFSETS = np.array([-0.6, -0.2, 0.2, 0.6])


class Roughness(NamedTuple):
    """Each is [hypothesis]. The first three are amplitudes relative to the path's."""

    flicker: Floats
    element_error: Floats
    close_echo: Floats
    log_prior: Floats


def _every_pair(
    flickers: list[tuple[float, float]], fields: list[tuple[float, float, float]]
) -> Roughness:
    """From rows of (flicker, odds) and of (element error, close echo, odds)."""
    rows = [
        (flicker, error, echo, np.log(flicker_odds * field_odds))
        for flicker, flicker_odds in flickers
        for error, echo, field_odds in fields
    ]
    return Roughness(*np.array(rows).T)


SMOOTH = _every_pair([(0, 1)], [(0, 0, 1)])

# Flicker of 0 to 2.5 dB. Element errors of nothing, of a good board, of coupling, and of an echo.
ROUGH = _every_pair(
    [(0, 1), (0.05, 1), (0.12, 1), (0.3, 1)], [(0, 0, 1), (0.04, 0, 1), (0.12, 0, 1), (0.36, 0, 1)]
)

# For a source that has been seen to flicker or fade, by up to 9 dB.
UNSTEADY = _every_pair([(0.12, 1), (0.3, 1), (1, 1)], [(0, 0, 1), (0.04, 0, 1), (0.12, 0, 1)])

# For an interval. An echo within a beamwidth bends the wavefront smoothly, and so moves the angle
# far more than random errors that fit as badly. The odds are tuned: were they even, a few captures
# would leave a clean bench's interval so wide that it held the truth in over 99% of runs.
ROUGH_OR_ECHOED = _every_pair(
    [(0, 4), (0.05, 1), (0.12, 1), (0.3, 1)],
    [(0, 0, 8), (0.04, 0, 1), (0.12, 0, 1), (0.36, 0, 1), (0, 0.25, 0.3), (0.04, 1, 0.3)],
)
