"""Finding the other emitters in the capture band, and a tuning at which all can be measured."""

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.lock import FALSE_ALARM
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.receiver import Receiver
from idbs_hw.bench.sightings import SAME_SOURCE_HZ, Sighting, distinct_emitters, sightings_of
from idbs_hw.numeric import Complexes, Floats
from idbs_hw.pilots import sequence, spectrum
from idbs_hw.pilots.tone import ToneFilter

MOST_EMITTERS = 8
_LENGTH_FACTOR = 4
# Where the source is put, as fractions of the band. No two differ as much as two others do.
_LOOKS = (0.062, -0.113)
_RESTING_PLACES = np.linspace(-0.3, 0.3, 25)
_CLEARANCE_HZ = 500e3


def add_companions(receiver: Receiver, meter: Meter, is_pilot: bool) -> None:
    """Give the meter a filter for each other emitter, strongest first.

    An emitter keeps its frequency through two of three tunings. Spurs and images do not, and one
    tuning may hide it under them or under DC.
    """
    source_hz, radio, lock = meter.frequency_hz, receiver.radio, meter.lock
    scale = 10 ** (-lock.tuning.gain_db / 10)
    threshold = spectrum.detection_threshold(len(lock.iq), 4 * meter.samples, FALSE_ALARM)

    def seen_in(iq: Complexes, centre_hz: float) -> list[Sighting]:
        peaks = spectrum.find_peaks(iq, radio.sample_rate_hz, threshold)
        return sightings_of(peaks, centre_hz, radio.bandwidth_hz, scale, lock.tuning.gain_db)

    looks = [seen_in(lock.iq, lock.tuning.centre_hz)]
    # Two receivers hear everywhere through either listening beam, and one needs both.
    beams = listening_beams(meter.spec)[: 1 if meter.spec.receivers > 1 else 2]
    resting_hz = source_hz - receiver.centre_hz
    for place in _LOOKS:
        receiver.tune(source_hz - place * radio.bandwidth_hz)
        captures = [receiver.capture(beam, _LENGTH_FACTOR * meter.samples) for beam in beams]
        looks.append([each for iq in captures for each in seen_in(iq, receiver.centre_hz)])
    receiver.tune(source_hz - resting_hz)

    # Images go first: an emitter would pass for a spur where its image fell at another tuning.
    looks = [[each for each in look if not each.is_image] for look in looks]
    spurs = [each for look in looks for each in look if _is_spur(each, looks)]
    spurs_hz = [each.peak.offset_hz for each in spurs]
    looks = [[each for each in look if each not in spurs] for look in looks]
    steady = [each for look in looks for each in look if _looks_with(each, looks) >= 2]
    # The pilot's own lines keep their frequencies too.
    least = 10 * 10 ** (lock.level_db / 10) / len(sequence.LINES) if is_pilot else 0
    others = [
        each
        for each in distinct_emitters(steady)
        if each.level > least and (is_pilot or abs(each.frequency_hz - source_hz) > SAME_SOURCE_HZ)
    ][: MOST_EMITTERS - 1]
    if not others:
        return
    if not is_pilot:
        apart_hz = np.array([0, *(each.frequency_hz - source_hz for each in others)])
        meter.rest_at(_clearest_hz(resting_hz, apart_hz, spurs_hz, radio.bandwidth_hz))
    _attach(receiver, meter, others)


def _looks_with(sighting: Sighting, looks: list[list[Sighting]]) -> int:
    return sum(
        any(abs(each.frequency_hz - sighting.frequency_hz) < SAME_SOURCE_HZ / 2 for each in look)
        for look in looks
    )


def _is_spur(sighting: Sighting, looks: list[list[Sighting]]) -> bool:
    offsets_hz = ([each.peak.offset_hz for each in look] for look in looks)
    return (
        sum(bool(np.isclose(each, sighting.peak.offset_hz, 0, 50e3).any()) for each in offsets_hz)
        > 1
    )


def _clearest_hz(
    present_hz: float, apart_hz: Floats, spurs_hz: list[float], width_hz: float
) -> float:
    """The source's offset that keeps every emitter clear of DC, spurs, images and the edge."""
    places_hz = np.append(present_hz, _RESTING_PLACES * width_hz)
    offsets_hz = places_hz[:, None] + apart_hz
    fixed_hz = np.tile([0, *spurs_hz], (len(places_hz), 1))
    hazards_hz = np.hstack([fixed_hz, -offsets_hz])
    clear_hz = np.abs(offsets_hz[:, :, None] - hazards_hz[:, None]).min(axis=2)
    clear_hz = np.minimum(clear_hz, width_hz / 2 - np.abs(offsets_hz))
    return float(places_hz[np.minimum(clear_hz, _CLEARANCE_HZ).min(axis=1).argmax()])


def _attach(receiver: Receiver, meter: Meter, others: list[Sighting]) -> None:
    rate_hz, gain = receiver.radio.sample_rate_hz, 10 ** (receiver.gain_db / 10)
    tones = [(meter.frequency_hz, 10 ** (meter.lock.level_db / 10))]
    tones += [(each.frequency_hz, each.level) for each in others]
    peaks = [spectrum.Peak(hz - receiver.centre_hz, np.inf, level * gain) for hz, level in tones]
    meter.companions = [ToneFilter(rate_hz, peak.offset_hz, meter.noise) for peak in peaks[1:]]
    meter.companion_snrs = [peak.power * meter.samples / meter.noise.sum() for peak in peaks[1:]]
    for index, matched in enumerate([meter.lock.filter, *meter.companions]):
        if isinstance(matched, ToneFilter):
            matched.keep_clear_of(peaks[:index] + peaks[index + 1 :], meter.samples)
