"""A turntable as a Positioner: travel limits, waiting for arrival, and stopping on any fault."""

import contextlib
import math
import re
import time
from typing import Annotated, Self

from pydantic import Field

from idbs_drivers.serial_port import SerialPort
from idbs_drivers.turntables.away_note import AwayNote
from idbs_drivers.turntables.protocols import GS232_TRAVEL_DEG, Controller, Grbl, Gs232
from idbs_drivers.turntables.rotator import Rotator
from idbs_hw.errors import DeviceError, InputError
from idbs_hw.files.schema import Interval, Number, Strict, validate
from idbs_hw.interrupts import termination_as_interrupt, uninterrupted
from idbs_hw.notices import Notice
from idbs_hw.parsing import parse_pairs, quoted

# K3NG's firmware stops within 3° of its target [rotator_settings.h].
_GS232_DEFAULTS: dict[str, float] = {"zero": 180, "baud": 9600, "tolerance": 3}
_DEFAULTS: dict[str, dict[str, float]] = {
    "gs232a": _GS232_DEFAULTS,
    "gs232b": _GS232_DEFAULTS,
    "grbl": {"zero": 0, "baud": 115_200, "tolerance": 0.1},
}


class _Options(Strict):
    """`zero` is the controller's reading with the source at boresight."""

    zero: Annotated[Number, Field(ge=-1e6, le=1e6)]
    baud: int
    tolerance: Annotated[Number, Field(gt=0, le=20)]
    limits: Interval = (-90, 90)
    reverse: bool = False
    units_per_degree: Annotated[Number, Field(ge=1e-4, le=1e4)] = 1
    timeout: Annotated[Number, Field(ge=0.05, le=600)] = 3
    settle: Annotated[Number, Field(ge=0, le=600)] = 0
    home: bool = False
    stay: bool = False


