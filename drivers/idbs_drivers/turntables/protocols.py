"""What each controller says and understands. Positions are in the controller's own units."""

import re
import time
from typing import NamedTuple, Protocol

from idbs_drivers.serial_port import SerialPort
from idbs_hw.errors import DeviceError
from idbs_hw.parsing import quoted

_GS232_REPLY = re.compile(r"(?:\+0|AZ *= *)([0-9]{3})(?:\+0[0-9]{3}| *EL *= *[0-9]{3})?")
_DECIMAL = r"(-?[0-9]{1,9}(?:\.[0-9]{1,9})?)"
_GRBL_STATUS = re.compile(rf"<([A-Za-z]+)(?::[0-9])?\|([MW])Pos:{_DECIMAL},[^>]*>")
_GRBL_OFFSET = re.compile(rf"\|WCO:{_DECIMAL},")
_GRBL_RESET, _GRBL_HOLD = b"\x18", b"!"
# An Arduino reboots when its port opens, and its boot loader swallows what is sent meanwhile.
_GREETINGS, _LEAST_GREETING_S = 3, 2.0
_LONGEST_HOMING_S = 180
_UNLOCK = "Clear the cause, and add home=on after its port to home it on connecting."


class Status(NamedTuple):
    """`moving` is None where the controller does not say."""

    position: float
    moving: bool | None = None


class Controller(Protocol):
    poll_s: float

    def start_move(self, position: float) -> None: ...

    def status(self) -> Status: ...

    def stop(self) -> None: ...


def _bad_reply(port_name: str, reply: str | None) -> DeviceError:
    if reply is None:
        return DeviceError(
            f"The turntable on {port_name} is silent. Check its power, cable and baud rate."
        )
    return DeviceError(
        f"The turntable on {port_name} sent a garbled reply, {quoted(reply)}. "
        "Check the protocol and the baud rate."
    )


def parse_gs232(reply: str) -> float | None:
    match = _GS232_REPLY.fullmatch(reply)
    return float(match[1]) if match and int(match[1]) <= 450 else None


class GrblReport(NamedTuple):
    state: str
    x: float
    in_work_coordinates: bool
    offset: float | None


def parse_grbl(reply: str) -> GrblReport | None:
    if not (match := _GRBL_STATUS.fullmatch(reply)):
        return None
    offset = _GRBL_OFFSET.search(reply)
    return GrblReport(
        match[1], float(match[3]), match[2] == "W", float(offset[1]) if offset else None
    )


class Gs232:
    """Models A and B differ only in how they write the azimuth, and both forms are read."""

    poll_s = 0.1

    def __init__(self, port: SerialPort, timeout_s: float) -> None:
        self._port, self._timeout_s = port, timeout_s
        for attempt in range(1, _GREETINGS + 1):
            port.discard_input()
            try:
                self._ask(max(timeout_s, _LEAST_GREETING_S))
                return
            except DeviceError:
                if attempt == _GREETINGS:
                    raise
                # What came may be the start of a boot message.
                time.sleep(_LEAST_GREETING_S / 4)

    def start_move(self, position: float) -> None:
        self._port.write(b"M%03d\r" % round(position))

    def status(self) -> Status:
        return self._ask(self._timeout_s)

    def _ask(self, timeout_s: float) -> Status:
        self._port.write(b"C\r")
        reply = self._port.read_line(time.monotonic() + timeout_s)
        if reply and reply.startswith("?>"):
            raise DeviceError(
                f"The turntable on {self._port.name} refused a command. Check zero and limits."
            )
        if reply is None or (azimuth_deg := parse_gs232(reply)) is None:
            raise _bad_reply(self._port.name, reply)
        return Status(azimuth_deg)

    def stop(self) -> None:
        self._port.write(b"S\r")


class Grbl:
    """Drives the X axis, in work coordinates."""

    poll_s = 0.2

    def __init__(self, port: SerialPort, timeout_s: float) -> None:
        self._port, self._timeout_s = port, timeout_s
        self._offset = 0.0
        port.discard_input()
        last = None
        for _ in range(_GREETINGS):
            # Boards that do not restart when the port opens need a reset to show their banner.
            port.write(_GRBL_RESET)
            deadline_s = time.monotonic() + max(timeout_s, _LEAST_GREETING_S)
            while line := port.read_line(deadline_s):
                if line.startswith("Grbl"):
                    return
                last = line
        raise _bad_reply(port.name, last)

    def home(self) -> None:
        """It answers only once the cycle is over."""
        self._port.write(b"$H\n")
        if (reply := self._reply(_LONGEST_HOMING_S)) != "ok":
            raise _bad_reply(self._port.name, reply)

    def start_move(self, position: float) -> None:
        self._port.write(b"G90 G0 X%.3f\n" % position)
        if (reply := self._reply()) != "ok":
            raise _bad_reply(self._port.name, reply)

    def status(self) -> Status:
        self._port.write(b"?")
        reply = self._reply()
        if reply is None or (report := parse_grbl(reply)) is None:
            raise _bad_reply(self._port.name, reply)
        if report.state not in ("Idle", "Run", "Jog", "Home"):
            raise DeviceError(f"The turntable is in the {report.state} state. {_UNLOCK}")
        self._offset = self._offset if report.offset is None else report.offset
        position = report.x - (0 if report.in_work_coordinates else self._offset)
        return Status(position, moving=report.state != "Idle")

    def stop(self) -> None:
        self._port.write(_GRBL_HOLD)

    def _reply(self, timeout_s: float | None = None) -> str | None:
        deadline_s = time.monotonic() + (timeout_s or self._timeout_s)
        while (line := self._port.read_line(deadline_s)) and line.startswith(("[", "Grbl")):
            pass
        if line and (line.startswith("ALARM") or line == "error:9"):
            raise DeviceError(f"The turntable is in alarm ({quoted(line)}). {_UNLOCK}")
        if line == "error:5":
            raise DeviceError("The turntable cannot home. Set $22=1 on it, or leave out home=on.")
        if line and line.startswith("error"):
            raise DeviceError(
                f"The turntable refused a move ({quoted(line)}). Check limits and units_per_degree."
            )
        return line
