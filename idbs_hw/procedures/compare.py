"""Several searches on one device, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from idbs_hw.api.keywords import applied, public
from idbs_hw.api.shown import Shown
from idbs_hw.beamforming.methods import OTHER_METHODS
from idbs_hw.bench.progress import Observer
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.measuring.meter import Meter
from idbs_hw.notices import Warned
from idbs_hw.numeric import Complexes, amplitude_from_db, power, to_db
from idbs_hw.parsing import quoted
from idbs_hw.procedures.align import align
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept
from idbs_hw.search.base import SearchSettings
from idbs_hw.search.registry import find_search

USUAL_SEARCHES = ("posterior", "idbs", "hierarchical", "otss", "sweep:8", "sweep:16", "sweep")
PENCIL_SEARCHES = tuple(name for name in USUAL_SEARCHES if name != "hierarchical")
# A beam that is a few degrees off can measure this much louder, by chance.
_AS_LOUD_DB = 1.0


@dataclass(frozen=True)
class Contest:
    """`searches` are algorithm names, each with an optional `:BEAMS`."""

    searches: tuple[str, ...] = USUAL_SEARCHES
    repeats: int = 1


@dataclass(frozen=True)
class Standing:
    """Means over the repeats. `level_db` is the SNR through the chosen beam."""

    search: str
    captures: float
    requests: float | None
    elapsed_s: float
    angle_deg: float
    level_db: float
    elevation_deg: float | None = None


@dataclass(frozen=True, repr=False)
class Comparison(Shown, Warned):
    standings: list[Standing]
    warnings: tuple[str, ...]
    evidence: str = "replay"


class CompareKeywords(BenchKeywords, total=False):
    algorithms: Sequence[str]
    repeats: int


@public
@kept(Comparison)
def compare(
    device: Device,
    contest: Contest | None = None,
    bench: BenchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Run each of the `algorithms` so many times. "sweep:16" is a sweep of 16 beams.

    The array is left on the first one's beam, unless another is clearly louder.
    """
    renamed = {"searches" if key == "algorithms" else key: each for key, each in options.items()}
    contest = device.journal.settle("contest", applied(renamed, contest, Contest()))
    bench = applied(options, bench, BenchSettings())
    require_range("The number of algorithms", len(contest.searches), 1, 100)
    require_range("repeats", contest.repeats, 1, 1000)
    if device.array.spec.only_steers and contest.searches == USUAL_SEARCHES:
        contest = replace(contest, searches=PENCIL_SEARCHES)
    entrants = [_settings_of(name) for name in contest.searches]
    # The source is found once, so that no search pays for a band scan that the others are spared.
    judge = Runner(device, bench, observer)
    bench = replace(bench, frequency_hz=judge.acquire().frequency_hz)

    def run(entrant: SearchSettings) -> Alignment:
        # Only changed weights are written, so every search starts from the same ones.
        judge.receiver.load(np.ones(device.array.spec.elements))
        return align(device, bench, entrant, observer)

    results = [[run(entrant) for _ in range(contest.repeats)] for entrant in entrants]

    def beam_of(result: Alignment) -> Complexes:
        """What was latched, as ideal weights."""
        loaded = amplitude_from_db(result.gains_db or 0) * np.exp(
            1j * np.radians(result.phases_deg)
        )
        return judge.receiver.ideal(loaded)

    def level_db(meter: Meter, result: Alignment) -> float:
        length = max(1, meter.longest / 4)
        outputs = meter.measure(beam_of(result), length)
        return float(
            to_db(meter.stated_snr(float(power(meter.aperture().combine(outputs))) / length))
        )

    # All beams are measured under one lock, so that one noise estimate scales them all.
    meter, levels_db = judge.steadily(
        lambda meter: [[level_db(meter, result) for result in runs] for runs in results]
    )
    is_as_loud = np.greater(levels_db, np.max(levels_db) - _AS_LOUD_DB)
    best = [result for runs in results for result in runs][int(is_as_loud.argmax())]
    meter.load(beam_of(best))
    is_panel = best.elevation_deg is not None
    standings = [
        Standing(
            name,
            captures=_mean([run.captures for run in runs]),
            requests=_mean([run.requests or 0 for run in runs]) if device.requests else None,
            elapsed_s=_mean([run.elapsed_s for run in runs]),
            angle_deg=_mean([run.angle_deg for run in runs]),
            level_db=_mean(levels),
            elevation_deg=_mean([run.elevation_deg or 0 for run in runs]) if is_panel else None,
        )
        for name, runs, levels in zip(contest.searches, results, levels_db, strict=True)
    ]
    return Comparison(standings, tuple(judge.reporter.warnings), device.evidence)


def _mean(values: Sequence[float]) -> float:
    return round(float(np.mean(values)), 4)


def _settings_of(name: str) -> SearchSettings:
    algorithm, colon, beams = name.partition(":")
    if algorithm not in OTHER_METHODS:
        find_search(algorithm)
    if colon and not (beams.isascii() and beams.isdigit() and len(beams) < 9):
        raise InputError(f"{quoted(name)} is not a search. Write a beam count like sweep:16.")
    return SearchSettings(algorithm=algorithm, beams=int(beams) if colon else None)
