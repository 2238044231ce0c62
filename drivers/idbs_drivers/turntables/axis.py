"""One axis of a turntable: its readings as angles, its limits, and waiting for arrival."""

import math
import time
from dataclasses import dataclass

from idbs_drivers.turntables.protocols import Controller
from idbs_hw.errors import DeviceError


@dataclass
class Axis:
    controller: Controller
    zero: float
    per_degree: float
    limits_deg: tuple[float, float]
    tolerance_deg: float
    timeout_s: float

    @property
    def start_deg(self) -> float:
        return self._angle_deg(self.controller.start)

    def reaches(self, angle_deg: float) -> bool:
        reading, (low, high) = self._reading(angle_deg), self.controller.travel
        # A rotator's end stop may be at north, with an overlap, or anywhere behind the array.
        is_a_turn_away = abs(reading - self.zero) <= 180 and (reading - low) % 360 <= high - low
        within_travel = low <= reading <= high or is_a_turn_away
        return within_travel and self.limits_deg[0] <= angle_deg <= self.limits_deg[1]

    def go(self, angle_deg: float) -> float:
        target = self.controller.start_move(self._reading(angle_deg))
        return round(self._await_arrival(self._angle_deg(target)), 6) + 0.0

    def _reading(self, angle_deg: float) -> float:
        return self.zero + angle_deg * self.per_degree

    def _angle_deg(self, reading: float) -> float:
        return (reading - self.zero) / self.per_degree + 0.0

    def _await_arrival(self, target_deg: float) -> float:
        """A move may take any time, as long as the table keeps getting nearer."""
        nearest_deg, previous_deg, progress_s, step_s = math.inf, None, 0.0, 0.0
        while True:
            status = self.controller.status()
            now_s, angle_deg = time.monotonic(), self._angle_deg(status.position)
            distance_deg = abs(angle_deg - target_deg)
            if status.starting or previous_deg is None:
                nearest_deg, progress_s = distance_deg, now_s
            elif distance_deg < nearest_deg:
                nearest_deg, progress_s, step_s = distance_deg, now_s, now_s - progress_s
            waited_s = now_s - progress_s
            if distance_deg <= self.tolerance_deg:
                if status.moving is not None:
                    # It may be idle only because it has yet to set off.
                    is_close = distance_deg <= self.tolerance_deg / 2
                    if not status.moving and (is_close or waited_s >= min(1, self.timeout_s)):
                        return angle_deg
                # A steady reading may only be a slow table that has yet to move on.
                elif angle_deg == previous_deg == target_deg:
                    if waited_s >= min(2 * step_s, self.timeout_s):
                        return angle_deg
                elif waited_s >= min(max(1, 3 * step_s) if step_s else math.inf, self.timeout_s):
                    return self._halt()
            if waited_s > self.timeout_s:
                raise DeviceError(
                    f"The turntable stalled at {angle_deg:g}° on its way to {target_deg:g}°. "
                    "Look for an obstruction, or raise tolerance= or timeout=."
                )
            previous_deg = angle_deg
            time.sleep(self.controller.poll_s)

    def _halt(self) -> float:
        """Take the angle at which it is, and see that it does not creep on while that is used."""
        self.controller.stop()
        return self._angle_deg(self.controller.status().position)
