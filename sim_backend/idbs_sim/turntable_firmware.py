"""What emulated turntable controllers do with the characters that they receive."""

import math
import re
import time
from dataclasses import dataclass

from idbs_hw.limits import require_range

_LONGEST_COMMAND = 128
_GS232_MOVE = re.compile(r"M([0-9]{3})|W([0-9]{3}) [0-9]{3}")
_GRBL_LINE = re.compile(r"(?:G0?[01]|G2[01]|G90|G5[45]|G4|[FPYZ]-?[0-9.]+|X-?[0-9]{1,6}\.?[0-9]*)*")
# None is zero, so that a client which confuses machine and work coordinates is found out.
_GRBL_OFFSETS = {"G54": -20.0, "G55": 7.0, "G92": -5.0}


@dataclass(frozen=True)
class Quirks:
    """How one table differs from a plain one. A GS-232's azimuths count on past 360°."""

    start_deg: float = 0
    obstruction_deg: float | None = None
    # GS-232
    boresight_deg: float = 180
    travel_deg: tuple[float, float] = (0, 450)
    reading_wraps: bool = False
    takes_nearer_way: bool = False
    dead_band_deg: float = 0
    ignores_moves_s: float = 0
    busy_after_command_s: float = 0
    # GRBL
    reports_offset: bool = True
    startup_lines: tuple[str, ...] = ()


# Each model's protocol, and its quirks.
MODELS = {
    "gs232a": ("gs232a", Quirks()),
    "gs232b": ("gs232b", Quirks()),
    "k3ng": (
        "gs232b",
        Quirks(
            boresight_deg=540,
            travel_deg=(180, 630),
            reading_wraps=True,
            takes_nearer_way=True,
            dead_band_deg=3,
            ignores_moves_s=5,
        ),
    ),
    "grbl": ("grbl", Quirks()),
    "grblhal": ("grbl", Quirks(reports_offset=False, startup_lines=("G54G21",))),
}


class _Motor:
    """Its positions are degrees from boresight."""

    def __init__(self, speed_deg_s: float, quirks: Quirks) -> None:
        self.target = self._origin = quirks.start_deg
        self._speed_deg_s, self._since_s = speed_deg_s, 0.0
        self._quirks = quirks
        self.moves = 0

    @property
    def position(self) -> float:
        reach = self._speed_deg_s * (time.monotonic() - self._since_s)
        way = self.target - self._origin
        return self.target if reach >= abs(way) else self._origin + math.copysign(reach, way)

    def go(self, target: float) -> None:
        obstruction = self._quirks.obstruction_deg
        if obstruction is not None:
            target = (min if obstruction >= self._quirks.start_deg else max)(target, obstruction)
        self._origin, self.target, self._since_s = self.position, target, time.monotonic()
        self.moves += 1

    def halt(self) -> None:
        self._origin = self.target = self.position


class _Gs232:
    line_end = "\r"
    instant = ""

    def __init__(self, motor: _Motor, model_b: bool, quirks: Quirks) -> None:
        self._motor, self._model_b, self._quirks = motor, model_b, quirks
        self._booted_s, self._commanded_s = time.monotonic(), -math.inf

    def boot(self, awake_s: float) -> str:
        self._booted_s = awake_s
        return ""

    def answer(self, command: str, alarmed: bool) -> str:
        if time.monotonic() - self._commanded_s < self._quirks.busy_after_command_s:
            return ""
        self._commanded_s = time.monotonic()
        if command in ("C", "C2"):
            azimuth = round(self._quirks.boresight_deg + self._motor.position)
            azimuth = azimuth % 360 if self._quirks.reading_wraps else azimuth
            parts = (
                (f"AZ={azimuth:03d}", "  EL=000")
                if self._model_b
                else (f"+0{azimuth:03d}", "+0000")
            )
            return "".join(parts[: len(command)]) + "\r\n"
        if command in ("S", "A"):
            self._motor.halt()
        elif move := _GS232_MOVE.fullmatch(command):
            if alarmed or not self._turn(int(move[1] or move[2])):
                return "?>\r\n"
        elif command not in ("", "X1", "X2", "X3", "X4"):
            return "?>\r\n"
        return "\r"

    def _turn(self, azimuth: int) -> bool:
        """It never passes an end stop, however long the other way is. False is a refusal."""
        quirks, position = self._quirks, self._motor.position
        low, high = quirks.travel_deg
        if azimuth > high - low:
            return False
        targets = [
            each - quirks.boresight_deg for each in (azimuth, azimuth + 360) if low <= each <= high
        ]
        if quirks.takes_nearer_way:
            targets.sort(key=lambda target: abs(target - position))
        way = targets[0] - position
        is_awake = time.monotonic() - self._booted_s >= quirks.ignores_moves_s
        if is_awake and abs(way) >= quirks.dead_band_deg:
            self._motor.go(targets[0] - math.copysign(quirks.dead_band_deg, way))
        return True


