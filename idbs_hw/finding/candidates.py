"""What a single capture shows, as places to look for the source, and the scan of a whole band."""

import math
from dataclasses import dataclass

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver
from idbs_hw.dsp import spectrum
from idbs_hw.dsp.bands import IMAGE_SHARE
from idbs_hw.dsp.cells import Cells
from idbs_hw.dsp.detector import FALSE_ALARM
from idbs_hw.dsp.steadiness import bump_beside
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.errors import InputError
from idbs_hw.finding.lock import CREDIBLE_SHARE, Look
from idbs_hw.finding.surveys.surveyor import Lead
from idbs_hw.numeric import Complexes

SCAN_SAMPLES = (4096, 16384, LONG_SAMPLES)
_MOST_STEPS = 1000
# Noise passes this in no scan.
_CLEAR_SNR = 30
# The most of a tone's power that is in one cell beside it, within its own line.
_LINE_SHARE = 0.2
# A step whose whole band is this much louder than most holds a signal that fills it.
_RAISED_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class Candidate:
    """A line in a look, or with a `width_hz` a bump on its floor."""

    look: Look
    peak: spectrum.Peak
    width_hz: float = 0.0

    @property
    def frequency_hz(self) -> float:
        return self.look.tuning.centre_hz + self.peak.offset_hz

    @property
    def lead(self) -> Lead:
        return Lead(self.frequency_hz, self.width_hz)

    @property
    def level(self) -> float:
        """Its power at a gain of 0 dB."""
        return self.peak.power * 10 ** (-self.look.tuning.gain_db / 10)


