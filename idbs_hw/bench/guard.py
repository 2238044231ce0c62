"""Noticing that conditions have changed since the source was found."""

from idbs_hw.bench.lock import Lock
from idbs_hw.bench.receiver import COUNT
from idbs_hw.errors import DeviceError
from idbs_hw.numeric import Complexes

_FLOOR_TOLERANCE = 1.6
# A source's own phase noise may lift the floor by this share of its power.
_SKIRT_SHARE = 1e-3


class DisturbedError(DeviceError):
    """Conditions changed for good in mid-measurement, so what was measured no longer compares."""


class FloorGuard:
    def __init__(self, lock: Lock) -> None:
        self._lock = lock

    def moved(self, iq: Complexes) -> bool:
        lower, higher = sorted([self._lock.filter.floor(iq), self._lock.floor])
        excess = higher - _FLOOR_TOLERANCE * lower - COUNT**2
        return excess > 0 and excess > _SKIRT_SHARE * float(iq.var(axis=-1).sum())
