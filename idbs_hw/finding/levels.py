"""Finding a source from levels alone, whose scatter and floor are not known beforehand."""

from dataclasses import replace

import numpy as np

from idbs_hw.arrays.wide_beams import unlike_beams
from idbs_hw.dsp.detector import Verdict, judge
from idbs_hw.dsp.level_filter import LevelFilter
from idbs_hw.finding.lock import Lock, Look, lock_on
from idbs_hw.finding.signal import Signal
from idbs_hw.finding.surveys.plan import Plan, wide_beams
from idbs_hw.numeric import Floats

# Repeats that agree exactly were rounded. This is 0.2 dB, in the logarithm of a power.
_LEAST_SCATTER = 0.046
# However much readings scatter, the loudest wide beam has this SNR, and is clearly heard.
_LEAST_SNR = 16
# A reading that heard nothing counts as this share of the weakest that did.
_UNHEARD_SHARE = 0.1


class LevelSignal(Signal):
    """The detector's repeats judge it, as they do a run of cells in samples."""

    anywhere = False

    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        receiver, spec = self._receiver, self._receiver.spec
        if len(first_beams := wide_beams(spec)):
            # A pencil beam usually misses the source, and so shows that the wide ones hear it.
            first_beams = np.insert(first_beams, 2, unlike_beams(spec)[-1], axis=0)
        plan = Plan.of(first_beams, self._rig.aperture(frequency_hz), thorough)
        beams, looks = list[int](), list[Look]()

        def weigh() -> Verdict:
            return judge(_logarithms(looks), np.array(beams), _LEAST_SCATTER, is_noise_known=False)

        for beam in plan.beams_to_try(weigh):
            beams.append(beam)
            iq = receiver.capture(plan.beams[beam], self._samples)
            looks.append(Look(receiver.tuning, plan.beams[beam], iq))
        if not weigh().is_sure:
            return None

        # Some pencil beam misses the source, but every wide one may hear it.
        powers, is_wide = _powers(looks), np.array(beams) < plan.wide
        floor = float(powers.min())
        if spec.has_gain_control:
            off = Look(
                receiver.tuning,
                0 * plan.beams[0],
                receiver.capture(0 * plan.beams[0], self._samples),
            )
            floor = min(floor, *_powers([off]))
        elif is_wide.all():
            floor = 0.0
        best = int(powers.argmax())
        repeated = _logarithms(looks)[np.array(beams) == np.bincount(beams).argmax()]
        # As a share of the amplitude.
        scatter = max(float(repeated.std(ddof=1)), _LEAST_SCATTER) / 2
        loudest = powers[is_wide].max(initial=0) or powers[best]
        unit = max(min(4 * scatter**2, 1 / _LEAST_SNR) * loudest, 2 * scatter * floor)
        matched = LevelFilter(frequency_hz - receiver.centre_hz, floor, unit)
        lock = lock_on(receiver, matched, looks[best].beam, looks[best].iq)
        return replace(lock, other_looks=(*looks[:best], *looks[best + 1 :]))


def _powers(looks: list[Look]) -> Floats:
    return np.array([abs(complex(look.iq[0, 0])) ** 2 for look in looks])


def _logarithms(looks: list[Look]) -> Floats:
    powers = _powers(looks)
    return np.log(np.maximum(powers, _UNHEARD_SHARE * powers[powers > 0].min(initial=1e300)))
