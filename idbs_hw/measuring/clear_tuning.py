"""A tuning at which several tones can all be measured."""

import numpy as np

from idbs_hw.device import Radio
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import spurs_hz
from idbs_hw.numeric import Complexes

# As shares of the usable band: where the source may be put, and how much room a tone needs.
_PLACES, _ENOUGH = np.linspace(-0.3, 0.3, 25), 0.024


def clearest_offset_hz(filters: list[MatchedFilter], iq: Complexes, radio: Radio) -> float:
    """For the first of the tones, so that each is clear of DC, spurs, images and the edge."""
    width_hz, present_hz = radio.bandwidth_hz, np.array([each.offset_hz for each in filters])
    own_hz = np.append(present_hz, -present_hz)
    lines_hz = spurs_hz(iq, [], radio.sample_rate_hz)
    fixed_hz = [0, *(hz for hz in lines_hz if np.abs(own_hz - hz).min() > _ENOUGH * width_hz / 2)]
    places_hz = np.append(present_hz[0], _PLACES * width_hz)
    offsets_hz = places_hz[:, None] + present_hz - present_hz[0]
    hazards_hz = np.hstack([np.tile(fixed_hz, (len(places_hz), 1)), -offsets_hz])
    clear_hz = np.abs(offsets_hz[:, :, None] - hazards_hz[:, None]).min(axis=2)
    clear_hz = np.minimum(clear_hz, width_hz / 2 - np.abs(offsets_hz))
    return float(places_hz[np.minimum(clear_hz, _ENOUGH * width_hz).min(axis=1).argmax()])
