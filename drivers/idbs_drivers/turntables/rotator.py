"""Steering a rotator, which may not say where its end stop is or that it took a move."""

import math
import time

from idbs_drivers.turntables.protocols import Gs232, RefusedError, Status
from idbs_drivers.turntables.rotctld import Rotctld
from idbs_hw.errors import DeviceError

# K3NG's firmware drops moves for 5 s after it boots, which it may do when its port opens.
_WAKING_S = 5.5
_RESEND_S = 1.0
# A potentiometer's reading flickers by this much.
_FLICKER_DEG = 1
_WRONG_WAY_DEG, _OVERRUN_DEG = 5, 10
# Coming in from beyond the limits may take the long way, but nothing like a full turn.
_LONGEST_ENTRY_DEG = 315


def _nearest_turn(azimuth_deg: float, near_deg: float) -> float:
    return round(azimuth_deg + 360 * round((near_deg - azimuth_deg) / 360), 6)


class Rotator:
    """Its positions are azimuths that run on through north, below 0° and above 360°.

    The controller chooses which way to turn. So each move is watched, and one that sets off the
    long way round, to avoid an end stop, is halted.
    """

    poll_s = 0.05

    def __init__(self, controller: Gs232 | Rotctld, limits: tuple[float, float]) -> None:
        self._controller, self.travel = controller, controller.travel
        self._awake_s = time.monotonic() + _WAKING_S
        self.start = _nearest_turn(controller.azimuth_deg(), sum(limits) / 2)
        self._position = self._target = self._origin = self.start
        self._is_parked = not min(limits) <= self.start <= max(limits)
        self._may_go_round = self._has_set_off = False
        self._sent_s = -math.inf
        # An azimuth in the overlap has two names, such as 30 and 390. The first is the one in use.
        self._names: list[float] = []
        self._name_offset = 0.0
        self._failure: DeviceError | None = None

    def start_move(self, position: float) -> float:
        self._position = _nearest_turn(self._controller.azimuth_deg(), self._position)
        self._target = target = round(position, self._controller.digits)
        self._may_go_round, self._is_parked, self._failure = self._is_parked, False, None
        if self._may_go_round:
            self._recount(_nearest_turn(self._position, target))
        low, high = self.travel
        turns = range(math.ceil((low - target) / 360), math.floor((high - target) / 360) + 1)
        # With no name within its travel, the controller gets to refuse.
        self._names = [target + 360 * turn for turn in turns or [0]]
        self._names.sort(key=lambda name: abs(name - target - self._name_offset))
        self._set_off()
        return target

    def status(self) -> Status:
        try:
            azimuth_deg = self._controller.azimuth_deg()
        except RefusedError as refusal:
            return self._try_other_name(refusal)
        # Since the last reading it has most likely covered a part of what was left.
        expected = self._position + max(-150, min((self._target - self._position) / 2, 150))
        self._position = _nearest_turn(azimuth_deg, expected)
        if abs(self._position - self._origin) > _FLICKER_DEG:
            self._has_set_off, self._awake_s = True, -math.inf
        way_deg = self._target - self._origin
        covered_deg = (self._position - self._origin) * math.copysign(1, way_deg)
        if covered_deg < -_WRONG_WAY_DEG:
            return self._on_wrong_way(way_deg)
        if covered_deg > abs(way_deg) + _OVERRUN_DEG:
            self.stop()
            return self._try_other_name(
                DeviceError(
                    f"The turntable ran past azimuth {self._target % 360:g}°, and was stopped. "
                    "Check its controller's calibration."
                )
            )
        if self._has_set_off or self._position == self._target:
            return Status(self._position)
        now_s, was_waking = time.monotonic(), self._sent_s < self._awake_s
        if now_s >= self._sent_s + _RESEND_S or (was_waking and now_s >= self._awake_s):
            self._send()
        return Status(self._position, starting=was_waking)

    def stop(self) -> None:
        # Nothing is sent again after a stop.
        self._has_set_off = True
        self._controller.stop()

    def _set_off(self) -> None:
        self._origin, self._has_set_off = self._position, False
        # Under its other name, the azimuth at which it stands is a full turn away.
        if self._position != self._target:
            self._send()

    def _send(self) -> None:
        self._sent_s = time.monotonic()
        self._controller.turn_to(self._names[0])

    def _recount(self, position: float) -> None:
        """Call the present position by another number, which is whole turns away."""
        shift = position - self._position
        self.start += shift
        self._origin += shift
        self._position = position

    def _on_wrong_way(self, way_deg: float) -> Status:
        if self._may_go_round and 360 - abs(way_deg) <= _LONGEST_ENTRY_DEG:
            self._may_go_round = False
            self._recount(self._position + math.copysign(360, way_deg))
            return Status(self._position, starting=True)
        self.stop()
        return self._try_other_name(
            DeviceError(
                f"The turntable set off the long way round from azimuth {self._origin % 360:g}° "
                f"to {self._target % 360:g}°, and was stopped. Its end stop seems to lie between "
                "them. Narrow the angles, or mount the array so that boresight is far from the "
                "end stop and set zero= to the reading there."
            )
        )

    def _try_other_name(self, failure: DeviceError) -> Status:
        # A refusal of one name says less than a wrong turn for the other.
        if self._failure is None or isinstance(self._failure, RefusedError):
            self._failure = failure
        del self._names[:1]
        if not self._names:
            raise self._failure
        self._name_offset = self._names[0] - self._target
        self._set_off()
        return Status(self._position, starting=True)
