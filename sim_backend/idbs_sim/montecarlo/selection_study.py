"""Replaying measured sweeps through `select`, to tell a lab what learning would gain."""

from collections import defaultdict
from typing import Any

import numpy as np

from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Floats, amplitude_from_db, to_db
from idbs_hw.selection.learned import advise
from idbs_hw.selection.past import Past
from idbs_hw.selection.readings import Measure, Readings
from idbs_hw.selection.select import check_selection, run_selection

_FIXED_PROBES = (2, 3, 4, 5, 6, 8, 12)
_COARSE_STRIDES = (8, 4, 2, 1)
_WORST_LOSS_DB = 40


def replay_selection(
    levels_db: Floats, past_db: Floats, snr_db: float | None, trials: int, seed: int
) -> list[dict[str, Any]]:
    """`select` with and without the past, then the past at fixed costs, then coarse sweeps.

    With `snr_db`, noise is added so that each row's best beam has that SNR. The fixed costs do not
    include setting the chosen beam. A run that reports no signal counts as the worst loss.
    """
    past, beams, rng = Past(past_db), levels_db.shape[1], np.random.default_rng(seed)
    check_selection(beams, past, None)
    order = rng.permutation(len(levels_db))
    outcomes: dict[tuple[str, int], list[tuple[int, float]]] = defaultdict(list)
    for trial in range(trials):
        row_db = levels_db[order[trial % len(order)]]
        losses_db = np.fmin(np.nanmax(row_db) - row_db, _WORST_LOSS_DB)
        measure = _replay(row_db, snr_db, rng)
        for name, model in (("learned", past), ("nothing learned", None)):
            try:
                found = run_selection(measure, beams, model)
                outcomes[name, 0].append((found.probes, losses_db[found.beam]))
            except NoSignalError as error:
                outcomes[name, 0].append((error.captures, np.nan))
        for probes, beam in _favourites(past, measure).items():
            outcomes["learned, fixed cost", probes].append((probes, losses_db[beam]))
        for stride in (each for each in _COARSE_STRIDES if 2 * each <= beams):
            swept = range(stride // 2, beams, stride)
            beam = swept[int(np.nan_to_num(np.array([*map(measure, swept)]), nan=-np.inf).argmax())]
            outcomes["coarse sweep", stride].append((len(swept), losses_db[beam]))
    return [_summary(name, np.array(found)) for (name, _), found in outcomes.items()]


def _replay(row_db: Floats, snr_db: float | None, rng: np.random.Generator) -> Measure:
    if snr_db is None:
        return lambda beam: float(row_db[beam])
    amplitudes = np.nan_to_num(amplitude_from_db(row_db - np.nanmax(row_db) + snr_db))

    def measure(beam: int) -> float:
        return float(to_db(abs(amplitudes[beam] + complex(*rng.normal(0, 0.5**0.5, 2))) ** 2))

    return measure


def _favourites(past: Past, measure: Measure) -> dict[int, int]:
    """The beam that would be chosen after each fixed number of probes."""
    readings, favourites = Readings(measure, past.beams), {}
    for probes in range(min(max(_FIXED_PROBES), past.beams) + 1):
        advice = advise(past, readings)
        if probes in _FIXED_PROBES:
            favourites[probes] = advice.favourite
        readings.take(advice.favourite if advice.next_beam is None else advice.next_beam)
    return favourites


def _summary(name: str, outcomes: Floats) -> dict[str, Any]:
    probes, losses_db = outcomes[:, 0], np.nan_to_num(outcomes[:, 1], nan=_WORST_LOSS_DB)
    return {
        "algorithm": name,
        "pilots_mean": round(float(probes.mean()), 2),
        "pilots_p90": int(np.percentile(probes, 90)),
        "within_1db_mean": round(float((losses_db <= 1).mean()), 4),
        "loss_mean_db": round(float(losses_db.mean()), 3),
        "loss_median_db": round(float(np.median(losses_db)), 2),
        "loss_p90_db": round(float(np.percentile(losses_db, 90)), 2),
        "no_signal_mean": round(float(np.isnan(outcomes[:, 1]).mean()), 4),
    }