class _Grbl:
    line_end = "\r\n"
    instant = "?!~\x18"

    def __init__(self, motor: _Motor, homing: bool, quirks: Quirks) -> None:
        self._motor, self._homing, self._quirks = motor, homing, quirks
        self._reports, self._origin, self._locked = 0, 0.0, homing
        self._system, self._unit = "G54", 1.0

    def boot(self, awake_s: float) -> str:
        """It takes wherever it is for its origin. With homing enabled it starts locked."""
        self._origin, self._locked = self._motor.position, self._homing
        return self._reset()

    def answer(self, command: str, alarmed: bool) -> str:
        if command == "?":
            return self._report(alarmed or self._locked)
        if command == "\x18":
            return self._reset()
        if command == "!":
            self._motor.halt()
        if command in ("!", "~"):
            return ""
        if command == "$G":
            units = "G21" if self._unit == 1 else "G20"
            return f"[GC:G0 {self._system} G17 {units} G90 G94 M5 M9 T0 F0 S0]\r\nok\r\n"
        if command == "$#":
            lines = (f"[{name}:{x:.3f},0.000,0.000]\r\n" for name, x in _GRBL_OFFSETS.items())
            return "".join(lines) + "[TLO:0.000]\r\n[PRB:0.000,0.000,0.000:0]\r\nok\r\n"
        if command == "$H" and not self._homing:
            return "error:5\r\n"
        if alarmed or (self._locked and command not in ("$X", "$H")):
            return "error:9\r\n"
        self._locked = False
        if command == "$H":
            self._motor.go(0)
            self._origin = 0
            while self._motor.position != self._motor.target:
                time.sleep(0.01)
            return self._start_up() + "ok\r\n"
        return "ok\r\n" if command == "$X" else self._execute(command.replace(" ", ""))

    def _reset(self) -> str:
        self._motor.halt()
        self._reports, self._system, self._unit = 0, "G54", 1.0
        return "\r\nGrbl 1.1h ['$' for help]\r\n" + ("" if self._locked else self._start_up())

    def _start_up(self) -> str:
        return "".join(f">{line}:{self._execute(line)}" for line in self._quirks.startup_lines)

    def _execute(self, line: str) -> str:
        if not _GRBL_LINE.fullmatch(line):
            return "error:20\r\n"
        for word in re.findall(r"[A-Z][^A-Z]+", line):
            if word in ("G54", "G55"):
                self._system = word
            elif word in ("G20", "G21"):
                self._unit = 25.4 if word == "G20" else 1.0
            elif word[0] == "X":
                self._motor.go(self._origin + self._unit * float(word[1:]))
        return "ok\r\n"

    def _report(self, alarmed: bool) -> str:
        position = self._motor.position
        state = "Alarm" if alarmed else "Idle" if position == self._motor.target else "Run"
        offset = _GRBL_OFFSETS[self._system] + _GRBL_OFFSETS["G92"]
        is_due = self._quirks.reports_offset and self._reports % 10 == 0
        field = f"|WCO:{offset:.3f},0.000,0.000" if is_due else ""
        self._reports += 1
        machine = position - self._origin + offset
        return f"<{state}|MPos:{machine:.3f},0.000,0.000|FS:0,0{field}>\r\n"


class Firmware:
    """A controller and its motor, with no port. `TurntableEmulator` explains the arguments."""

    def __init__(
        self,
        model: str,
        speed_deg_s: float = 30,
        fault: str | None = None,
        fault_after: int = 0,
        boot_s: float | None = None,
        homing: bool = False,
        quirks: Quirks | None = None,
    ) -> None:
        require_range("The speed", speed_deg_s, 0.01, 1e6)
        self.protocol, usual = MODELS[model]
        quirks = quirks or usual
        self._motor = _Motor(speed_deg_s, quirks)
        self._controller = (
            _Grbl(self._motor, homing, quirks)
            if self.protocol == "grbl"
            else _Gs232(self._motor, self.protocol == "gs232b", quirks)
        )
        self._fault, self._fault_after, self._faulty = fault, fault_after, False
        self._boot_s, self._awake_s = boot_s, -math.inf
        self._pending = self._banner = ""

    @property
    def angle_deg(self) -> float:
        return self._motor.position

    @property
    def moving(self) -> bool:
        return self._motor.position != self._motor.target

    def port_opened(self) -> None:
        if self._boot_s is not None:
            self._awake_s = time.monotonic() + self._boot_s
            self._pending, self._banner = "", self._controller.boot(self._awake_s)

    def exchange(self, received: bytes) -> bytes:
        """All that it has to say by now."""
        if time.monotonic() < self._awake_s:
            return b""
        said, self._banner = self._banner.encode(), ""
        for character in received.decode("ascii", errors="replace"):
            if character in self._controller.instant:
                said += self._reply_to(character)
            elif character in self._controller.line_end:
                said += self._reply_to(self._pending.strip().upper())
                self._pending = ""
            else:
                self._pending = (self._pending + character)[-_LONGEST_COMMAND:]
        return said

    def _reply_to(self, command: str) -> bytes:
        is_move = command.startswith(("M", "W", "G"))
        self._faulty |= (
            is_move and self._fault is not None and self._motor.moves >= self._fault_after
        )
        fault = self._fault if self._faulty else None
        reply = self._controller.answer(command, alarmed=fault == "alarm").encode()
        if fault == "garbled":
            return bytes(byte if byte < 32 else byte ^ 0x55 | 0x80 for byte in reply)
        return b"" if fault == "silent" else reply
