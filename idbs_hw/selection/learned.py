"""Choosing a beam with past sweeps: probe where they disagree, until they agree on the best.

Each past sweep is a hypothesis for the present levels, apart from an offset. The search stops when
a measured beam is probably within 1 dB of the best, and the past explains the readings far better
than noise or a shuffled codebook would. It gives up once half of the beams have been probed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.selection.past import Past
from idbs_hw.selection.readings import Readings
from idbs_hw.selection.sweep_check import flat_top, has_followed

# A beam is good within this of the best, give or take the second figure.
_GOOD_DB, _GOOD_BLUR_DB = 1.0, 0.25
# With this chance of being good, the favourite is probed, and then chosen.
_WORTH_PROBING, _WORTH_CHOOSING = 0.6, 0.7
# Log odds of the past against its rivals: to give up, to choose, and to do so without a repeat.
_REFUTED, _SHOWN, _PLAIN = -6, 3, 7
# A few readings at the floor look like noise, and refute nothing yet.
_FAIR_HEARING = 12
# A repeat must keep this share of its lead over the median reading. A noise peak does not.
_LEAD_KEPT = 0.8
# Of readings that are held for two, half are the same as the one before.
_HELD_SHARE = 0.3
# Log odds of an average. At -3, honest published sweeps pay a third of a probe more.
_WORTH_TESTING = -1


class Advice(NamedTuple):
    """`chance` is that of `favourite` being good. `next_beam` is None with nothing left to ask."""

    favourite: int
    chance: float
    log_odds: float
    next_beam: int | None


def advise(past: Past, readings: Readings) -> Advice:
    beams = np.array([beam for beam, levels in enumerate(readings.of) if levels], int)
    levels_db = np.array([(readings.heard(beam) or [math.nan])[0] for beam in beams])
    fit = past.fit(beams, levels_db)

    # One silence may be a lost reading, so that beam is still open. Two rule it out.
    settled = ~np.isnan(levels_db) | np.array([len(readings.of[beam]) > 1 for beam in beams], bool)
    known, known_db = beams[settled], np.nan_to_num(levels_db[settled], nan=-1000)
    expected_db = fit.levels_db.copy()
    expected_db[:, known] = known_db
    losses_db = expected_db.max(axis=1, keepdims=True) - expected_db
    chances = fit.weights @ special.expit((_GOOD_DB - losses_db) / _GOOD_BLUR_DB)
    favourite = int(chances.argmax())
    if known.size and chances[loudest := int(known[known_db.argmax()])] > chances[favourite] - 0.01:
        favourite = loudest

    # Dividing by the scatter's variance would give pure information. Its root favours main lobes.
    spread = fit.weights @ (fit.levels_db - fit.weights @ fit.levels_db) ** 2
    disagreement = spread / np.sqrt(fit.weights @ fit.variances)
    disagreement[beams] = -1
    next_beam = int(disagreement.argmax()) if len(beams) < past.beams else None
    if chances[favourite] > _WORTH_PROBING and favourite not in known:
        next_beam = favourite
    log_odds = fit.log_evidence - past.rivals.log_evidence(levels_db)
    return Advice(favourite, float(chances[favourite]), log_odds, next_beam)


def choose_by_past(past: Past, readings: Readings) -> int | None:
    """The chosen beam, which was the last one read. None if the past does not explain things."""
    while True:
        favourite, chance, log_odds, next_beam = advise(past, readings)
        if chance > _WORTH_CHOOSING and log_odds > _SHOWN and readings.heard(favourite):
            is_set = readings.last_beam == favourite and log_odds > _PLAIN
            is_shown = is_set or _repeats(readings, favourite)
            return favourite if is_shown and _are_honest(past, readings, favourite) else None
        is_refuted = log_odds < _REFUTED and readings.probes >= _FAIR_HEARING
        if is_refuted or next_beam is None or readings.probes >= past.beams / 2:
            return None
        readings.take(next_beam)


def _repeats(readings: Readings, beam: int) -> bool:
    firsts_db = [heard[0] for each in range(len(readings.of)) if (heard := readings.heard(each))]
    median_db = float(np.median(firsts_db))
    lead_db = readings.heard(beam)[0] - median_db
    return lead_db > 0 and readings.take_insisting(beam) - median_db > _LEAD_KEPT * lead_db


def _are_honest(past: Past, readings: Readings, beam: int) -> bool:
    """Readings that are held or saturate give beams the same level, and an average fits the past
    as an average. Only then are two more probes worth their cost."""
    probed = [each for each in range(len(readings.of)) if readings.heard(each)]
    firsts_db = np.array([readings.heard(each)[0] for each in probed])
    if tied := [probed[each] for each in flat_top(firsts_db)]:
        # Two neighbours may tie by rounding, but then the beams on either side of them do not.
        beside = (tied[0] - 1) % len(readings.of), (tied[-1] + 1) % len(readings.of)
        if tied[-1] - tied[0] > 1 or firsts_db.max() in map(readings.take, beside):
            return False
    beams, levels_db = map(np.array, zip(*readings.in_order, strict=True))
    is_held = np.mean(np.diff(levels_db) == 0) > _HELD_SHARE
    heard = ~np.isnan(levels_db)
    may_average = past.odds_of_averaging(beams[heard], levels_db[heard]) > _WORTH_TESTING
    if not (tied or is_held or may_average):
        return True
    weakest_db = np.fmax(readings.take(probed[firsts_db.argmin()]), -np.inf)
    return has_followed(firsts_db.max(), firsts_db.min(), [readings.take_fresh(beam)], weakest_db)
