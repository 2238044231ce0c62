"""Spectral peaks as candidates for a source: which are spurs or images, and which to try first."""

from dataclasses import dataclass

import numpy as np

from idbs_hw.bench.receiver import Tuning
from idbs_hw.dsp.spectrum import Peak
from idbs_hw.dsp.tolerances import Tolerances

# Sidebands are about 35 dB under their carrier on real kits, so a source must be nearer than this.
CREDIBLE_SHARE = 10 ** (-25 / 10)
# An IQ image is 20 dB down at the worst.
_IMAGE_SHARE = 10 ** (-12 / 10)
_CLEAR_SNR, _ALONE_SNR = 30, 60


@dataclass(frozen=True, eq=False)
class Candidate:
    """A peak, and all the peaks of its capture.

    `level` is its power at a gain of 0 dB, and `gain_db` the gain that would suit it.
    """

    frequency_hz: float
    peak: Peak
    level: float
    gain_db: float
    company: list[Peak]
    tolerances: Tolerances

    @property
    def is_image(self) -> bool:
        return any(
            abs(other.offset_hz + self.peak.offset_hz) < self.tolerances.same_source_hz / 2
            and self.peak.power < _IMAGE_SHARE * other.power
            for other in self.company
        )

    @property
    def stands_alone(self) -> bool:
        """Whether it is clear, and has no twin beyond any stronger line, as a sideband would."""
        return self.peak.snr > _ALONE_SNR and not any(
            abs(twin.offset_hz + self.peak.offset_hz - 2 * line.offset_hz)
            < self.tolerances.drift_hz
            for line in self.company
            if self.peak.power < CREDIBLE_SHARE * line.power
            for twin in self.company
        )

    def is_same_as(self, other: "Candidate") -> bool:
        return abs(self.frequency_hz - other.frequency_hz) < self.tolerances.same_source_hz

    def may_be_sideband_of(self, other: "Candidate") -> bool:
        near = abs(self.frequency_hz - other.frequency_hz) < self.tolerances.sidebands_hz
        return near and self.level < CREDIBLE_SHARE * other.level and not self.stands_alone


def candidates_of(
    peaks: list[Peak], tuning: Tuning, bandwidth_hz: float, tolerances: Tolerances, gain_db: float
) -> list[Candidate]:
    """Those of one capture's peaks that are in the usable band."""
    scale = 10 ** (-tuning.gain_db / 10)
    return [
        Candidate(
            tuning.centre_hz + peak.offset_hz, peak, peak.power * scale, gain_db, peaks, tolerances
        )
        for peak in peaks
        if abs(peak.offset_hz) <= bandwidth_hz / 2
    ]


def in_the_skirt(peak: Peak, peaks: list[Peak], tolerances: Tolerances) -> bool:
    """A wide line's skirt has peaks everywhere, and now and then one is strong enough to pass."""
    return any(
        abs(other.offset_hz - peak.offset_hz) < tolerances.sidebands_hz
        and peak.power < CREDIBLE_SHARE * other.power
        for other in peaks
    )


def without_spurs(candidates: list[Candidate]) -> list[Candidate]:
    """Drop peaks that kept their place in the baseband, and their level, through three tunings."""
    offsets_hz, snrs, _ = np.array([candidate.peak for candidate in candidates]).reshape(-1, 3).T
    return [
        candidate
        for candidate, offset_hz, snr in zip(candidates, offsets_hz, snrs, strict=True)
        if np.sum(
            (np.abs(offsets_hz - offset_hz) < candidate.tolerances.spur_hz) & (snrs > snr / 4)
        )
        < 3
    ]


def in_order(
    candidates: list[Candidate], wanted_hz: float | None, reach_hz: float
) -> list[Candidate]:
    """Credible ones within reach of `wanted_hz` come first, nearest first; then the strongest.

    One that is far weaker than another is credible if it stands alone, and is much the nearer.
    """
    if not candidates:
        return []
    strongest = max(candidates, key=lambda candidate: candidate.level)

    def away_hz(candidate: Candidate) -> float:
        return abs(candidate.frequency_hz - (wanted_hz or np.inf))

    def rank(candidate: Candidate) -> tuple[float, float]:
        is_credible = candidate.level > CREDIBLE_SHARE * strongest.level or (
            away_hz(candidate) < away_hz(strongest) / 2 and candidate.stands_alone
        )
        favoured = away_hz(candidate) <= reach_hz and is_credible and not candidate.is_image
        return away_hz(candidate) if favoured else np.inf, -candidate.level

    return sorted(candidates, key=rank)


def distinct_emitters(candidates: list[Candidate]) -> list[Candidate]:
    """Strongest first and each once, without images and sidebands."""
    found: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.level):
        known = any(
            candidate.is_same_as(each) or candidate.may_be_sideband_of(each) for each in found
        )
        if candidate.peak.snr > _CLEAR_SNR and not (known or candidate.is_image):
            found.append(candidate)
    return found


def other_sources(chosen: Candidate, candidates: list[Candidate]) -> list[Candidate]:
    """Those that could have been taken for the source."""
    least = CREDIBLE_SHARE * max(candidate.level for candidate in (chosen, *candidates))
    return [
        each
        for each in distinct_emitters(candidates)
        if each.level > least and not each.is_same_as(chosen)
    ]
