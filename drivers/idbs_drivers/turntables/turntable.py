"""A turntable as a Mount: its options, returning to the start, and stopping on any fault."""

import contextlib
import re
import time
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field

from idbs_drivers.serial_port import SerialPort
from idbs_drivers.turntables.away_note import AwayNote
from idbs_drivers.turntables.axis import Axis
from idbs_drivers.turntables.el_over_az import seen_from, turns_for
from idbs_drivers.turntables.protocols import Grbl, Gs232
from idbs_drivers.turntables.rotator import Rotator
from idbs_drivers.turntables.rotctld import Elevation, Rotctld, connect
from idbs_hw.device import ONE_AXIS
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
    "rotctld": _GS232_DEFAULTS,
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
    el_zero: Annotated[Number, Field(ge=-180, le=180)] = 0
    el_limits: Interval = (-90, 90)
    el_reverse: bool = False
    mount: Literal["el-over-az", "az-over-el"] = "el-over-az"


class Turntable:
    """Angles are the source's, as the array sees it. `warnings` are for the user to see.

    Leaving its `with` block returns it to where it started, since GRBL takes wherever it wakes up
    for its origin. After an interrupt or a fault of its own it stays put, and the next run is told.
    """

    def __init__(self, protocol: str, url: str, options: _Options) -> None:
        self._options = options
        if options.home and protocol != "grbl":
            raise InputError("Only GRBL homes. A rotator knows its angle: leave out home=on.")
        self.warnings: list[str] = []
        self._is_away, self._may_move = False, True
        self._note = AwayNote(url) if protocol == "grbl" and not options.home else None
        open_port = connect if protocol == "rotctld" else SerialPort
        self._port = open_port(url, options.baud, options.timeout)
        try:
            self._axes = self._connect(protocol)
        except BaseException:
            self._port.close()
            raise
        left_deg, start_deg = self._note.take() if self._note else None, self._start_deg[0]
        if left_deg is not None and abs(left_deg - start_deg) > options.tolerance:
            statement = (
                f"The last run left the turntable at or on its way to {left_deg:g}°, but it now "
                f"reads {start_deg:g}°. Unless you turned it back, every angle and limit is "
                "shifted."
            )
            remedy = "Add home=on after its port, or turn it back by hand with its power off."
            self.warnings.append(Notice("turntable_moved", statement, remedy))

    def _connect(self, protocol: str) -> list[Axis]:
        port, options = self._port, self._options
        waiting = options.tolerance, options.timeout
        per_degree = options.units_per_degree * (-1 if options.reverse else 1)
        azimuth = options.zero, per_degree, options.limits, *waiting
        if protocol == "grbl":
            return [Axis(Grbl(port, options.timeout, options.home), *azimuth)]
        dial = (Rotctld if protocol == "rotctld" else Gs232)(port, options.timeout)
        low, high = (options.zero + per_degree * limit for limit in options.limits)
        axes = [Axis(Rotator(dial, (low, high)), *azimuth)]
        if isinstance(dial, Rotctld) and any(dial.elevation_travel):
            scale = options.el_zero, -1 if options.el_reverse else 1
            axes.append(Axis(Elevation(dial), *scale, options.el_limits, *waiting))
        return axes

    @property
    def _start_deg(self) -> list[float]:
        return [axis.start_deg for axis in self._axes]

    def require_reachable(self, angle_deg: float, elevation_deg: float = 0.0) -> None:
        if elevation_deg and len(self._axes) == 1:
            raise InputError(ONE_AXIS)
        both_deg = self._turns_deg(angle_deg, elevation_deg)
        for axis, turn_deg, key in zip(self._axes, both_deg, ("", "el_"), strict=False):
            if not axis.reaches(turn_deg):
                low, high = axis.limits_deg
                raise InputError(
                    f"{turn_deg:g}° is beyond the turntable's travel or its {key}limits, "
                    f"{low:g}:{high:g}. Narrow the angles, or set {key}limits=LOW:HIGH and "
                    f"{key}zero= after its port."
                )

    require_facing = require_reachable

    def move_to(self, angle_deg: float) -> float:
        return self.face(angle_deg, 0.0)[0]

    def face(self, angle_deg: float, elevation_deg: float) -> tuple[float, float]:
        self.require_reachable(angle_deg, elevation_deg)
        turned_deg, tilted_deg = self._go(self._turns_deg(angle_deg, elevation_deg))
        time.sleep(self._options.settle)
        if self._options.mount == "el-over-az":
            return seen_from(turned_deg, tilted_deg)
        return turned_deg, tilted_deg

    def _turns_deg(self, *both_deg: float) -> Sequence[float]:
        """Az-over-el turns the array about its own y axis, so its angles are the source's."""
        turns_deg = turns_for(*both_deg) if self._options.mount == "el-over-az" else both_deg
        return turns_deg[: len(self._axes)]

    def _go(self, turns_deg: Sequence[float]) -> list[float]:
        self._is_away = list(turns_deg) != self._start_deg
        if self._note and self._is_away:
            self._note.leave(turns_deg[0])
        reached_deg = [0.0, 0.0]
        with termination_as_interrupt():
            try:
                # One at a time, since halting either stops both.
                for index, axis in reversed(list(enumerate(self._axes))):
                    reached_deg[index] = axis.go(turns_deg[index])
            except BaseException:
                self._may_move = False
                with uninterrupted(), contextlib.suppress(DeviceError):
                    self._axes[0].controller.stop()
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
