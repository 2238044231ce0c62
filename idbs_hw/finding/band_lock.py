"""From the bands that a survey found to filters for them: their noise, spurs and bursts."""

from copy import copy
from dataclasses import replace

import numpy as np

from idbs_hw.bench.receiver import Receiver
from idbs_hw.dsp import spectrum
from idbs_hw.dsp.band_filter import BandFilter
from idbs_hw.dsp.bands import Band
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.finding.candidates import CREDIBLE_SHARE
from idbs_hw.finding.lock import Companion, Heard, Lock, Look, lock_on
from idbs_hw.finding.neighbours import MOST_EMITTERS
from idbs_hw.numeric import Complexes, Floats, power, to_db

_LEAST_SAMPLES, _WANTED_SNR, _HEARD_SNR = 4096, 100, 16
# The level of a noise-like signal then varies by 0.4 dB from one capture to the next.
_LEAST_INDEPENDENT = 128
# A line is three cells of a survey wide, and anything wider is modulated.
_LINE_SHARE = 3.5 / 2048
_QUIET_BEAMS = 8
# With this much over the noise in each bin, a signal's skirts would move the floor beside it.
_SKIRTS_SHOW = 5


class BandLocker:
    """Captures are made no longer than `longest`, or `longest_for_bursts` where there are gaps."""

    def __init__(
        self, receiver: Receiver, tolerances: Tolerances, longest: int, longest_for_bursts: int
    ) -> None:
        self._receiver, self._tolerances = receiver, tolerances
        self._rate_hz, self._usable_hz = receiver.radio.sample_rate_hz, receiver.radio.bandwidth_hz
        self._longest, self._longest_for_bursts = longest, longest_for_bursts

    def lock_on(self, bands: list[Band], looks: list[Look], rivals_hz: Floats) -> Lock:
        """On the first band. Others whose centres are within `rivals_hz` are named."""
        bands = bands[:MOST_EMITTERS]
        filters = [self._filter(band, bands) for band in bands]
        spurs_hz, noise = self._spurs_and_noise(filters[0], bands[0], looks)
        for each, band in zip(filters, bands, strict=True):
            each.spurs, each.noise = spurs_hz, noise
            self._fit_to_bursts(each, band, looks)
        source, centre_hz = filters[0], self._receiver.centre_hz
        density = bands[0].power / noise.sum() * self._rate_hz / bands[0].width_hz
        is_alone = len(bands) == 1 and bands[0].width_hz < self._usable_hz / 2
        source.guards_floor = is_alone and source.duty == 1 and density < _SKIRTS_SHOW
        first, second = (lock_on(self._receiver, source, look.beam, look.iq) for look in looks)
        lock, other = (first, looks[1]) if first.level_db > second.level_db else (second, looks[0])
        return replace(
            lock,
            other_looks=(other,) if abs(first.level_db - second.level_db) < 6 else (),
            others=tuple(
                Heard(centre_hz + band.centre_hz, float(to_db(band.power / bands[0].power)))
                for band in bands[1:]
                if rivals_hz[0] < centre_hz + band.centre_hz < rivals_hz[1]
                and band.power > CREDIBLE_SHARE * bands[0].power
            ),
            companions=tuple(
                Companion(each, band.power / each.duty)
                for each, band in zip(filters[1:], bands[1:], strict=True)
            ),
        )

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        """The same filters on a capture at another IF, and perhaps at another gain."""
        change = 10 ** ((self._receiver.gain_db - lock.tuning.gain_db) / 10)
        source, *others = (
            copy(each) for each in (lock.filter, *(c.filter for c in lock.companions or ()))
        )
        for each in (source, *others):
            each.noise = change * each.noise
        found = lock_on(self._receiver, source, lock.beam, iq)
        powers = (change * each.power for each in lock.companions or ())
        found = replace(found, others=lock.others, companions=tuple(map(Companion, others, powers)))
        return found if power(found.outputs).sum() > _HEARD_SNR else None

    def _filter(self, band: Band, bands: list[Band]) -> BandFilter:
        margin_hz = self._tolerances.line_hz
        others = [
            (each.low_hz - margin, each.high_hz + margin)
            for each in bands
            # A wide neighbour must not swallow a narrow source that lies inside it.
            if each is not band and (each.gap_hz(band) > 0 or each.width_hz < band.width_hz)
            for margin in [min(margin_hz + each.width_hz / 20, abs(each.gap_hz(band)) / 2)]
        ]
        made = BandFilter(self._rate_hz, self._usable_hz, band[:2], others, self._tolerances)
        made.bandwidth_hz *= band.width_hz > _LINE_SHARE * self._rate_hz
        return made

    def _spurs_and_noise(
        self, source: BandFilter, band: Band, looks: list[Look]
    ) -> tuple[list[float], Floats]:
        """A wide signal hides both, so then the array is switched off to show them."""
        receiver, spec, off = self._receiver, self._receiver.spec, None
        may_hold_spurs = band.width_hz > self._usable_hz / 20 or not receiver.traits.is_tunable
        if may_hold_spurs and spec.has_gain_control:
            off = receiver.capture(np.zeros(spec.elements, complex), self._longest)
            source.spurs = [
                0.0,
                *spectrum.spurs_hz(off, [look.iq for look in looks], self._rate_hz),
            ]
        beside = [source.noise_beside(look.iq) for look in looks]
        quiet = [each for each in beside if each is not None]
        if spec.receivers > 1 and off is not None and band.width_hz > self._usable_hz / 2:
            # Switched off, the receivers' noise keeps its ratio. The source then shows its size.
            source.noise = source.level_within(off)
            return source.spurs, source.noise * min(source.common_noise(look.iq) for look in looks)
        if not quiet:
            # Most pencil beams miss the source, but leave every element's noise as it is.
            steps = np.outer(np.arange(_QUIET_BEAMS) / _QUIET_BEAMS, np.arange(spec.elements))
            beams = np.exp(2j * np.pi * steps)
            quiet = [source.level_within(receiver.capture(each, self._longest)) for each in beams]
        return source.spurs, np.min(quiet, axis=0)

    def _fit_to_bursts(self, made: BandFilter, band: Band, looks: list[Look]) -> None:
        """Set its duty, and the length of a capture that is sure to hold enough of the signal."""
        seen = [each for look in looks if (each := made.bursts(look.iq))]
        made.duty = float(np.mean([each.duty for each in seen])) if seen else 1.0
        on_snr, on_samples = band.power / made.duty / made.noise.sum(), _LEAST_SAMPLES
        while on_samples < self._longest and (
            on_snr * made.gain(on_samples / made.duty) < _WANTED_SNR
            or 0 < made.bandwidth_hz * on_samples < _LEAST_INDEPENDENT * self._rate_hz
        ):
            on_samples *= 2
        needed = on_samples / made.duty
        if seen:
            # With few gaps in view, the longest may have been cut short.
            gap = max(each.longest_gap * (1.25 if each.gaps > 2 else 1.5) for each in seen)
            is_unsure = (
                max(each.gaps for each in seen) < 3
                and len(looks[0].iq[0]) < self._longest_for_bursts
            )
            needed = max(needed, np.inf if is_unsure else gap * looks[0].iq.shape[-1])
        # Lengths of 2 or 3 times a power of two keep the FFTs quick.
        lengths = (
            factor * _LEAST_SAMPLES // 2 << doublings for doublings in range(9) for factor in (2, 3)
        )
        made.least_samples = min([self._longest_for_bursts, *(n for n in lengths if n >= needed)])
