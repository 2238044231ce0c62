"""Finding a source of any waveform, from long captures through two beams."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.wide_beams import unlike_beams
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver
from idbs_hw.dsp.bands import Band, Contrast
from idbs_hw.dsp.bursts import samples_to_see_bursts
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.finding.band_lock import BandLocker
from idbs_hw.finding.lock import Lock, Look
from idbs_hw.finding.tone import RESTING_PLACES
from idbs_hw.numeric import Complexes, power_of_two

_LONGEST_S, _LEAST_SAMPLES = 0.1, 8192
_MOST_SURVEYS = 4
# As shares of the usable band: how far a narrow source keeps from DC, and any from the edge.
_OFF_DC, _OFF_EDGE = 0.03, 0.02
_FILLING_SHARE = 0.95
# With less, only the strongest parts of a signal show.
_CLEAR_CHANGE = 0.3


class Plan(NamedTuple):
    """`is_wide` is a guess, which saves a retuning if it is right.

    Each beam is tried for at most so many `rounds`. Other beams may be given to look `through`.
    """

    is_wide: bool = False
    for_bursts: bool = False
    rounds: int = 1
    through: tuple[Complexes, ...] = ()


PATIENT = Plan(for_bursts=True, rounds=3)


class BandFinder:
    """`bandwidth_hz` is the source's width, where the user gives it. `looks` are those of the
    latest survey."""

    def __init__(
        self, receiver: Receiver, samples: int, tolerances: Tolerances, bandwidth_hz: float | None
    ) -> None:
        self._receiver, self._tolerances, self._bandwidth_hz = receiver, tolerances, bandwidth_hz
        self._rate_hz, self._usable_hz = receiver.radio.sample_rate_hz, receiver.radio.bandwidth_hz
        usual = min(power_of_two(_LONGEST_S * self._rate_hz), LONG_SAMPLES)
        self._usual_samples = max(usual, _LEAST_SAMPLES, samples)
        self.burst_samples = max(samples_to_see_bursts(self._rate_hz), self._usual_samples)
        self.looks: list[Look] = []
        self.locker = BandLocker(receiver, tolerances, self._usual_samples, self.burst_samples)

    def near(self, frequency_hz: float, reach_hz: float, plan: Plan) -> Lock | None:
        """Lock on the emitter that is nearest, if it or its centre is within reach.

        With an infinite reach, the strongest is taken.
        """
        receiver = self._receiver
        is_wide = plan.is_wide or (self._bandwidth_hz or 0) > self._usable_hz / 3
        receiver.tune(frequency_hz - (_OFF_DC if is_wide else RESTING_PLACES[0]) * self._usable_hz)
        samples = self.burst_samples if plan.for_bursts else self._usual_samples
        rivals_hz = frequency_hz + np.array([-1, 1]) * reach_hz
        for tries in range(1, _MOST_SURVEYS + 1):
            is_last, is_longest = tries == _MOST_SURVEYS, samples == self.burst_samples
            with receiver.stale_buffers.at_one_gain():
                looks, bands = self._survey(samples, frequency_hz, reach_hz, plan)
                if bands and not is_last and self._readjusts(bands[0], looks):
                    continue
                lock = self.locker.lock_on(bands, looks, rivals_hz) if bands else None
            if lock and (is_last or is_longest or not self._may_have_long_gaps(lock)):
                return self._with_unseen_edges(lock, bands[0])
            if lock is None and (tries == 1 or is_longest):
                break
            # It has gaps, or was there a moment ago and is gone.
            samples = self.burst_samples
        return None

    def _with_unseen_edges(self, lock: Lock, band: Band) -> Lock:
        """A given width is believed. What fills the band is centred where it was sought."""
        receiver = self._receiver
        if self._bandwidth_hz:
            lock.filter.bandwidth_hz = self._bandwidth_hz
        if band.width_hz < _FILLING_SHARE * self._usable_hz:
            return lock
        lock.filter.offset_hz = _OFF_DC * self._usable_hz * receiver.traits.is_tunable
        return replace(lock, frequency_hz=receiver.centre_hz + lock.filter.offset_hz)

    def _survey(
        self, samples: int, frequency_hz: float, reach_hz: float, plan: Plan
    ) -> tuple[list[Look], list[Band]]:
        """The two looks that differ, and the emitters in them with the source first."""
        receiver = self._receiver
        looks: list[Look] = []
        self.looks = []
        best: tuple[list[Look], list[Band]] = looks, []
        for beam in (plan.through or _survey_beams(receiver)) * plan.rounds:
            iq = receiver.capture_in_range(beam, samples)
            looks = [*looks[-1:], Look(receiver.tuning, beam, iq)]
            self.looks.append(looks[-1])
            if looks[0].tuning != receiver.tuning:
                # It clipped, and the gain has come down.
                return self._survey(samples, frequency_hz, reach_hz, plan)
            if len(looks) == 2:
                contrast = Contrast(looks[0].iq, iq, self._rate_hz, self._usable_hz)
                bands = self._source_first(contrast, frequency_hz - receiver.centre_hz, reach_hz)
                best = max(best, (looks, bands), key=lambda each: _clarity(each[1]))
                if _clarity(bands) > _CLEAR_CHANGE:
                    break
        return best

    def _source_first(self, contrast: Contrast, offset_hz: float, reach_hz: float) -> list[Band]:
        if self._bandwidth_hz:
            slack_hz = reach_hz + max(self._bandwidth_hz - self._usable_hz, 0) / 2
            source = contrast.of_width(
                self._bandwidth_hz, (offset_hz - slack_hz, offset_hz + slack_hz)
            )
            return [source, *contrast.emitters(self._tolerances, [source])] if source else []
        bands = contrast.emitters(self._tolerances)
        near = [
            each for each in bands if abs(each.centre_hz - offset_hz) < reach_hz + each.width_hz / 2
        ]
        if not near:
            return []
        source = min(near, key=lambda each: abs(each.centre_hz - offset_hz))
        source = bands[0] if np.isinf(reach_hz) else source
        # Among echoes a signal's direction changes across its band, and it is found in pieces.
        # They are one if the frequency that was given is their middle, and not that of one.
        pieces = [
            each
            for each in bands
            if each.gap_hz(source) < source.width_hz / 10 and each.is_as_dense_as(source)
        ]
        whole = reduce(Band.joined, pieces)
        if abs(whole.centre_hz - offset_hz) > abs(source.centre_hz - offset_hz) / 2:
            whole, pieces = source, [source]
        return [whole, *(each for each in bands if not any(each is piece for piece in pieces))]

    def _readjusts(self, band: Band, looks: list[Look]) -> bool:
        """Move the tuning or the gain, if the source is badly placed."""
        receiver, usable_hz, before = self._receiver, self._usable_hz, self._receiver.tuning
        edge_hz, margin_hz = (0.5 - _OFF_EDGE) * usable_hz, _OFF_DC * usable_hz
        source_hz = receiver.centre_hz + band.centre_hz
        # More of it may lie beyond the edge, and a wide one may have a gap just there.
        may_go_on = max(band.high_hz, -band.low_hz) > edge_hz or band.width_hz > usable_hz / 3
        if may_go_on and abs(band.centre_hz) > 2 * margin_hz:
            receiver.tune(source_hz - margin_hz * (band.width_hz < usable_hz / 2))
        elif band.width_hz < margin_hz and abs(band.centre_hz) < margin_hz / 2:
            receiver.tune(source_hz - RESTING_PLACES[0] * usable_hz)
        receiver.set_gain(min(receiver.suitable_gain_db(look.iq, is_tone=False) for look in looks))
        return receiver.tuning != before

    def _may_have_long_gaps(self, lock: Lock) -> bool:
        """Two receivers hear as much through either beam, unless the source was off for one."""
        was_missed = self._receiver.spec.receivers > 1 and not lock.other_looks
        return was_missed or lock.filter.least_samples > lock.iq.shape[-1]


def _clarity(bands: list[Band]) -> float:
    """How much of the source's power changed between the beams."""
    return float(np.linalg.norm(bands[0].change)) / bands[0].power if bands else 0.0


def _survey_beams(receiver: Receiver) -> tuple[Complexes, ...]:
    """Any source sounds different through some two neighbours in this list."""
    spec = receiver.spec
    if spec.receivers == 1:
        return unlike_beams(spec)
    first, _, third, _ = unlike_beams(spec)
    # The Golay mate: from any direction, the two receivers' outputs are orthogonal to before.
    return first, first[::-1].conj() * (-1.0) ** np.array(spec.receiver_of_element), third
