"""The ways of getting from a source that has been found to a latched beam."""

from typing import Protocol

from idbs_hw.beamforming.matching import latch, match
from idbs_hw.beamforming.nulling import Beam, Nuller, field_at, from_angles
from idbs_hw.beamforming.pointing import Pointer, Pointing
from idbs_hw.finding.source_finder import SourceFinder
from idbs_hw.fitting.codes import code_count
from idbs_hw.limits import MAX_BUDGET, require_range
from idbs_hw.measuring.meter import Meter
from idbs_hw.search.base import Abilities, SearchSettings, require_budget
from idbs_hw.search.registry import WAVEFRONT, find_search

# What a null may cost the source, at the most.
_NULLED_SHARE = 0.25


class Method(Protocol):
    """Making one refuses bad settings, before anything is measured."""

    name: str

    def aim(self, meter: Meter) -> tuple[Pointing, Beam]: ...


class Matching:
    """Measures the whole wavefront, and matches the beam to it."""

    name = WAVEFRONT

    def __init__(self, finder: SourceFinder, settings: SearchSettings) -> None:
        finder.rig.require_weights("The wavefront algorithm needs")
        if (budget := finder.rig.settings.budget) is not None:
            require_range("The budget", budget, code_count(finder.rig.spec), MAX_BUDGET)

    def aim(self, meter: Meter) -> tuple[Pointing, Beam]:
        return match(meter)


class Searching:
    """Finds a direction with a search, and points a pencil beam there."""

    def __init__(self, finder: SourceFinder, settings: SearchSettings) -> None:
        self.name, self._settings, rig = settings.algorithm, settings, finder.rig
        self._factory, self._pointer = find_search(settings.algorithm), Pointer(rig)
        if rig.settings.budget is not None:
            preview = self._factory(rig.aperture(finder.likeliest_hz), settings)
            require_budget(preview, rig.settings.budget)

    def aim(self, meter: Meter) -> tuple[Pointing, Beam]:
        aperture, bench = meter.aperture(), meter.rig.settings
        search = self._factory(aperture, self._settings)
        found = self._pointer.point(meter, aperture, search, bench.budget or search.usual_budget)
        if bench.nulls == "auto" or not bench.nulls:
            return found, Beam(found.weights, aperture.combiner)
        nuller = Nuller(meter, from_angles(aperture, bench.nulls), None)
        beam = nuller.aim(field_at(aperture, found.position))
        return found._replace(snr=latch(meter, beam, _NULLED_SHARE * found.snr)), beam


OTHER_METHODS = {Matching.name: Matching}


def starts_from_set_up(settings: SearchSettings) -> bool:
    """Whether the search gains from other beams in the captures that find the source."""
    is_search = settings.algorithm not in OTHER_METHODS
    return is_search and Abilities.of(find_search(settings.algorithm)).start_from is not None


def method_for(finder: SourceFinder, settings: SearchSettings) -> Method:
    return OTHER_METHODS.get(settings.algorithm, Searching)(finder, settings)
