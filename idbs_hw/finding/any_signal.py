"""A source of unknown waveform. A steady tone is the quickest to find, and so is tried first."""

from copy import copy

import numpy as np

from idbs_hw.bench.receiver import Receiver
from idbs_hw.dsp.spectrum import Peak, noise_floor
from idbs_hw.dsp.steadiness import spread_power
from idbs_hw.finding.candidates import Candidate, candidates_of, in_order
from idbs_hw.finding.lock import Lock, Look
from idbs_hw.finding.signal import Signal
from idbs_hw.finding.survey import PATIENT, BandFinder, Plan
from idbs_hw.finding.tone import Attempt, ToneFinder
from idbs_hw.numeric import Complexes, power

# A tone's filter can be trusted beside a wide signal with up to this share of its power.
_HARMLESS_SHARE = 0.1
# A weaker line does not show in a tone's envelope.
_BEATING_SHARE = 0.005
_SHOWS_FREQUENCY_SNR, _MOST_OVER_FLOOR = 100, 2
_MOST_LEADS = 2


class AnySignal(Signal):
    """The captures that look for a tone also show when there is something else. That is a *lead*,
    and is followed up with a survey."""

    def __init__(
        self, receiver: Receiver, samples: int, given_hz: float | None, bandwidth_hz: float | None
    ) -> None:
        super().__init__(receiver, samples, given_hz)
        self._tones = ToneFinder(receiver, samples, self.tolerances)
        self._bands = BandFinder(receiver, samples, self.tolerances, bandwidth_hz)
        self._has_width = bandwidth_hz is not None

    @property
    def saw_mirrored(self) -> bool:
        return self._tones.saw_mirrored

    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        reach_hz, surveys = self.tolerances.stated_hz, 0
        plan = PATIENT if self.is_intermittent else Plan()
        if self.is_intermittent or self._has_width:
            lock = self._bands.near(frequency_hz, reach_hz, plan)
            if lock or self._has_width:
                return lock
        for attempt in self._tones.near(frequency_hz, thorough, self.varies_beam):
            if leads := self._leads(attempt)[: _MOST_LEADS - surveys]:
                surveys += 1
                plan = self._plan(leads[0], attempt)
                if lock := self._survey(frequency_hz, reach_hz, plan):
                    return lock
            if attempt.lock:
                self._receiver.take_up(attempt.lock.tuning)
                return attempt.lock
        return None

    def last_resort(self, frequency_hz: float) -> Lock | None:
        """For rare bursts, and for a signal that fills the band of a lone receiver."""
        return self._bands.near(frequency_hz, self.tolerances.stated_hz, Plan(for_bursts=True))

    def across(
        self, band_hz: tuple[float, float], scan_pass: int, wanted_hz: float | None
    ) -> Lock | None:
        attempt = self._tones.across(band_hz, scan_pass, wanted_hz)
        leads = self._leads(attempt) or self._raised_floors(attempt.looks) * (not attempt.lock)
        tone = None
        if attempt.lock:
            tone = self._as_candidate(attempt.looks[-1], self._line_of(attempt.lock))
            leads.append(tone)
        reach_hz = self._radio.bandwidth_hz / 2
        for lead in in_order(leads, wanted_hz, reach_hz if len(leads) > 1 else 0)[:_MOST_LEADS]:
            # A steady tone with nothing wide beside it needs no survey.
            if lead is tone and not self._has_width and self._is_plain(attempt):
                break
            if lock := self._survey(lead.frequency_hz, reach_hz, self._plan(lead, attempt)):
                return lock
        if attempt.lock:
            self._receiver.take_up(attempt.lock.tuning)
        return attempt.lock

    def sweep(self, band_hz: tuple[float, float], scan_pass: int) -> list[Candidate]:
        looks, lines = self._tones.sweep(band_hz, scan_pass)
        return [*lines, *filter(None, map(self._spread, looks))]

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        was_surveyed = lock.companions is not None
        return (self._bands.locker if was_surveyed else self._tones).again(lock, iq)

    def among_wide_neighbours(self, looks: list[Look], source_hz: float) -> Lock | None:
        if sum(self._spread(look) is not None for look in looks) < 2:
            return None
        return self._survey(source_hz, self.tolerances.same_source_hz, Plan())

    def _survey(self, frequency_hz: float, reach_hz: float, plan: Plan) -> Lock | None:
        tuning = self._receiver.tuning
        if (lock := self._bands.near(frequency_hz, reach_hz, plan)) is None:
            self._receiver.take_up(tuning)
        return lock

    def _plan(self, lead: Candidate, attempt: Attempt) -> Plan:
        """A line that came and went may be a burst, and a lead with no line in it is wide."""
        has_line = attempt.lock is not None or lead in attempt.vanished
        is_wide = not has_line or any(map(self._spread, attempt.looks[-1:]))
        return Plan(is_wide, for_bursts=not is_wide and lead in attempt.vanished)

    def _leads(self, attempt: Attempt) -> list[Candidate]:
        """Signs of anything but steady tones, strongest first."""
        attempt = attempt._replace(looks=self._clear_of_spurs(attempt))
        leads, lock = list(filter(None, map(self._spread, attempt.looks))), attempt.lock
        if lock is None:
            leads += attempt.vanished
        else:
            line = self._as_candidate(attempt.looks[-1], self._line_of(lock))
            # What only one of several looks showed may be noise, unless it is strong.
            share = _HARMLESS_SHARE if len(leads) >= min(2, len(attempt.looks)) else 1
            leads = [each for each in leads if each.level > share * line.level]
            leads += [] if self._is_steady(attempt) else [line]
        return sorted(leads, key=lambda each: -each.level)

    def _clear_of_spurs(self, attempt: Attempt) -> list[Look]:
        """Beside a spur, a tone beats and seems modulated. Looks that had it there are left out."""
        if attempt.lock is None:
            return attempt.looks
        *earlier, last = attempt.looks
        tone, reach_hz = self._line_of(attempt.lock), 2 * self.tolerances.same_source_hz
        loud_hz = [
            peak.offset_hz for peak in last.peaks if peak.power > _BEATING_SHARE * tone.power
        ]

        def was_beside_one(look: Look) -> bool:
            tone_hz = last.tuning.centre_hz + tone.offset_hz - look.tuning.centre_hz
            near_hz = [
                each.offset_hz for each in look.peaks if abs(each.offset_hz - tone_hz) < reach_hz
            ]
            # A spur is a line that kept its place through the retuning.
            apart_hz = np.abs(np.subtract.outer(near_hz, loud_hz))
            has_moved = abs(tone_hz - tone.offset_hz) > 2 * reach_hz
            return has_moved and bool((apart_hz < 5 * self.tolerances.spur_hz).any())

        return [*(look for look in earlier if not was_beside_one(look)), last]

    def _is_plain(self, attempt: Attempt) -> bool:
        return self._is_steady(attempt) and not self._leads(
            attempt._replace(looks=attempt.looks[-1:])
        )

    def _is_steady(self, attempt: Attempt) -> bool:
        """Whether the tone kept its level in each look that saw it, and its frequency in all."""
        lock, seen_hz = attempt.lock, []
        assert lock is not None
        for look in attempt.looks:
            matched = copy(lock.filter)
            matched.offset_hz = lock.frequency_hz - look.tuning.centre_hz
            if abs(matched.offset_hz) < self._radio.bandwidth_hz / 2:
                louder_db = look.tuning.gain_db - lock.tuning.gain_db
                # The edges of bursts raise the noise beside a tone, which would then hide them.
                most = _MOST_OVER_FLOOR * noise_floor(look.iq)
                matched.noise = np.minimum(matched.noise * 10 ** (louder_db / 10), most)
                if power(matched.apply(look.iq)).sum() > _SHOWS_FREQUENCY_SNR:
                    seen_hz.append(look.tuning.centre_hz + matched.offset_hz)
                if not matched.was_steady:
                    return False
        return not seen_hz or np.ptp(seen_hz) < self.tolerances.drift_hz / 2

    def _spread(self, look: Look) -> Candidate | None:
        radio = self._radio
        offset_hz, level = spread_power(
            look.iq, list(look.peaks), radio.sample_rate_hz, radio.bandwidth_hz, self.tolerances
        )
        return self._as_candidate(look, Peak(offset_hz, np.inf, level)) if level else None

    def _raised_floors(self, looks: list[Look]) -> list[Candidate]:
        """A scan's steps whose whole band is clearly louder than most."""
        levels = [
            float(look.iq.var(axis=1).sum()) / 10 ** (look.tuning.gain_db / 10) for look in looks
        ]
        return [
            self._as_candidate(look, Peak(0, np.inf, float(look.iq.var(axis=1).sum())))
            for look, level in zip(looks, levels, strict=True)
            if level > 1.25 * np.median(levels)
        ]

    @staticmethod
    def _line_of(lock: Lock) -> Peak:
        level = 10 ** ((lock.level_db + lock.tuning.gain_db) / 10)
        return Peak(lock.filter.offset_hz, np.inf, level)

    def _as_candidate(self, look: Look, peak: Peak) -> Candidate:
        return candidates_of([peak], look.tuning, np.inf, self.tolerances, look.tuning.gain_db)[0]
