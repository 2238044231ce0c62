"""Amplitude tapers, by name."""

import warnings

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.numeric import Floats
from idbs_hw.parsing import parse_number, quoted

TAPERS = ("uniform", "hann", "blackman", "taylor", "chebyshev")
_SIDELOBE_DB = 30.0


def taper_over(spec: ArraySpec, name: str) -> Floats:
    """Each element's amplitude: the taper along a row, times the taper along a column."""
    amplitudes = np.ones(spec.elements)
    for places_m, ranks in zip(spec.places_m, spec.ranks, strict=True):
        even = taper(name, int(ranks.max()) + 1)
        amplitudes *= np.interp(
            places_m, np.linspace(min(places_m), max(places_m), len(even)), even
        )
    return amplitudes / amplitudes.max()


def taper(name: str, elements: int) -> Floats:
    """Amplitudes with a peak of 1. The last two take a sidelobe level in dB, as `taylor:25`."""
    kind, colon, level = name.strip().lower().partition(":")
    if kind not in TAPERS or (colon and kind not in TAPERS[-2:]):
        raise InputError(
            f"There is no taper {quoted(name)}. Choose from {', '.join(TAPERS)}. "
            "The last two take a sidelobe level in dB, as in taylor:25."
        )
    if kind == "uniform":
        return np.ones(elements)
    sidelobe_db = abs(parse_number(level)) if colon else _SIDELOBE_DB
    require_range("The sidelobe level in dB", sidelobe_db, 14, 80)
    from scipy.signal import windows

    if kind == "taylor":
        amplitudes = windows.taylor(elements, min(4, max(2, elements // 2)), sidelobe_db)
    elif kind == "chebyshev":
        # SciPy warns that a shallow one is a poor window for spectra, which this is not.
        with warnings.catch_warnings(action="ignore"):
            amplitudes = windows.chebwin(elements, sidelobe_db)
    else:
        # These two end in zeros, which would waste the outer elements. ADI leaves them out too.
        amplitudes = getattr(windows, kind)(elements + 2)[1:-1]
    return amplitudes / amplitudes.max()
