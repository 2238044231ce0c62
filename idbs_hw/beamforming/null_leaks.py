"""Measuring what still leaks through a null, as a complex number.

A capture has no phase of its own, so each way needs something to compare with. All of them return
each interferer's leak in the terms of its measured field: what `weights @ field` would be, were
that field exact.
"""

from collections.abc import Callable

import numpy as np

from idbs_hw.dsp.matched_filter import MatchedFilter
from idbs_hw.dsp.spectrum import capped_mean, periodogram
from idbs_hw.measuring.meter import Meter
from idbs_hw.numeric import Bools, Complexes, Floats, power

# Loads weights, and gives [interferer, receiver] in units of a usual capture's noise.
Measure = Callable[[Complexes], Complexes]

_RING_POINTS = np.exp(2j * np.pi * np.arange(72) / 72)
_LEAST_NUDGE, _MOST_NUDGE = 0.03, 0.3
# A sum of windowed bins, less another such sum, scatters by twice the root of their number.
_DEVIATIONS = 2 * 4


def against_other_receiver(
    measure: Measure, weights: Complexes, fields: Complexes, feeds: Floats, receiver: int
) -> Complexes:
    """The other receivers leave their nulls for this capture, and so give a strong reference."""
    own = feeds[receiver] > 0
    others = np.delete(feeds, receiver, axis=0)
    # Of the beams matched to each interferer, the one that hears the worst of them best.
    choices = np.exp(-1j * np.angle(np.vstack([fields, fields.sum(axis=0)])))
    heard = power(np.einsum("cn,in,rn->cir", choices, fields, others)).sum(axis=2)
    reference = choices[(heard / power(fields).sum(axis=1)).min(axis=1).argmax()]
    outputs = measure(np.where(own, weights, reference))
    predicted = (fields * reference) @ others.T
    return outputs[:, receiver] / _gains(np.delete(outputs, receiver, axis=1), predicted)


def between_receivers(
    measure: Measure, weights: Complexes, fields: Complexes, feeds: Floats, combiner: Floats
) -> Complexes:
    """Where the null is only in their sum, each receiver is itself a reference."""
    outputs = measure(weights)
    return outputs @ combiner / _gains(outputs, (fields * weights) @ feeds.T)


def by_triangulation(
    measure: Measure,
    realise: Callable[[Complexes], Complexes],
    weights: Complexes,
    fields: Complexes,
) -> Complexes:
    """One receiver gives only the leak's size. Two known nudges then fix its phase.

    The nudges turn gains down, which leaves each phase state and its error as it is.
    """
    sizes = np.abs(measure(weights)[:, 0])
    candidates = sizes[:, None] * _RING_POINTS
    misfit = np.zeros(candidates.shape)
    for element in _most_nearly_square(weights * fields):
        part = np.abs(weights[element] * fields[:, element])
        nudged = weights.copy()
        nudged[element] *= 1 - np.clip(np.mean(sizes / part), _LEAST_NUDGE, _MOST_NUDGE)
        nudged = realise(nudged)
        expected = np.abs(candidates + (fields @ (nudged - weights))[:, None])
        misfit += (expected - np.abs(measure(nudged))) ** 2
    return candidates[np.arange(len(fields)), misfit.argmin(axis=1)]


def _gains(outputs: Complexes, predicted: Complexes) -> Complexes:
    """Each interferer's own complex gain in this capture."""
    return (predicted.conj() * outputs).sum(axis=1) / power(predicted).sum(axis=1)


def _most_nearly_square(parts: Complexes) -> tuple[int, int]:
    """The two elements whose parts span the plane best, for the worst interferer."""
    parts = parts / np.abs(parts).max(axis=1, keepdims=True)
    areas = np.abs((parts[:, :, None] * parts[:, None].conj()).imag).min(axis=0)
    first, second = np.unravel_index(areas.argmax(), areas.shape)
    return int(first), int(second)


def over_whole_band(meter: Meter, interferer: MatchedFilter, combiner: Floats) -> float:
    """The least that can have leaked in the meter's latest capture, as the filter's SNR.

    A filter hears one line, or one direction. This is all the power in the interferer's band.
    """
    iq, radio, tolerances = meter.latest_iq, meter.rig.receiver.radio, meter.signal.tolerances
    samples = iq.shape[-1]
    beam = (combiner / np.sqrt(meter.noise)) @ (iq - iq.mean(axis=1, keepdims=True))
    levels, offsets_hz = (
        periodogram(beam[None])[0],
        np.fft.fftfreq(samples, 1 / radio.sample_rate_hz),
    )

    def band_of(each: MatchedFilter, centre_hz: float) -> Bools:
        reach_hz = max(0.55 * each.bandwidth_hz, 1.2 * tolerances.same_source_hz)
        return np.abs(offsets_hz - centre_hz) < reach_hz

    free = np.abs(offsets_hz) < radio.bandwidth_hz / 2
    for other in meter.filters:
        if other is not interferer and (
            other.bandwidth_hz <= interferer.bandwidth_hz or other is meter.filters[0]
        ):
            free &= ~band_of(other, other.offset_hz)
    own = free & band_of(interferer, interferer.offset_hz)
    if not own.any():
        return 0.0
    beside = levels[free & ~own]
    floor = float(capped_mean(beside[None])[0]) if len(beside) > 64 else 1.0
    # The source's own skirts are in this band too, and are the same on its other side.
    mirror = (
        free & ~own & band_of(interferer, 2 * meter.filters[0].offset_hz - interferer.offset_hz)
    )
    if mirror.sum() > own.sum() / 2:
        floor = max(floor, float(levels[mirror].mean()))
    excess = levels[own].sum() - floor * (own.sum() + _DEVIATIONS * np.sqrt(own.sum()))
    return max(float(excess), 0) / samples * interferer.gain(meter.samples) / interferer.duty
