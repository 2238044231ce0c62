"""Cheap signs that a reading does not depend on its own beam alone. They set off a test."""

import numpy as np
from scipy import special

from idbs_hw.arrays.wide_beams import dimmed_beams, opposite_beam
from idbs_hw.bench.receiver import LONG_SAMPLES
from idbs_hw.dsp.change import Levels, starts_louder
from idbs_hw.measuring.meter import Meter
from idbs_hw.numeric import Complexes
from idbs_hw.readings.paced import FLAT_SHARE
from idbs_hw.search.base import Captures

# In units of its own deviation, noise passes this amplitude once in 8,000 captures.
_NOISE = 3.0
# Two amplitudes of a steady source differ by this share rms, from 0.5 dB of flicker in each.
_FLICKER, _FALSE_ALARM = 0.08, 0.003
# The noise of two short captures differs by 6% rms.
_RISE = 1.2
# From this amplitude on, an average of eight readings cannot pass for the opposite beam's.
_PROOF = 8
# Of the amplitude, through the opposite beam. Phases alone let more through, as echoes do.
_MOST_LEFT, _MOST_LEFT_BY_PHASES = 0.15, 0.4


def audit(
    meter: Meter,
    matched: Complexes,
    outputs: Complexes,
    length: float = 1,
    is_doubted: bool = False,
) -> Captures | None:
    """`outputs` are the latest, through a beam that is `matched` to the source.

    An opposite beam must read little, a dimmer one less, and this one as much as it just did.
    Readings that are late, saturated or under an AGC do not, and then the radio is tested.
    The last capture is returned if it differed, with an honest radio.
    """
    if not meter.rig.radio_check.wants_audit(is_doubted):
        return None
    dimmed = dimmed_beams(meter.spec, matched, is_matched=True)[:1]
    beams = opposite_beam(meter.spec, matched), *dimmed, matched
    heard, iqs = [], []
    for beam in beams:
        heard.append(meter.measure_once(beam, length))
        iqs.append(meter.latest_iq)
    opposite, *dim, _, before = np.linalg.norm([*heard, outputs], axis=1)
    has_changed = differ(heard[-1], outputs)
    is_flat = max(dim, default=0) > np.sqrt(FLAT_SHARE) * before + _NOISE / 2
    most_left = _MOST_LEFT if meter.spec.has_gain_control else _MOST_LEFT_BY_PHASES
    # A weak reading passes whatever the radio does, and proves nothing. Levels seem weak when
    # they scatter, which late ones do.
    is_proof = before > _PROOF
    is_doubted |= meter.rig.device.traits.reads_levels
    lingers = opposite > most_left * before + _NOISE or starts_louder(iqs[0])
    floor_rose = meter.source.floor(iqs[0]) > _RISE * meter.source.floor(iqs[-1])
    if has_changed or is_flat or lingers or floor_rose or (is_doubted and not is_proof):
        meter.require_honest_radio(matched)
    else:
        meter.rig.radio_check.passed_audit(is_proof)
    return Captures(matched[None], heard[-1][None], np.array([length])) if has_changed else None


def audit_lock(meter: Meter) -> None:
    """An AGC holds the total while the noise moves, so the noise itself may pass for the source."""
    lock, check = meter.lock, meter.rig.radio_check
    if check.wants_audit(is_doubted=True) and not meter.rig.device.traits.reads_levels:
        looks = [
            Levels.of(iq[:, :LONG_SAMPLES])
            for iq in (lock.iq, *(each.iq for each in lock.other_looks))
        ]
        totals, floors = np.ptp([(each.logs[-1], each.floor) for each in looks], axis=0)
        if floors > max(np.log(_RISE), 4 * totals):
            meter.require_honest_radio(None)


def differ(first: Complexes, second: Complexes) -> bool:
    """Whether two sets of outputs through the same beams differ in level, as a steady source's
    would not. One pair may do so by chance where several may not."""
    low, high = np.sort(
        np.linalg.norm([np.atleast_2d(first), np.atleast_2d(second)], axis=2), axis=0
    )
    apart = (high - low) / np.hypot(_FLICKER * high, 1)
    return bool(np.sum(apart**2) > special.chdtri(len(apart), _FALSE_ALARM))
