"""Two emitters with no gap between them, told apart by the frequency that the source was given.

That frequency is the source's middle. So if one side of it has more power than the other, the
weaker side is the source alone, and the stronger may hold a neighbour too.
"""

from typing import NamedTuple

import numpy as np

from idbs_hw.dsp.bands import SAME_BEAM, SAME_WAVE, Band
from idbs_hw.dsp.detector import Contrast
from idbs_hw.numeric import Ints

# A neighbour with a quarter of the source's power gives this ratio, and cannot yet take the beam.
_LOPSIDED = 1.5
# A side with less than this share of the other's power is only a skirt.
_LEAST_SHARE = 1e-3
# The source's edge is sought in steps of a sixth of its weaker side.
_STEPS = 6
# Through one receiver's wide beams, the signatures of two far directions may differ this little.
_OTHER_WAVE = SAME_BEAM / 2


class Sides(NamedTuple):
    """The cells on either side of the middle, each from there outwards."""

    weaker: Ints
    stronger: Ints

    @classmethod
    def if_lopsided(cls, contrast: Contrast, cells: Ints, middle_hz: float) -> "Sides | None":
        is_low = contrast.cells.offsets_hz[cells] < middle_hz
        both = cells[is_low][::-1], cells[~is_low]
        sides = cls(*sorted(both, key=lambda side: contrast.powers(side).sum()))
        least, most = (contrast.powers(side).sum() for side in sides)
        return sides if _LEAST_SHARE * most < least < most / _LOPSIDED else None

    def neighbour(self, contrast: Contrast) -> Ints | None:
        """The cells from where the weaker side's direction ends, if the whole has another.

        Among echoes one signal's direction turns too, but then it does so within a side as well.
        """
        own = Band.of(contrast, np.sort(self.weaker))
        whole = Band.of(contrast, np.union1d(*self))
        if len(own.cells) < 2 or own.is_like(whole, _OTHER_WAVE):
            return None
        lower, upper = (Band.of(contrast, half) for half in np.array_split(own.cells, 2))
        if not lower.is_like(upper, SAME_WAVE):
            return None
        step = max(1, len(own.cells) // _STEPS)
        for start in range(0, len(self.stronger), step):
            piece = Band.of(contrast, np.sort(self.stronger[start : start + step]))
            if not piece.is_like(own, SAME_WAVE):
                return self.stronger[start:]
        return None
