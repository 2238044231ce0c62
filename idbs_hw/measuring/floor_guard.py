"""Noticing that conditions have changed since the source was found."""

from idbs_hw.bench.receiver import COUNT
from idbs_hw.errors import DeviceError
from idbs_hw.finding.lock import Lock
from idbs_hw.numeric import Complexes

_FLOOR_TOLERANCE = 1.6
# A line 20 kHz wide lifts the median of a 30 MHz band by 0.24% of its power.
_SKIRT_SHARE = 4e-3


class DisturbedError(DeviceError):
    """Conditions changed for good in mid-measurement, so what was measured no longer compares."""


class IntermittentError(DisturbedError):
    """The source came and went, or is not the steady tone that it seemed."""


class AdaptedError(DisturbedError):
    def __init__(self) -> None:
        super().__init__("The readings were not to be trusted, and are now taken another way.")


class LateError(DisturbedError):
    def __init__(self) -> None:
        super().__init__(
            "The stream's delay grew, or could not be measured again. Keep the source on, and "
            "lower the sample rate until the flowgraph keeps up."
        )


class FloorGuard:
    """A floor that moves means another gain, interference or a loose cable, with two exceptions.

    Noise from ahead of the weights falls with them, and anything from none to all of it may come
    from there. And a source's phase noise adds to the floor as far as the beam hears the source.
    """

    def __init__(self, lock: Lock) -> None:
        self._filter, self._weight_power = lock.filter, lock.weight_power
        self._most = lock.filter.floor(lock.iq)
        self._least = self._most - _skirt(lock.iq)

    def moved(self, iq: Complexes, weight_power: float) -> bool:
        """`weight_power` is the mean power of the weights through which `iq` was taken."""
        floor, change = self._filter.floor(iq), weight_power / self._weight_power
        if floor < self._least * min(change, 1) / _FLOOR_TOLERANCE - COUNT**2:
            return True
        excess = floor - self._most * max(change, 1) * _FLOOR_TOLERANCE - COUNT**2
        return excess > 0 and excess > _skirt(iq)


def _skirt(iq: Complexes) -> float:
    return _SKIRT_SHARE * float(iq.var(axis=-1).sum())