class Spotter:
    """Takes single looks. What it sees may be the radio's own, so it only says where to look."""

    def __init__(self, receiver: Receiver, tolerances: Tolerances) -> None:
        self._receiver, self._radio, self._tolerances = receiver, receiver.radio, tolerances

    def look(self, beam: Complexes, samples: int, searched_hz: float) -> Look:
        iq = self._receiver.capture_in_range(beam, samples)
        cells = searched_hz / self._radio.sample_rate_hz * iq.shape[-1]
        threshold = spectrum.detection_threshold(len(iq), cells, FALSE_ALARM)
        peaks = spectrum.find_peaks(iq, self._radio.sample_rate_hz, threshold)
        return Look(self._receiver.tuning, beam, iq, peaks)

    def lines(self, look: Look, band_hz: tuple[float, float]) -> list[Candidate]:
        """In the usable band and within this one, but for images."""
        return [
            Candidate(look, peak)
            for peak in look.peaks
            if abs(peak.offset_hz) <= self._radio.bandwidth_hz / 2
            and self._tolerances.is_within(band_hz, look.tuning.centre_hz + peak.offset_hz)
            and not self._is_image(peak, look)
        ]

    def _is_image(self, peak: spectrum.Peak, look: Look) -> bool:
        margin_hz = self._tolerances.spur_hz + self._radio.sample_rate_hz / look.iq.shape[-1]
        mirrored = (each for each in look.peaks if abs(each.offset_hz + peak.offset_hz) < margin_hz)
        return any(peak.power < IMAGE_SHARE * each.power for each in mirrored)

    def bump(
        self, look: Look, tone: spectrum.Peak, near_hz: float, spurs_hz: list[float]
    ) -> Candidate | None:
        """Anything wide but the tone, or a line that could be taken for it or named beside it."""
        cells = Cells.of(look.iq, self._radio.sample_rate_hz, self._radio.bandwidth_hz, 4)
        near_hz -= look.tuning.centre_hz
        away_hz = np.abs(cells.offsets_hz - near_hz)
        to_spur_hz = np.abs(np.subtract.outer(cells.offsets_hz, [0, *spurs_hz])).min(axis=1)
        minds_lines = (away_hz < self._tolerances.stated_hz) & (to_spur_hz > 3 * cells.cell_hz)
        # A line that is the further from there matters only if it is credible.
        ignored = CREDIBLE_SHARE / 3 * (away_hz > abs(tone.offset_hz - near_hz))
        ignored[np.abs(cells.offsets_hz - tone.offset_hz) < self._tolerances.line_hz] = _LINE_SHARE
        found = bump_beside(tone, cells, minds_lines, ignored * tone.power)
        if found is None:
            return None
        peak, width_hz = found
        return Candidate(look, peak, width_hz * (width_hz > 4 * cells.cell_hz))

    def bumps(self, look: Look) -> list[Candidate]:
        """At most one, and only a wide one."""
        bump = self.bump(look, next(iter(look.peaks), spectrum.Peak(0, 0)), math.inf, [])
        return [bump] if bump and bump.width_hz else []

    def scan(self, band_hz: tuple[float, float], scan_pass: int) -> list[Candidate]:
        """Each pass has longer captures than the last, and other beams and tunings."""
        receiver, width_hz = self._receiver, self._radio.bandwidth_hz
        (low_hz, high_hz), step_hz = band_hz, 0.99 * width_hz
        first_hz = low_hz + step_hz * (0.5 - scan_pass / 4)
        steps = math.ceil((high_hz - first_hz) / step_hz + 0.5)
        if steps > _MOST_STEPS:
            raise InputError(
                f"This radio would need {steps:,} tunings to scan the band. Give --frequency."
            )
        if scan_pass:
            # A stale radio would show the source at the next step's frequency.
            receiver.stale_buffers.doubt()
        beam, looks = listening_beams(receiver.spec)[scan_pass % 2], []
        for step in range(steps):
            receiver.tune(first_hz + step_hz * step)
            searched_hz = min(high_hz - low_hz, width_hz) * steps
            looks.append(self.look(beam, SCAN_SAMPLES[scan_pass], searched_hz))
        lines = self._without_spurs([each for look in looks for each in self.lines(look, band_hz)])
        bumps = [each for look in looks for each in self.bumps(look)]
        totals = [
            Candidate(look, spectrum.Peak(0, math.inf, look.iq.var(axis=1).sum()), width_hz)
            for look in looks
        ]
        usual = np.median([each.level for each in totals])
        # A line that is strong enough raises the total too, and so these come only without any.
        return [*lines, *bumps] or [each for each in totals if each.level > _RAISED_RATIO * usual]

    def distinct(self, candidates: list[Candidate]) -> list[Candidate]:
        """The clear ones, strongest first, without what lies in a stronger one."""
        found: list[Candidate] = []
        for each in sorted(candidates, key=lambda each: -each.level):
            if each.peak.snr > _CLEAR_SNR and not any(self._is_part(each, one) for one in found):
                found.append(each)
        return found

    def _is_part(self, seen: Candidate, stronger: Candidate) -> bool:
        share, tolerances = seen.level / stronger.level, self._tolerances
        reach_hz = tolerances.sidebands_hz if share < CREDIBLE_SHARE else tolerances.same_source_hz
        apart_hz = abs(seen.frequency_hz - stronger.frequency_hz)
        return apart_hz < reach_hz + stronger.width_hz / 2

    def _without_spurs(self, lines: list[Candidate]) -> list[Candidate]:
        """A spur keeps its place in the baseband, and its level, through three tunings."""
        offsets_hz, snrs, _ = np.array([each.peak for each in lines]).reshape(-1, 3).T
        spur_hz = self._tolerances.spur_hz
        return [
            line
            for line, offset_hz, snr in zip(lines, offsets_hz, snrs, strict=True)
            if np.sum((np.abs(offsets_hz - offset_hz) < spur_hz) & (snrs > snr / 4)) < 3
        ]


def in_order(
    candidates: list[Candidate], wanted_hz: float | None, reach_hz: float
) -> list[Candidate]:
    """Credible ones within reach of `wanted_hz` come first, nearest first; then the strongest."""
    least = CREDIBLE_SHARE * max((each.level for each in candidates), default=0)

    def rank(candidate: Candidate) -> tuple[float, float]:
        away_hz = abs(candidate.frequency_hz - (wanted_hz or math.inf)) - candidate.width_hz / 2
        is_favoured = away_hz <= reach_hz and candidate.level > least
        return away_hz if is_favoured else math.inf, -candidate.level

    return sorted(candidates, key=rank)
