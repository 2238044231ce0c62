"""What each controller says and understands. Positions are in the controller's own units."""

import math
import re
import time
from typing import NamedTuple, Protocol

from idbs_drivers.serial_port import SerialPort
from idbs_hw.errors import DeviceError
from idbs_hw.parsing import quoted

_GS232_TRAVEL_DEG = 450.0
# Hamlib leaves a GS-232B this long after each write [rotators/gs232a/gs232b.c].
_GS232_PAUSE_S = 0.05
_GS232_REPLY = re.compile(r"(?:\+0|AZ *= *)([0-9]{3})(?:\+0[0-9]{3}| *EL *= *[0-9]{3})?")
DECIMAL = r"(-?[0-9]{1,9}(?:\.[0-9]{1,9})?)"
_GRBL_STATUS = re.compile(rf"<([A-Za-z]+)(?::[0-9])?\|([MW])Pos:{DECIMAL},[^>]*>")
_GRBL_OFFSET = re.compile(rf"\|WCO:{DECIMAL},")
_GRBL_SYSTEM = re.compile(r"\[GC:.*\b(G5[4-9](?:\.[1-3])?)\b")
_GRBL_PARAMETER = re.compile(rf"\[([A-Z0-9.]+):{DECIMAL},")
# Messages, the banner, and the echo of a start-up line, such as >G54G21:ok.
_GRBL_ASIDES = ("[", "Grbl", ">")
_GRBL_RESET, _GRBL_HOLD = b"\x18", b"!"
# An Arduino reboots when its port opens, and its boot loader swallows what is sent meanwhile.
_GREETINGS, _LEAST_GREETING_S = 3, 2.0
_LONGEST_HOMING_S = 180
_UNLOCK = "Clear the cause, and add home=on after its port to home it on connecting."


class Status(NamedTuple):
    """`moving` is None where the controller does not say. While a move is `starting`, a lack of
    progress means nothing."""

    position: float
    moving: bool | None = None
    starting: bool = False


class RefusedError(DeviceError):
    """A GS-232 did not accept a command."""


class Controller(Protocol):
    """`start` is the position at which it was found."""

    poll_s: float
    start: float
    travel: tuple[float, float]

    def start_move(self, position: float) -> float:
        """Return the position that was asked for, which may be rounded."""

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
    return float(match[1]) if match and int(match[1]) <= _GS232_TRAVEL_DEG else None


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


def parse_grbl_offset(lines: list[str]) -> float | None:
    """X's work offset, from the replies to $G and $#. It is the sum of the coordinate system's,
    G92's and the tool's [grblHAL/core gcode.c]. A tool offset of one number is along Z."""
    systems = [match[1] for match in map(_GRBL_SYSTEM.match, lines) if match]
    x = {match[1]: float(match[2]) for match in map(_GRBL_PARAMETER.match, lines) if match}
    if not systems or systems[-1] not in x:
        return None
    return x[systems[-1]] + x.get("G92", 0) + x.get("TLO", 0)


class Gs232:
    """Models A and B differ only in how they write the azimuth, and both forms are read."""

    digits, travel = 0, (0.0, _GS232_TRAVEL_DEG)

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

    def turn_to(self, azimuth_deg: float) -> None:
        self._send(b"M%03d" % azimuth_deg)

    def azimuth_deg(self) -> float:
        """A move has no reply of its own to wait for, so its refusal is raised here."""
        return self._ask(self._timeout_s)

    def stop(self) -> None:
        self._send(b"S")

    def _send(self, command: bytes) -> None:
        self._port.write(command + b"\r")
        time.sleep(_GS232_PAUSE_S)

    def _ask(self, timeout_s: float) -> float:
        self._send(b"C")
        deadline_s = time.monotonic() + timeout_s
        reply = self._port.read_line(deadline_s)
        if reply and reply.startswith("?>"):
            # The azimuth follows, and would be taken for the next one.
            if parse_gs232(reply[2:].strip()) is None:
                self._port.read_line(deadline_s)
            raise RefusedError(
                f"The turntable on {self._port.name} refused a command. Check zero and limits."
            )
        if reply is None or (azimuth_deg := parse_gs232(reply)) is None:
            raise _bad_reply(self._port.name, reply)
        return azimuth_deg


class Grbl:
    """Drives the X axis, in work coordinates."""

    poll_s, travel = 0.2, (-math.inf, math.inf)

    def __init__(self, port: SerialPort, timeout_s: float, home: bool = False) -> None:
        self._port, self._timeout_s = port, timeout_s
        self._offset: float | None = None
        self._greet()
        if home:
            # It answers only once the homing cycle is over.
            self._command(b"$H", _LONGEST_HOMING_S)
        self.start = self.status().position

    def _greet(self) -> None:
        port = self._port
        port.discard_input()
        last = None
        for _ in range(_GREETINGS):
            # Boards that do not restart when the port opens need a reset to show their banner.
            port.write(_GRBL_RESET)
            deadline_s = time.monotonic() + max(self._timeout_s, _LEAST_GREETING_S)
            while line := port.read_line(deadline_s):
                if line.startswith("Grbl"):
                    return
                last = line
        raise _bad_reply(port.name, last)

    def _command(self, line: bytes, timeout_s: float | None = None) -> None:
        self._port.write(line + b"\n")
        if (reply := self._reply(timeout_s)) != "ok":
            raise _bad_reply(self._port.name, reply)

    def start_move(self, position: float) -> float:
        # A start-up line may have chosen inches, which would turn it 25 times as far.
        self._command(b"G21 G90 G0 X%.3f" % position)
        return position

    def status(self) -> Status:
        self._port.write(b"?")
        reply = self._reply()
        if reply is None or (report := parse_grbl(reply)) is None:
            raise _bad_reply(self._port.name, reply)
        if report.state not in ("Idle", "Run", "Jog", "Home"):
            raise DeviceError(f"The turntable is in the {report.state} state. {_UNLOCK}")
        self._offset = self._offset if report.offset is None else report.offset
        position = report.x - (0 if report.in_work_coordinates else self._work_offset())
        return Status(position, moving=report.state != "Idle")

    def stop(self) -> None:
        self._port.write(_GRBL_HOLD)

    def _work_offset(self) -> float:
        """GRBL's first status after a reset has it, but grblHAL's $10 can leave it out of all."""
        if self._offset is None:
            asides: list[str] = []
            for query in (b"$G\n", b"$#\n"):
                self._port.write(query)
                self._read_past_asides(self._timeout_s, asides)
            self._offset = parse_grbl_offset(asides)
        if self._offset is None:
            raise DeviceError(
                "The turntable does not tell its work offset, so its angle is unknown. "
                "Set $10=0 on it, to make it report work positions."
            )
        return self._offset

    def _read_past_asides(self, timeout_s: float, asides: list[str]) -> str | None:
        deadline_s = time.monotonic() + timeout_s
        while (line := self._port.read_line(deadline_s)) and line.startswith(_GRBL_ASIDES):
            asides.append(line)
        return line

    def _reply(self, timeout_s: float | None = None) -> str | None:
        line = self._read_past_asides(timeout_s or self._timeout_s, [])
        if line and (line.startswith("ALARM") or line == "error:9"):
            raise DeviceError(f"The turntable is in alarm ({quoted(line)}). {_UNLOCK}")
        if line == "error:5":
            raise DeviceError("The turntable cannot home. Set $22=1 on it, or leave out home=on.")
        if line and line.startswith("error"):
            raise DeviceError(
                f"The turntable refused a move ({quoted(line)}). Check limits and units_per_degree."
            )
        return line
