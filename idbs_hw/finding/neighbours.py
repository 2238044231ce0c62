"""Finding the other emitters in the capture band, and a tuning at which all can be measured."""

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.receiver import Receiver, Tuning
from idbs_hw.dsp import spectrum
from idbs_hw.dsp.tone_filter import ToneFilter
from idbs_hw.finding.candidates import Candidate, candidates_of, distinct_emitters
from idbs_hw.finding.lock import FALSE_ALARM, Companion, Lock, Look
from idbs_hw.finding.signal import Signal
from idbs_hw.numeric import Complexes, Floats

MOST_EMITTERS = 8
_LENGTH_FACTOR = 4
# Where the source is put, as fractions of the band. No two differ as much as two others do.
_LOOKS = (0.062, -0.113)
_RESTING_PLACES = np.linspace(-0.3, 0.3, 25)


def look_around(receiver: Receiver, lock: Lock, source_hz: float, samples: int) -> list[list[Look]]:
    """The lock's own look, and those at two more tunings."""
    radio, samples = receiver.radio, _LENGTH_FACTOR * samples
    threshold = spectrum.detection_threshold(len(lock.iq), samples, FALSE_ALARM)

    def look(tuning: Tuning, beam: Complexes, iq: Complexes) -> Look:
        return Look(tuning, beam, iq, spectrum.find_peaks(iq, radio.sample_rate_hz, threshold))

    looks, centre_hz = [[look(lock.tuning, lock.beam, lock.iq)]], receiver.centre_hz
    # Two receivers hear everywhere through either listening beam, and one needs both.
    beams = listening_beams(receiver.spec)[: 1 if receiver.spec.receivers > 1 else 2]
    for place in _LOOKS:
        receiver.tune(source_hz - place * radio.bandwidth_hz)
        looks.append(
            [look(receiver.tuning, beam, receiver.capture(beam, samples)) for beam in beams]
        )
    receiver.tune(centre_hz)
    return looks


def tones_among(
    around: list[list[Look]], receiver: Receiver, signal: Signal, lock: Lock, source_hz: float
) -> tuple[list[Candidate], float]:
    """The other tones, strongest first, and the offset at which to put the source.

    An emitter keeps its frequency through two of three tunings. Spurs and images do not, and one
    tuning may hide it under them or under DC.
    """
    radio, tolerances, resting_hz = (
        receiver.radio,
        signal.tolerances,
        source_hz - receiver.centre_hz,
    )
    looks = [
        [
            line
            for each in same_tuning
            for line in candidates_of(
                list(each.peaks), each.tuning, radio.bandwidth_hz, tolerances, 0
            )
        ]
        for same_tuning in around
    ]
    # Images go first: an emitter would pass for a spur where its image fell at another tuning.
    looks = [[each for each in look if not each.is_image] for look in looks]
    spurs = [each for look in looks for each in look if _is_spur(each, looks)]
    spurs_hz = [each.peak.offset_hz for each in spurs]
    looks = [[each for each in look if each not in spurs] for look in looks]
    steady = [each for look in looks for each in look if _looks_with(each, looks) >= 2]
    others = [each for each in distinct_emitters(steady) if not signal.owns(each, lock, source_hz)]
    del others[MOST_EMITTERS - 1 :]
    if others and signal.anywhere:
        apart_hz = np.array([0, *(each.frequency_hz - source_hz for each in others)])
        enough_hz = 2 * tolerances.same_source_hz
        resting_hz = _clearest_hz(resting_hz, apart_hz, spurs_hz, radio.bandwidth_hz, enough_hz)
    return others, resting_hz


def filters_for(
    others: list[Candidate],
    receiver: Receiver,
    signal: Signal,
    lock: Lock,
    source_hz: float,
    samples: int,
) -> tuple[Companion, ...]:
    """One for each of the other tones. They and the lock's own all keep clear of each other."""
    lines = [
        (source_hz, 10 ** (lock.level_db / 10)),
        *((each.frequency_hz, each.level) for each in others),
    ]
    gain, rate_hz = 10 ** (receiver.gain_db / 10), receiver.radio.sample_rate_hz
    peaks = [spectrum.Peak(hz - receiver.centre_hz, np.inf, level * gain) for hz, level in lines]
    filters = [
        ToneFilter(rate_hz, peak.offset_hz, lock.filter.noise, signal.tolerances)
        for peak in peaks[1:]
    ]
    for index, matched in enumerate([lock.filter, *filters]):
        matched.keep_clear_of(peaks[:index] + peaks[index + 1 :], samples)
    return tuple(map(Companion, filters, (peak.power for peak in peaks[1:])))


def _looks_with(candidate: Candidate, looks: list[list[Candidate]]) -> int:
    return sum(
        any(
            abs(each.frequency_hz - candidate.frequency_hz) < each.tolerances.same_source_hz / 2
            for each in look
        )
        for look in looks
    )


def _is_spur(candidate: Candidate, looks: list[list[Candidate]]) -> bool:
    offsets_hz = ([each.peak.offset_hz for each in look] for look in looks)
    return (
        sum(
            bool(
                np.isclose(
                    each, candidate.peak.offset_hz, 0, 5 * candidate.tolerances.spur_hz
                ).any()
            )
            for each in offsets_hz
        )
        > 1
    )


def _clearest_hz(
    present_hz: float, apart_hz: Floats, spurs_hz: list[float], width_hz: float, enough_hz: float
) -> float:
    """The source's offset that keeps every emitter clear of DC, spurs, images and the edge."""
    places_hz = np.append(present_hz, _RESTING_PLACES * width_hz)
    offsets_hz = places_hz[:, None] + apart_hz
    fixed_hz = np.tile([0, *spurs_hz], (len(places_hz), 1))
    hazards_hz = np.hstack([fixed_hz, -offsets_hz])
    clear_hz = np.abs(offsets_hz[:, :, None] - hazards_hz[:, None]).min(axis=2)
    clear_hz = np.minimum(clear_hz, width_hz / 2 - np.abs(offsets_hz))
    return float(places_hz[np.minimum(clear_hz, enough_hz).min(axis=1).argmax()])
