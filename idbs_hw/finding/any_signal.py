"""A source of unknown waveform. A lone tone takes the short path, and all else a survey."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.receiver import MirroredError
from idbs_hw.bench.rig import Rig
from idbs_hw.dsp.bands import SAME_BEAM
from idbs_hw.finding.candidates import SCAN_SAMPLES, Candidate, Spotter, in_order
from idbs_hw.finding.lock import (
    CREDIBLE_SHARE,
    RESTING_PLACES,
    Heard,
    Lock,
    listening_plan,
    lock_on,
)
from idbs_hw.finding.signal import Signal
from idbs_hw.finding.surveys.survey import Wanted
from idbs_hw.finding.surveys.surveyor import Lead, Surveyor
from idbs_hw.finding.tone import Attempt, ToneFinder
from idbs_hw.numeric import Complexes, power, to_db

# How many signs are followed up with a survey, and how many other places in a band are visited.
_MOST_LEADS, _MOST_RIVALS = 2, 5


class AnySignal(Signal):
    """With `varies_beam`, the short path's two captures are through both listening beams where
    that is free, for a search that starts from them."""

    def __init__(self, rig: Rig, given_hz: float | None, varies_beam: bool) -> None:
        super().__init__(rig, given_hz)
        receiver = rig.receiver
        self._spotter = Spotter(receiver, self.tolerances)
        self._tones = ToneFinder(receiver, self._samples, self.tolerances)
        self._surveyor = Surveyor(rig, self.tolerances)
        self._has_width = rig.settings.bandwidth_hz is not None
        # Single looks need a wide beam, and a retuning to tell the source from a spur.
        self._can_spot = receiver.traits.is_tunable and not receiver.spec.only_steers
        # That takes two receivers, which hear everywhere through either, and no phase to lose.
        self._varies_beam = varies_beam and receiver.spec.receivers > 1 and not self._radio.coherent

    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        wanted, may_be_tone = self._wanted(frequency_hz), self._can_spot and not self._has_width
        if self.is_intermittent:
            lead = Lead(frequency_hz, has_gaps=True)
            if lock := self._surveyor.find(wanted, lead, is_patient=False):
                return lock
        if may_be_tone:
            return self._follow_up(self._attempts_near(wanted), wanted)
        return self._survey(wanted, is_patient=thorough)

    def last_resort(self, frequency_hz: float) -> Lock | None:
        was_patient = self.given_hz and (self._has_width or not self._can_spot)
        if was_patient or self.saw_mirrored:
            return None
        return self._survey(self._wanted(frequency_hz), is_patient=True)

    def across(
        self, band_hz: tuple[float, float], scan_pass: int, wanted_hz: float | None
    ) -> Lock | None:
        if not self._can_spot:
            anywhere = Wanted(self._receiver.centre_hz, math.inf)
            return None if scan_pass else self._survey(anywhere, is_patient=True)
        seen = in_order(
            self._spotter.scan(band_hz, scan_pass), wanted_hz, self.tolerances.stated_hz
        )
        lock = self._follow_up(self._attempts_on(seen, Wanted(0, math.inf)), None)
        return lock and self._with_rivals(lock, seen)

    def sweep(self, band_hz: tuple[float, float]) -> list[float]:
        passes = (0, 1) if self._can_spot else ()
        seen = [each for scan_pass in passes for each in self._spotter.scan(band_hz, scan_pass)]
        return [each.frequency_hz for each in self._spotter.distinct(seen)]

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        louder_db = self._receiver.gain_db - lock.tuning.gain_db
        matched = lock.filter.at(lock.filter.offset_hz, louder_db)
        found = lock_on(self._receiver, matched, lock.beam, iq)
        found = replace(found, others=lock.others, has_steady_floor=lock.has_steady_floor)
        return found if power(found.outputs).sum() > lock.filter.clear_snr else None

    def _wanted(self, frequency_hz: float) -> Wanted:
        error_hz = self.usual_error_hz if self.given_hz else math.inf
        return Wanted(frequency_hz, self.tolerances.stated_hz, error_hz)

    def _survey(self, wanted: Wanted, is_patient: bool) -> Lock | None:
        lead = Lead(wanted.frequency_hz, may_be_tone=not self.is_intermittent)
        return self._surveyor.find(wanted, lead, is_patient)

    def _attempts_near(self, wanted: Wanted) -> Iterator[Attempt]:
        """Listen for longer each time, with all that is within reach on one side of DC."""
        receiver, width_hz, frequency_hz = self._receiver, self._radio.bandwidth_hz, wanted[0]
        reach_hz = min(wanted.reach_hz, 0.2 * width_hz)
        band_hz = frequency_hz - reach_hz, frequency_hz + reach_hz
        second = listening_beams(receiver.spec)[1] if self._varies_beam else None
        spurs_hz: list[float] = []
        for beam, length in listening_plan(receiver.spec, self._samples, thorough=False):
            receiver.tune(frequency_hz - reach_hz - 0.07 * width_hz)
            look = self._spotter.look(beam, length, 2 * reach_hz)
            lines = [
                line
                for line in in_order(self._spotter.lines(look, band_hz), *wanted[:2])
                if all(abs(line.peak.offset_hz - hz) > self.tolerances.drift_hz for hz in spurs_hz)
            ]
            for attempt in self._attempts_on([*self._spotter.bumps(look), *lines], wanted, second):
                spurs_hz += attempt.spurs_hz
                yield attempt
            second = None
        # A slow radio hears only part of where the source may be.
        band_hz = frequency_hz - wanted.reach_hz, frequency_hz + wanted.reach_hz
        for scan_pass in range(len(SCAN_SAMPLES) * (reach_hz < wanted.reach_hz)):
            seen = in_order(self._spotter.scan(band_hz, scan_pass), frequency_hz, wanted.reach_hz)
            yield from self._attempts_on(seen, wanted)

    def _attempts_on(
        self, seen: list[Candidate], wanted: Wanted, beam: Complexes | None = None
    ) -> Iterator[Attempt]:
        """The lines are all tried at once, in the turn of the first."""
        lines = [] if self._has_width else [each for each in seen if not each.width_hz]
        for each in seen:
            if each not in lines:
                yield Attempt(None, each.lead)
            elif each is lines[0]:
                yield self._tones.confirm(lines, wanted, beam)

    def _follow_up(self, attempts: Iterable[Attempt], wanted: Wanted | None) -> Lock | None:
        """The first lock. With nothing `wanted`, a survey is for whatever showed."""
        usable_hz, surveys = self._radio.bandwidth_hz, 0
        for lock, lead, saw_mirrored, _ in attempts:
            if self._receiver.may_be_mirrored:
                if saw_mirrored:
                    raise MirroredError
                if lock:
                    self._receiver.settle_mirror(False)
            self.saw_mirrored |= saw_mirrored
            if lead and surveys < _MOST_LEADS:
                surveys += 1
                sought = Wanted(lock.frequency_hz if lock else lead.frequency_hz, usable_hz / 2)
                if wanted and abs(sought.frequency_hz - wanted.frequency_hz) < usable_hz:
                    sought = wanted
                lead = lead._replace(has_gaps=lead.has_gaps or self.is_intermittent)
                if surveyed := self._surveyor.find(sought, lead, is_patient=False):
                    return surveyed
            # With a lead left open, a tone that is off the frequency may be a neighbour.
            if lock and not (lead and wanted and wanted.doubts(lock.frequency_hz)):
                self._receiver.take_up(lock.tuning)
                return lock
        return None

    def _with_rivals(self, lock: Lock, seen: list[Candidate]) -> Lock:
        """Visit the other places that a scan showed, and name those in another direction."""
        receiver, level = self._receiver, 10 ** (lock.level_db / 10)
        own_hz = 0.55 * lock.filter.bandwidth_hz + 2 * self.tolerances.same_source_hz
        if lock.companions is not None:
            own_hz = max(own_hz, (0.5 - RESTING_PLACES[0]) * self._radio.bandwidth_hz)
        rivals = [
            each
            for each in self._spotter.distinct(seen)
            if abs(each.frequency_hz - lock.frequency_hz) > own_hz
            and each.level > CREDIBLE_SHARE * level
        ][:_MOST_RIVALS]
        if not rivals:
            return lock
        source, others = self._surveyor.band_at(lock.frequency_hz), list(lock.others)
        for rival in rivals:
            band = self._surveyor.band_at(rival.frequency_hz)
            if band and not (source and band.is_like(source, SAME_BEAM)):
                others.append(Heard(rival.frequency_hz, float(to_db(rival.level / level))))
        receiver.take_up(lock.tuning)
        return replace(lock, others=tuple(others))
