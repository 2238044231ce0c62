"""Keeping nulls in the beam while the source moves."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.census import add_companions
from idbs_hw.bench.emitters import sound_once
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.nulling import NOTHING_TO_NULL, Nuller, field_at, from_angles, from_emitters
from idbs_hw.bench.progress import Reporter
from idbs_hw.bench.receiver import Receiver
from idbs_hw.bench.result import Null
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.sounding import Sounding
from idbs_hw.numeric import Complexes, Floats

# A source this many beam spacings off the beam loses half a decibel.
_MOST_OFF_BEAM = 0.19


class NullHolder:
    """A deep null belongs to one set of phase states. So the beam stays as it is until the source
    has moved some way off it, and only then is made and deepened anew."""

    def __init__(self, nuller: Nuller, aperture: Aperture) -> None:
        self.nulls: tuple[Null, ...] = ()
        self._nuller, self._aperture = nuller, aperture
        self._position = np.inf
        self._beams: dict[float, Complexes] = {}

    def beam_for(self, position: float) -> Complexes:
        if abs(position - self._position) > _MOST_OFF_BEAM:
            beam = self._nuller.aim(field_at(self._aperture, position))
            self._position, self._beams, self.nulls = position, {0.0: beam.weights}, beam.nulls
        return self._beams[0.0]

    def beams_around(self, offsets: Floats) -> Complexes:
        """Beams beside the present one, with its nulls as far as they need no measuring."""
        for offset in set(offsets.tolist()) - self._beams.keys():
            field = field_at(self._aperture, self._position + offset)
            self._beams[offset] = self._nuller.aim(field, in_passing=True).weights
        return np.array([self._beams[offset] for offset in offsets.tolist()])


def hold_nulls(
    rig: Rig, meter: Meter, receiver: Receiver, reporter: Reporter, aperture: Aperture
) -> NullHolder | None:
    """For the nulls in the settings, or None where there is nothing to reject."""
    if rig.settings.nulls != "auto":
        unwanted = from_angles(aperture, rig.settings.nulls)
        return NullHolder(Nuller(rig, meter, reporter, unwanted, None), aperture)
    add_companions(receiver, meter, rig.settings.pilot)
    if meter.companions:
        sounding = Sounding(meter, rig.steering, rig.phase_sign)
        # A moving source has no one wavefront, but the others stand still.
        others = sound_once(rig, sounding)[1:]
        if others:
            unwanted = from_emitters(others, rig, reporter)
            return NullHolder(
                Nuller(rig, meter, reporter, unwanted, sounding.likelier_sign), aperture
            )
    reporter.warn(NOTHING_TO_NULL)
    return None
