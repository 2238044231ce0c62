"""What a measured wavefront says: its paths, and the beam that is matched to it."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.rig import Rig
from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.fitting.paths import Paths, account_for
from idbs_hw.fitting.wavefront import Wavefront
from idbs_hw.measuring.floor_guard import DisturbedError
from idbs_hw.measuring.sounding import Sounding
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes, Floats, power

# Closer than this, in beam spacings, two paths are also what one path and an error look like.
_LEAST_APART = 0.4
# Under this an echo is as weak as coupling between the elements.
_WEAKEST_PATH = 10 ** (-22 / 20)
# The test for a further path needs no size of error, so where none is stated the least will do.
_LEAST_ERROR_RAD = np.radians(0.5)
_MOST_VAGUE_RAD = np.radians(25)


class Emitter(NamedTuple):
    frequency_hz: float
    wavefront: Wavefront
    aperture: Aperture
    filter: MatchedFilter


def sound(sounding: Sounding, enough_deg: float, most_batches: int) -> list[Emitter]:
    """The source and then the others, each good to `enough_deg` rms if the batches allow."""
    while True:
        emitters = sound_once(sounding)
        worst_rad = max(each.wavefront.rms_deviation_rad for each in emitters)
        if sounding.batches >= most_batches or np.degrees(worst_rad) <= enough_deg:
            break
    if not emitters[0].wavefront.fits:
        raise DisturbedError(
            "The captures do not fit one wavefront. Keep the source and nearby objects still, and "
            "check the receive cables."
        )
    return emitters


def sound_once(sounding: Sounding) -> list[Emitter]:
    """One more batch. Another signal that shows no wavefront is no emitter, and is dropped."""
    source, *others = sounding.measure_batch()
    wanted = [True, *(each.fits and each.rms_deviation_rad < _MOST_VAGUE_RAD for each in others)]
    sounding.keep(wanted)
    meter, kept = sounding.meter, compress([source, *others], wanted)
    return [
        Emitter(frequency_hz, wavefront, meter.rig.aperture(frequency_hz, meter.noise), own)
        for frequency_hz, wavefront, own in zip(
            meter.frequencies_hz, kept, meter.filters, strict=True
        )
    ]


def paths_of(emitter: Emitter, rig: Rig) -> Paths:
    """Strongest first. If the receivers are out of step, that is fitted too, and said."""
    stated = rig.calibration and rig.calibration.phase_uncertainty_deg
    errors_rad = rig.element_error_rad if stated else np.full(rig.spec.elements, _LEAST_ERROR_RAD)
    paths, _ = account_for(emitter.wavefront, emitter.aperture, errors_rad, _LEAST_APART)
    # Where nothing ties the receivers together, a skew is what one expects.
    if len(paths.skews.rad) and rig.calibration:
        statement = (
            "The phase between the receivers has shifted by about "
            f"{5 * round(paths.skews.largest_deg / 5)}° since the calibration. The angles allow "
            "for that."
        )
        rig.reporter.warn(Notice("receiver_skew", statement, rig.device.how_to_calibrate))
    count = np.sum(np.abs(paths.amplitudes) > _WEAKEST_PATH * abs(paths.amplitudes[0]))
    return paths._replace(
        positions=paths.positions[:count],
        deviations=paths.deviations[:count],
        amplitudes=paths.amplitudes[:count],
    )


def matched_beam(field: Complexes) -> Complexes:
    """Every element at full gain and in phase."""
    return np.exp(-1j * np.angle(field))


def best_combiner(feeds: Floats, weights: Complexes, field: Complexes) -> Floats:
    """Real receiver weights of unit norm, on outputs in units of noise, for the most SNR."""
    strength = np.abs(feeds @ (weights * field))
    return strength / max(float(np.linalg.norm(strength)), 1e-30)


def matched_snr(feeds: Floats, field: Complexes) -> float:
    return float(power(feeds @ np.abs(field)).sum())
