"""From a survey's emitters to a lock: the source's filter, its neighbours', and its looks."""

from dataclasses import replace

import numpy as np

from idbs_hw.dsp.band_filter import BandFilter
from idbs_hw.dsp.bands import SAME_BEAM, Band, Emitter
from idbs_hw.dsp.detector import CLEAR_DEVIATIONS
from idbs_hw.finding.lock import CREDIBLE_SHARE, Companion, Heard, Lock
from idbs_hw.finding.surveys import line_lock
from idbs_hw.finding.surveys.band_lock import lock_on_band, passband_of
from idbs_hw.finding.surveys.survey import Survey
from idbs_hw.numeric import Floats, power, to_db

# A look that is this much weaker than the loudest may only have missed the bursts.
_MISSED_RATIO = 4
_MOST_COMPANIONS = 7


def lock_on_emitter(
    survey: Survey, source: Emitter, bandwidth_hz: float | None, is_unsteady: bool
) -> Lock:
    """`bandwidth_hz` is the source's width, where the user gives it."""
    lock = None if is_unsteady or bandwidth_hz else line_lock.lock_on_tone(survey, source)
    lock = lock or lock_on_band(survey, source, bandwidth_hz)
    levels, others = source.verdict.levels, survey.others_than(source.band)
    least = levels.max() - np.log(_MISSED_RATIO) if is_unsteady or lock.filter.duty < 1 else -np.inf
    # A real array's tilted beams are so unlike the model's that they would mislead a search.
    looks = [
        look
        for number, look in survey.looks.items()
        if look.iq is not lock.iq and levels[number] > least and not survey.is_tilted(number)
    ]
    centre_hz, own = lock.tuning.centre_hz, source.band
    heard = [
        Heard(centre_hz + each.band.centre_hz, float(to_db(each.band.power / own.power)))
        for each in others
        if _is_rival(survey, each.band, own)
    ]
    # One receiver may hear an emitter alike through a few beams.
    knows_all = survey.tells_emitters_apart or survey.receiver.spec.receivers > 1
    are_lines = all(line_lock.is_line(survey, each) for each in others)
    return replace(
        lock,
        other_looks=(*looks, *lock.other_looks),
        others=tuple(heard),
        companions=companions_of(survey, own, lock.filter.noise) if knows_all else None,
        has_steady_floor=lock.has_steady_floor and are_lines,
    )


def companions_of(survey: Survey, source: Band | None, noise: Floats) -> tuple[Companion, ...]:
    found = []
    for emitter in survey.others_than(source)[:_MOST_COMPANIONS]:
        loud, _ = survey.loud_and_quiet(emitter)
        passband = passband_of(survey, emitter, emitter.band)
        matched = line_lock.tone_filter(survey, emitter, noise) or BandFilter.fitted_to(
            loud.iq, passband, noise, survey.longest
        )
        snr = power(matched.at(matched.offset_hz).apply(loud.iq)).sum()
        found.append(Companion(matched, snr * noise.mean() / matched.gain(survey.samples)))
    return tuple(found)


def _is_rival(survey: Survey, other: Band, source: Band) -> bool:
    """Whether it could have been meant, and would have given another beam."""
    is_nearer = survey.wanted.error_hz < survey.away_hz(source) > survey.away_hz(other)
    is_credible = other.power > CREDIBLE_SHARE * source.power
    is_clear = other.deviations > min(CLEAR_DEVIATIONS, source.deviations / 2)
    # Echoes turn the rim of a wide signal.
    is_rim = any(other is each.band for each in survey.adjoining(source)[0])
    is_credible &= not (is_rim and other.power < source.power / 2)
    could_be_meant = is_nearer or (is_credible and is_clear and survey.is_within_reach(other))
    return could_be_meant and not other.is_like(source, SAME_BEAM)