class Turntable:
    """Angles are the source's, as the array sees it. `warnings` are for the user to see.

    Leaving its `with` block returns it to where it started, since GRBL takes wherever it wakes up
    for its origin. After an interrupt or a fault of its own it stays put, and the next run is told.
    """

    def __init__(self, protocol: str, url: str, options: _Options) -> None:
        self._options = options
        self._per_degree = options.units_per_degree * (-1 if options.reverse else 1)
        self._is_rotator = protocol != "grbl"
        if options.home and self._is_rotator:
            raise InputError("Only GRBL homes. A GS-232 knows its angle: leave out home=on.")
        self.warnings: list[str] = []
        self._is_away, self._may_move = False, True
        self._note = AwayNote(url) if protocol == "grbl" and not options.home else None
        self._port = SerialPort(url, options.baud, options.timeout)
        try:
            self._controller = self._connect()
        except BaseException:
            self._port.close()
            raise
        left_deg = self._note.take() if self._note else None
        if left_deg is not None and abs(left_deg - self._start_deg) > options.tolerance:
            statement = (
                f"The last run left the turntable at or on its way to {left_deg:g}°, but it now "
                f"reads {self._start_deg:g}°. Unless you turned it back, every angle and limit is "
                "shifted."
            )
            remedy = "Add home=on after its port, or turn it back by hand with its power off."
            self.warnings.append(Notice("turntable_moved", statement, remedy))

    def _connect(self) -> Controller:
        options = self._options
        if not self._is_rotator:
            return Grbl(self._port, options.timeout, options.home)
        low, high = map(self._reading, options.limits)
        return Rotator(Gs232(self._port, options.timeout), (low, high))

    @property
    def _start_deg(self) -> float:
        return self._angle_deg(self._controller.start)

    def require_reachable(self, angle_deg: float) -> None:
        low, high = self._options.limits
        reading = self._reading(angle_deg)
        # A rotator's end stop may be at north, with an overlap, or anywhere behind the array.
        within_travel = (
            not self._is_rotator
            or 0 <= reading <= GS232_TRAVEL_DEG
            or abs(reading - self._options.zero) <= 180
        )
        if not (low <= angle_deg <= high and within_travel):
            raise InputError(
                f"{angle_deg:g}° is beyond the turntable's travel or its limits, {low:g}:{high:g}. "
                "Narrow the angles, or set limits=LOW:HIGH and zero= after its port."
            )

    def move_to(self, angle_deg: float) -> float:
        self.require_reachable(angle_deg)
        reached_deg = self._go(angle_deg)
        time.sleep(self._options.settle)
        return reached_deg

    def _go(self, angle_deg: float) -> float:
        self._is_away = angle_deg != self._start_deg
        if self._note and self._is_away:
            self._note.leave(angle_deg)
        with termination_as_interrupt():
            try:
                target = self._controller.start_move(self._reading(angle_deg))
                reached_deg = round(self._await_arrival(self._angle_deg(target)), 6) + 0.0
            except BaseException:
                self._may_move = False
                with uninterrupted(), contextlib.suppress(DeviceError):
                    self._controller.stop()
                raise
        if self._note and not self._is_away:
            self._note.take()
        return reached_deg

    def close(self) -> None:
        try:
            if self._is_away and self._may_move and not self._options.stay:
                self._go(self._start_deg)
        finally:
            self._port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._may_move &= kind is None or issubclass(kind, Exception)
        self.close()

    def _reading(self, angle_deg: float) -> float:
        return self._options.zero + angle_deg * self._per_degree

    def _angle_deg(self, reading: float) -> float:
        return (reading - self._options.zero) / self._per_degree + 0.0

    def _await_arrival(self, target_deg: float) -> float:
        """A move may take any time, as long as the table keeps getting nearer."""
        options = self._options
        nearest_deg, previous_deg, progress_s, step_s = math.inf, None, 0.0, 0.0
        while True:
            status = self._controller.status()
            now_s, angle_deg = time.monotonic(), self._angle_deg(status.position)
            distance_deg = abs(angle_deg - target_deg)
            if status.starting or previous_deg is None:
                nearest_deg, progress_s = distance_deg, now_s
            elif distance_deg < nearest_deg:
                nearest_deg, progress_s, step_s = distance_deg, now_s, now_s - progress_s
            waited_s = now_s - progress_s
            if distance_deg <= options.tolerance:
                if status.moving is not None:
                    # It may be idle only because it has yet to set off.
                    is_close = distance_deg <= options.tolerance / 2
                    if not status.moving and (is_close or waited_s >= min(1, options.timeout)):
                        return angle_deg
                # A steady reading may only be a slow table that has yet to move on.
                elif angle_deg == previous_deg == target_deg:
                    if waited_s >= min(2 * step_s, options.timeout):
                        return angle_deg
                elif waited_s >= min(max(1, 3 * step_s) if step_s else math.inf, options.timeout):
                    return self._halt()
            if waited_s > options.timeout:
                raise DeviceError(
                    f"The turntable stalled at {angle_deg:g}° on its way to {target_deg:g}°. "
                    "Look for an obstruction, or raise tolerance= or timeout=."
                )
            previous_deg = angle_deg
            time.sleep(self._controller.poll_s)

    def _halt(self) -> float:
        """Take the angle at which it is, and see that it does not creep on while that is used."""
        self._controller.stop()
        return self._angle_deg(self._controller.status().position)


def open_turntable(text: str) -> Turntable:
    """`PROTOCOL:PORT[,key=value…]`, such as `gs232b:/dev/ttyUSB0,limits=-60:60`."""
    match = re.fullmatch(r"(\w+):([^,]+)(?:,(.*))?", text.strip())
    if not match or match[1].lower() not in _DEFAULTS:
        raise InputError(
            f"{quoted(text)} is not a turntable. Write PROTOCOL:PORT, such as "
            f"gs232b:/dev/ttyUSB0. The protocols are {', '.join(_DEFAULTS)}."
        )
    protocol = match[1].lower()
    given = {**_DEFAULTS[protocol], **parse_pairs(match[3] or "")}
    return Turntable(protocol, match[2], validate(_Options, given, "In the turntable"))
