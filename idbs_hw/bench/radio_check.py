"""Deciding when to doubt a radio that is not ours, and acting on what a test of it shows.

A test takes many readings, so it waits for a reason. Its findings take no capture of the run's,
and so are written into a recording.
"""

from dataclasses import dataclass, replace
from typing import Literal

from idbs_hw.bench.progress import Reporter
from idbs_hw.device import Device
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.habits import NO_WAIT, Habits
from idbs_hw.notices import Notice
from idbs_hw.numeric import Complexes

# A wait may need to grow once, and an AGC may show only then. The last test is a patient one.
_MOST_TESTS = 4
# Readings that are squeezed make all of these seem to be wrong.
_SYMPTOMS = (
    *("rough_wavefront", "wrong_layout", "unexplained"),
    *("other_sources", "started_over", "budget"),
)


@dataclass(frozen=True)
class _Verdict:
    was_late: bool = False


@dataclass(frozen=True)
class _Due:
    is_due: bool = False


@dataclass(frozen=True)
class _Findings:
    """`is_mended` says that something in them is worked around, and was not before."""

    shown: Habits | None = None
    is_mended: bool = False


class RadioCheck:
    """`found` is what this run's `tests` have shown."""

    def __init__(self, device: Device, reporter: Reporter) -> None:
        self._device, self._pacing, self._reporter = device, device.pacing, reporter
        if self._pacing and self._pacing.habits is None:
            self._pacing.habits = device.memory.habits()
        self.tests, self.found = 0, Habits()
        is_foreign = device.traits.is_users_code or device.traits.is_stream
        due = _Due(bool(self._pacing and self._pacing.habits is None))
        is_unknown = is_foreign and device.journal.settle("audit", due).is_due
        self._audits: Literal["always", "in doubt", "never"] = "never"
        if is_foreign:
            self._audits = "always" if is_unknown else "in doubt"
        self._tests_left = _MOST_TESTS * is_foreign

    def wants_audit(self, is_doubted: bool) -> bool:
        """Once in a run at the most, and without a doubt only until the radio is known."""
        return self._audits == "always" or (is_doubted and self._audits == "in doubt")

    def passed_audit(self, is_proof: bool) -> None:
        self._audits = "never"
        if is_proof and self._pacing and self._pacing.habits is None:
            self._learn(Habits())

    def adapts(self, matched: Complexes | None = None) -> bool:
        """Whether the readings lied, and will no longer. `matched` is a beam on the source."""
        if not self._tests_left:
            return False
        self.tests, self._tests_left = self.tests + 1, self._tests_left - 1
        findings = self._device.journal.settle("radio", self._test(matched))
        # What was mended is audited again. Otherwise a beam on the source has shown all there is.
        if findings.is_mended:
            self._audits = "always"
        elif matched is not None:
            self._audits, self._tests_left = "never", 0
        elif self._audits == "never":
            self._audits = "in doubt"
        self.report(findings.shown or Habits())
        return findings.is_mended

    def report(self, habits: Habits) -> None:
        before, self.found = self.found, self.found.joined(habits)
        if self.found.wait != before.wait:
            self._reporter.withdraw("late_readings")
        self._reporter.warn(*self.found.notices, lasting=True)
        if self.found.saturates or self.found.has_agc:
            self._reporter.explain(*_SYMPTOMS)

    def _test(self, matched: Complexes | None) -> _Findings:
        if not (pacing := self._pacing):
            return _Findings()
        known = pacing.habits or Habits()
        shown = pacing.test(matched) if self._tests_left else None
        # Dropping captures has not helped, so the delay may be one of time.
        if self.found.wait != NO_WAIT and known.joined(shown or known) == known:
            shown = pacing.test(matched, is_patient=True) or shown
        if shown:
            self._learn(known.joined(shown))
        return _Findings(shown, bool(shown) and pacing.habits != known)

    def examine(self, matched: Complexes | None = None) -> Habits | None:
        """All that the radio does, tested afresh. None if switching the beam shows nothing."""
        shown = None
        if pacing := self._pacing:
            before, pacing.habits = pacing.habits, Habits()
            shown = pacing.test(matched)
            if shown is None or shown.wait != NO_WAIT:
                pacing.habits = shown
                later = pacing.test(matched, is_patient=True)
                shown = shown.joined(later) if shown and later else shown or later
            pacing.habits = before
        if shown:
            self._learn(shown)
        return self._device.journal.settle("radio", _Findings(shown)).shown

    def _learn(self, habits: Habits) -> None:
        """From now on, and in later runs. Whether it saturates depends on the source."""
        if self._pacing:
            self._pacing.habits = replace(habits, saturates=False)
            try:
                self._device.memory.remember_habits(habits)
            except InputError as error:
                notice = Notice("not_saved", "What the radio does was not remembered.", str(error))
                self._reporter.warn(notice, lasting=True)

    def require_known_delay(self) -> None:
        stream = self._device.stream
        if stream and stream.delay_s is None:
            stream.measure_delay()
            if stream.delay_s is None:
                raise NoSignalError(
                    f"Switching the beam changed nothing in the stream within {stream.timeout_s:g} "
                    "s. Check that the source is on, that the weights reach the array, and that "
                    "the flowgraph has no AGC. If the stream is later than that, raise --timeout."
                )

    def was_late(self) -> bool:
        """Whether a stream's captures since the last such check may be of earlier beams."""
        device = self._device
        if not device.traits.is_stream:
            return False
        verdict = _Verdict(bool(device.stream and not device.stream.measure_delay()))
        return device.journal.settle("stream", verdict).was_late
