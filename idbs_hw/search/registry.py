"""Searches by name: ours, and those of packages with an `idbs_hw.searches` entry point."""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import TypeAlias

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.errors import InputError
from idbs_hw.parsing import quoted
from idbs_hw.search.base import Search, SearchSettings
from idbs_hw.search.baselines import Exhaustive, Hierarchical, Sweep, TwoStage
from idbs_hw.search.idbs import Idbs
from idbs_hw.search.posterior.search import Posterior

SearchFactory: TypeAlias = Callable[[Aperture, SearchSettings], Search]

# `align` knows this one too. It gives weights and not a direction, and so is no Search.
WAVEFRONT = "wavefront"

_FACTORIES: dict[str, SearchFactory] = {
    "idbs": Idbs,
    "posterior": Posterior,
    "exhaustive": Exhaustive,
    "otss": TwoStage,
    "hierarchical": Hierarchical,
    "sweep": Sweep,
}


def register_search(name: str, factory: SearchFactory) -> None:
    """Make `factory(aperture, settings)` available as an algorithm in this process."""
    _FACTORIES[name] = factory


def find_search(name: str) -> SearchFactory:
    if name in _FACTORIES:
        return _FACTORIES[name]
    if name == WAVEFRONT:
        raise InputError(f"{WAVEFRONT} works in align, evaluate and compare. Choose another here.")
    plugins = entry_points(group="idbs_hw.searches")
    if name not in plugins.names:
        known = ", ".join([*_FACTORIES, WAVEFRONT, *sorted(plugins.names)])
        raise InputError(f"There is no algorithm {quoted(name)}. Choose from {known}.")
    factory: SearchFactory = plugins[name].load()
    return factory
