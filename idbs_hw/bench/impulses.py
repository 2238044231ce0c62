"""A noise blanker. Motors and switching supplies put short impulses into a radio."""

import numpy as np

from idbs_hw.numeric import Complexes, power

# Times the usual power. Gaussian noise is that strong in one sample of a hundred million.
_IMPULSE_RATIO = 25
# Nine tenths of the noise around an impulse is under this, on up to eight receivers.
_QUIET_RATIO, _AROUND_SAMPLES = 6, 200
# Anything longer or commoner is a signal. An aircraft's shortest burst lasts 128 samples at the
# least rate that can hold it.
_LONGEST_SAMPLES, _MOST_SHARE = 100, 0.05
# An impulse rings on in the radio's filters, and has weaker samples within it.
_RINGING_SAMPLES = 8
_SAMPLES_FOR_USUAL = 512


def without_impulses(iq: Complexes) -> Complexes:
    """With each impulse replaced by the mean of the other samples."""
    samples, powers = iq.shape[-1], power(iq)
    # The mean of the weaker nine tenths. A median jumps about where the noise is a count or two.
    ranked = np.sort(powers[:, :: 1 + samples // _SAMPLES_FOR_USUAL], axis=1)
    usual = ranked[:, : 1 + 9 * ranked.shape[1] // 10].mean(axis=1, keepdims=True)
    strong = np.flatnonzero((powers > _IMPULSE_RATIO * usual).any(axis=0))
    if not (usual.all() and 0 < strong.size < _LONGEST_SAMPLES + _MOST_SHARE * samples):
        return iq
    ratios, kept = (powers / usual).max(axis=0), np.ones(samples, bool)
    for stretch in np.split(strong, 1 + np.flatnonzero(np.diff(strong) > 2 * _RINGING_SAMPLES)):
        start, stop = max(stretch[0] - _RINGING_SAMPLES, 0), stretch[-1] + _RINGING_SAMPLES + 1
        sides = ratios[max(start - _AROUND_SAMPLES, 0) : start], ratios[stop:][:_AROUND_SAMPLES]
        # The peaks of a burst have the rest of it beside them.
        is_alone = all(
            np.count_nonzero(side > _QUIET_RATIO) < 0.45 * _AROUND_SAMPLES for side in sides
        )
        if np.ptp(stretch) < _LONGEST_SAMPLES and is_alone:
            kept[start:stop] = False
    return iq if kept.all() else np.where(kept, iq, iq[:, kept].mean(axis=1, keepdims=True))
