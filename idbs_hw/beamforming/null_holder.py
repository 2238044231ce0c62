"""Keeping nulls in the beam while the source moves."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position, Positions
from idbs_hw.beamforming.nulling import (
    NOTHING_TO_NULL,
    Null,
    Nuller,
    field_at,
    from_angles,
    from_emitters,
)
from idbs_hw.measuring.emitters import sound_once
from idbs_hw.measuring.meter import Meter
from idbs_hw.measuring.sounding import Sounding
from idbs_hw.numeric import Complexes

# A source this many beam spacings off the beam loses half a decibel.
_MOST_OFF_BEAM = 0.19


class NullHolder:
    """A deep null belongs to one set of phase states. So the beam stays as it is until the source
    has moved some way off it, and only then is made and deepened anew."""

    def __init__(self, nuller: Nuller, meter: Meter, aperture: Aperture) -> None:
        self.nulls: tuple[Null, ...] = ()
        self._nuller, self._meter, self._aperture = nuller, meter, aperture
        self._position: Position = np.inf
        self._beams: dict[Position, Complexes] = {}

    def beam_for(self, position: Position) -> Complexes:
        if abs(position - self._position) > _MOST_OFF_BEAM:
            beam = self._nuller.aim(field_at(self._aperture, position))
            if self._meter.companions:
                self._meter.measure_once(beam.weights)
                beam = self._nuller.over_whole_bands(beam)
            self._position, self._beams, self.nulls = position, {0.0: beam.weights}, beam.nulls
        return self._beams[0.0]

    def beams_around(self, offsets: Positions) -> Complexes:
        """Beams beside the present one, with its nulls as far as they need no measuring."""
        for offset in set(offsets.tolist()) - self._beams.keys():
            field = field_at(self._aperture, self._position + offset)
            self._beams[offset] = self._nuller.aim(field, in_passing=True).weights
        return np.array([self._beams[offset] for offset in offsets.tolist()])


def hold_nulls(meter: Meter, aperture: Aperture) -> NullHolder | None:
    """For the nulls in the settings, or None where there is nothing to reject."""
    rig = meter.rig
    if rig.settings.nulls != "auto":
        nuller = Nuller(meter, from_angles(aperture, rig.settings.nulls), None)
        return NullHolder(nuller, meter, aperture)
    meter.add_companions()
    sounding = Sounding(meter)
    # A moving source has no one wavefront, but the others stand still.
    if meter.companions and (others := sound_once(sounding)[1:]):
        nuller = Nuller(meter, from_emitters(others, rig), sounding.likelier_sign)
        return NullHolder(nuller, meter, aperture)
    rig.reporter.warn(NOTHING_TO_NULL)
    return None
