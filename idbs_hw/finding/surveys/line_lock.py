"""A tone's filter for a line that a survey found, among the radio's own lines."""

import numpy as np

from idbs_hw.dsp import spectrum
from idbs_hw.dsp.bands import Emitter
from idbs_hw.dsp.spectrum import Peak
from idbs_hw.dsp.tone_filter import ToneFilter
from idbs_hw.errors import NoSignalError
from idbs_hw.finding import advice
from idbs_hw.finding.lock import Lock, lock_on
from idbs_hw.finding.surveys.survey import Survey
from idbs_hw.numeric import Floats, fft, power, power_of_two

# An HB100 that hums by 10 kHz fills four cells on a Phaser, and a signal 100 kHz wide fills six.
_MOST_CELLS = 5
# Through a wide beam. More than this saves no probes.
_WANTED_SNR = 20
# How many bins a tone should be from any other line, and how few leave it under that line.
_CLEAR_BINS, _SAME_BINS = 32, 3
# These give the noise to 6%.
_NOISE_SAMPLES = 1024
# A DC offset with this share of a pencil beam's power changes its level by 0.3 dB at the most.
_HARMLESS_DC_SHARE = 1e-3


def is_line(survey: Survey, emitter: Emitter) -> bool:
    return emitter.band.width_hz < (_MOST_CELLS + 0.5) * survey.cell_hz


def lock_on_tone(survey: Survey, source: Emitter) -> Lock | None:
    """At the very centre of a radio that cannot be tuned, its DC offset must be far weaker."""
    if (tone := tone_filter(survey, source)) is None:
        return None
    receiver, (loud, _) = survey.receiver, survey.loud_and_quiet(source)
    lock = lock_on(receiver, tone, loud.beam, loud.iq)
    if abs(tone.offset_hz) > _SAME_BINS * receiver.radio.sample_rate_hz / survey.samples:
        return lock
    harmless = _HARMLESS_DC_SHARE * power(lock.outputs).sum() * receiver.spec.elements
    for beam in [0 * loud.beam] if receiver.spec.has_gain_control else survey.plan.pencils:
        left = tone.at(tone.offset_hz).apply(receiver.capture(beam, survey.samples))
        if power(left).sum() < harmless + tone.clear_snr:
            return lock
    raise NoSignalError(advice.UNDER_DC, receiver.captures)


def tone_filter(survey: Survey, emitter: Emitter, noise: Floats | None = None) -> ToneFilter | None:
    """None unless it is a steady line. Its captures are long enough to keep other lines out."""
    if not is_line(survey, emitter):
        return None
    (loud, _), rate_hz = survey.loud_and_quiet(emitter), survey.receiver.radio.sample_rate_hz
    peak, rivals = _peak_and_rivals(survey, emitter)
    apart_hz = min([rate_hz, *(abs(each.offset_hz - peak.offset_hz) for each in rivals)])
    levels = emitter.verdict.levels
    usual_power = peak.power * np.exp(levels - levels.max()).mean()
    to_be_heard = _WANTED_SNR * spectrum.noise_floor(loud.iq).mean() / usual_power
    samples = power_of_two(max(to_be_heard, _CLEAR_BINS * rate_hz / apart_hz))
    samples = min(samples, survey.longest[0])
    if noise is None:
        # A far longer capture would resolve the tone's own line, and take that for noise.
        short, line_hz = loud.iq[:, : max(samples, _NOISE_SAMPLES)], survey.tolerances.line_hz
        noise = spectrum.added_noise(short, rate_hz, peak.offset_hz, line_hz)
    tone = ToneFilter.on(peak, loud.iq, rate_hz, survey.tolerances, samples, noise)
    tone.keep_clear_of(rivals, samples, is_pinned=not survey.receiver.traits.is_tunable)
    return tone if tone.finds_steady(loud.iq) else None


def _peak_and_rivals(survey: Survey, emitter: Emitter) -> tuple[Peak, list[Peak]]:
    """A spur may lie in the same cell, so the bins are told apart by how they change."""
    loud, quiet = survey.loud_and_quiet(emitter)
    rate_hz, window = survey.receiver.radio.sample_rate_hz, spectrum.hann(survey.samples)
    bin_hz = rate_hz / survey.samples
    first, second = (fft(look.iq * window) for look in (loud, quiet))
    products = first[:, None] * first.conj() - second[:, None] * second.conj()
    changes, levels = np.linalg.norm(products, axis=(0, 1)), power(first).sum(axis=0)
    clarity = changes**2 / (levels + power(second).sum(axis=0))
    own = np.arange(round(emitter.band.low_hz / bin_hz), round(emitter.band.high_hz / bin_hz))
    # Where a spur drowns the line's own cell, only the next one may have shown it.
    cell = round(survey.cell_hz / bin_hz)
    near = np.arange(own[0] - cell, own[-1] + cell)
    best = near[clarity[near].argmax()]
    peak = Peak(float(best * bin_hz), np.inf, float(levels[best]) / survey.samples)

    def is_another(line: Peak) -> bool:
        place = round(line.offset_hz / bin_hz)
        is_its_skirt = abs(place - best) <= len(own) and changes[place] > levels[place] / 2
        return abs(place - best) > _SAME_BINS and not is_its_skirt

    dc = Peak(0, np.inf, float(power(loud.iq.mean(axis=1)).sum()))
    lines = spectrum.rivals_of(peak, [dc, *spectrum.clear_peaks(loud.iq, rate_hz)])
    return peak, list(filter(is_another, lines))
