"""Spectral peaks as candidates for a source: which are spurs or images, and which to try first."""

from dataclasses import dataclass

import numpy as np

from idbs_hw.pilots.spectrum import Peak

# Sidebands are about 35 dB under their carrier on real kits, so a source must be nearer than this.
CREDIBLE_SHARE = 10 ** (-25 / 10)
_SIDEBAND_REACH_HZ = 2e6
SAME_SOURCE_HZ = 250e3
# An IQ image is 20 dB down at the worst.
_IMAGE_SHARE = 10 ** (-12 / 10)
_CLEAR_SNR = 30


@dataclass(frozen=True, eq=False)
class Sighting:
    """A peak, and all the peaks of its capture.

    `level` is its power at a gain of 0 dB, and `gain_db` the gain that would suit it.
    """

    frequency_hz: float
    peak: Peak
    level: float
    gain_db: float
    company: list[Peak]

    @property
    def is_image(self) -> bool:
        return any(
            abs(other.offset_hz + self.peak.offset_hz) < SAME_SOURCE_HZ / 2
            and self.peak.power < _IMAGE_SHARE * other.power
            for other in self.company
        )

    def may_be_sideband_of(self, other: "Sighting") -> bool:
        near = abs(self.frequency_hz - other.frequency_hz) < _SIDEBAND_REACH_HZ
        return near and self.level < CREDIBLE_SHARE * other.level


def sightings_of(
    peaks: list[Peak], centre_hz: float, bandwidth_hz: float, scale: float, gain_db: float
) -> list[Sighting]:
    """Those of one capture's peaks that are in the usable band. `scale` takes their gain out."""
    return [
        Sighting(centre_hz + peak.offset_hz, peak, peak.power * scale, gain_db, peaks)
        for peak in peaks
        if abs(peak.offset_hz) <= bandwidth_hz / 2
    ]


def in_the_skirt(peak: Peak, peaks: list[Peak]) -> bool:
    """A wide line's skirt has peaks everywhere, and now and then one is strong enough to pass."""
    return any(
        abs(other.offset_hz - peak.offset_hz) < _SIDEBAND_REACH_HZ
        and peak.power < CREDIBLE_SHARE * other.power
        for other in peaks
    )


def without_spurs(sightings: list[Sighting]) -> list[Sighting]:
    """Drop peaks that kept their place in the baseband, and their level, through three tunings."""
    offsets_hz, snrs, _ = np.array([sighting.peak for sighting in sightings]).reshape(-1, 3).T
    return [
        sighting
        for sighting, offset_hz, snr in zip(sightings, offsets_hz, snrs, strict=True)
        if np.sum((np.abs(offsets_hz - offset_hz) < 10e3) & (snrs > snr / 4)) < 3
    ]


def in_order(sightings: list[Sighting], wanted_hz: float | None, reach_hz: float) -> list[Sighting]:
    """Credible ones within reach of `wanted_hz` come first, nearest first; then the strongest."""
    least = CREDIBLE_SHARE * max((sighting.level for sighting in sightings), default=0)

    def rank(sighting: Sighting) -> tuple[float, float]:
        away_hz = abs(sighting.frequency_hz - (wanted_hz or np.inf))
        favoured = away_hz <= reach_hz and sighting.level > least and not sighting.is_image
        return away_hz if favoured else np.inf, -sighting.level

    return sorted(sightings, key=rank)


def distinct_emitters(sightings: list[Sighting]) -> list[Sighting]:
    """Strongest first and each once, without images and sidebands."""
    found: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda sighting: -sighting.level):
        known = any(
            abs(sighting.frequency_hz - each.frequency_hz) < SAME_SOURCE_HZ
            or sighting.may_be_sideband_of(each)
            for each in found
        )
        if sighting.peak.snr > _CLEAR_SNR and not (known or sighting.is_image):
            found.append(sighting)
    return found


def other_sources(chosen: Sighting, sightings: list[Sighting]) -> list[Sighting]:
    """Those that could have been taken for the source."""
    least = CREDIBLE_SHARE * max(sighting.level for sighting in (chosen, *sightings))
    return [
        each
        for each in distinct_emitters(sightings)
        if each.level > least and abs(each.frequency_hz - chosen.frequency_hz) > SAME_SOURCE_HZ
    ]
