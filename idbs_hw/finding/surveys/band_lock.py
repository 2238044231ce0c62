"""A filter for any signal that a survey found: its band, and the noise that lies under it."""

from dataclasses import replace

import numpy as np

from idbs_hw.dsp.band_filter import BandFilter, Passband, colour_of
from idbs_hw.dsp.bands import Band, Emitter
from idbs_hw.dsp.cells import levels_of
from idbs_hw.dsp.spectrum import LEAST_NOISE, noise_floor
from idbs_hw.finding import advice
from idbs_hw.finding.lock import Lock, Look, lock_on
from idbs_hw.finding.surveys.survey import Survey
from idbs_hw.numeric import Complexes, Floats, power

# With so many, one misses the source on any array.
_QUIET_BEAMS = 8
# With this much over the noise in each bin, a signal's skirts would move the floor beside it.
_SKIRTS_SHOW = 5
# A band leaves out its skirts, so one that fills the radio's seems a little narrower.
_FILLING_SHARE = 0.9
# Elements whose gain varies by 0.2 dB rms with their phase can change their own noise by this.
_FAINT_SHARE = 0.05
# Through the quietest pencil beam, a source may still have this share of its loudest.
_SIDELOBE_SHARE = 0.1


def lock_on_band(survey: Survey, source: Emitter, bandwidth_hz: float | None) -> Lock:
    receiver, radio = survey.receiver, survey.receiver.radio
    band = _with_unseen_edges(survey, source.band, bandwidth_hz)
    loud, _ = survey.loud_and_quiet(source)
    passband, off = passband_of(survey, source, band), loud.iq
    # A wide signal hides the radio's own noise, so the array is switched off to show it.
    may_hide = band.width_hz > radio.bandwidth_hz / 20 or not receiver.traits.is_tunable
    if may_hide and receiver.spec.has_gain_control:
        off = receiver.capture(0 * loud.beam, survey.longest[0])
        cells = (survey.cells_of(iq[:, : survey.longest[0]]) for iq in (off, loud.iq))
        passband = passband._replace(colour=colour_of(*cells))

    is_wide, pencils, is_hidden = band.width_hz > radio.bandwidth_hz / 2, [], False
    noise = passband.noise_beside(passband.spectrum(loud.iq))
    # One that hops leaves most of its band empty at any time.
    if noise is None and len(band.cells) * survey.cell_hz < band.width_hz / 2:
        noise = noise_floor(loud.iq)
    if noise is None or survey.has_swept or (is_wide and receiver.spec.receivers > 1):
        pencils = _quiet_looks(survey)
        within, is_above = _noise_within(passband, [*survey.looks.values(), *pencils], off)
        if noise is None or not is_above:
            noise, is_hidden = within, is_above

    matched = BandFilter.fitted_to(loud.iq, passband, noise, survey.longest)
    lock = lock_on(receiver, matched, loud.beam, loud.iq)
    snr_per_sample = power(lock.outputs).sum() / matched.gain(survey.samples) * matched.duty
    density = snr_per_sample * radio.sample_rate_hz / min(band.width_hz, radio.bandwidth_hz)
    # Of a faint change across the whole band, only a part may show.
    is_faint = band.width_hz > radio.bandwidth_hz / 4 and density < _FAINT_SHARE
    doubts = {advice.SNR_AT_LEAST: is_hidden, advice.FAINT: is_faint}
    return replace(
        lock,
        other_looks=tuple(pencils),
        has_steady_floor=not is_wide and matched.duty == 1 and density < _SKIRTS_SHOW,
        notices=tuple(notice for notice, holds in doubts.items() if holds),
    )


def passband_of(survey: Survey, emitter: Emitter, band: Band) -> Passband:
    """Over this band, with holes where the other emitters are."""
    radio, tolerances, holes = survey.receiver.radio, survey.tolerances, []
    for other, *_ in survey.others_than(emitter.band):
        gap_hz = other.gap_hz(band.low_hz, band.high_hz)
        # A wide neighbour must not swallow a narrow source that lies inside it.
        if gap_hz > 0 or other.width_hz < band.width_hz:
            margin_hz = min(tolerances.line_hz + other.width_hz / 10, abs(gap_hz) / 2)
            low_hz, high_hz = other.low_hz - margin_hz, other.high_hz + margin_hz
            holes.append((low_hz - band.centre_hz, high_hz - band.centre_hz))
    place = radio.sample_rate_hz, radio.bandwidth_hz, band.centre_hz, band.width_hz
    return Passband(*place, tolerances, holes)


def _with_unseen_edges(survey: Survey, band: Band, bandwidth_hz: float | None) -> Band:
    """A given width is believed. What fills the band is centred where it was sought."""
    usable_hz = survey.receiver.radio.bandwidth_hz
    fills = band.width_hz > _FILLING_SHARE * usable_hz
    width_hz = bandwidth_hz or (usable_hz if fills else band.width_hz)
    centre_hz = survey.wanted.frequency_hz - survey.receiver.centre_hz
    if not fills:
        ends_hz = band.low_hz + width_hz / 2, band.high_hz - width_hz / 2
        centre_hz = float(np.clip(centre_hz, min(ends_hz), max(ends_hz)))
    return band._replace(low_hz=centre_hz - width_hz / 2, high_hz=centre_hz + width_hz / 2)


def _quiet_looks(survey: Survey) -> list[Look]:
    """Through some pencil beams, where nothing else has shown the noise with every element on."""
    receiver, pencils = survey.receiver, survey.plan.pencils
    if receiver.spec.receivers > 1 or survey.has_swept:
        return []
    beams = pencils[:: 1 + (len(pencils) - 1) // _QUIET_BEAMS]
    return [Look(receiver.tuning, beam, receiver.capture(beam, survey.samples)) for beam in beams]


def _noise_within(passband: Passband, looks: list[Look], off: Complexes) -> tuple[Floats, bool]:
    """The least that any look shows, and whether that may still be mostly the signal.

    Most pencil beams miss the source, and so does some mixture of several receivers. Their noise
    keeps its ratio with the array `off`.
    """
    sizes = np.sqrt(levels_of(passband.covariance(off)).clip(LEAST_NOISE))
    covariances = [passband.covariance(look.iq) / np.outer(sizes, sizes) for look in looks]
    levels = np.linalg.eigvalsh(covariances)[:, : max(1, len(sizes) - 1)].mean(axis=1)
    # The very least would be low by chance, so all within five deviations of it are averaged.
    least, count = levels.min(), passband.independent(looks[0].iq.shape[-1])
    noise = sizes**2 * levels[levels <= least + 5 * abs(least) / np.sqrt(count)].mean()
    is_as_when_off = 0.9 < least < 1.3
    is_hidden = len(sizes) == 1 and least < _SIDELOBE_SHARE * levels.max() and not is_as_when_off
    return np.maximum(noise, LEAST_NOISE), bool(is_hidden)
