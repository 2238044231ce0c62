"""Emulated turntable controllers on a pseudo-terminal."""

import contextlib
import math
import os
import re
import select
import threading
import time
from pathlib import Path
from typing import Self

from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_hw.limits import require_range

_LONGEST_COMMAND = 128
_GS232_MOVE = re.compile(r"M([0-9]{3})|W([0-9]{3}) [0-9]{3}")
_GRBL_LINE = re.compile(r"(?:G0?[01]|G21|G90|G4|[FPYZ]-?[0-9.]+|X(-?[0-9]{1,6}(?:\.[0-9]*)?))*")
_GRBL_BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
# Not zero, so that a client which confuses machine and work coordinates is found out.
_GRBL_WORK_OFFSET = -25.0


class _Motor:
    def __init__(self, start: float, speed_deg_s: float) -> None:
        self.target = self._origin = start
        self._speed_deg_s, self._since_s = speed_deg_s, 0.0
        self.moves = 0

    @property
    def position(self) -> float:
        reach = self._speed_deg_s * (time.monotonic() - self._since_s)
        way = self.target - self._origin
        return self.target if reach >= abs(way) else self._origin + math.copysign(reach, way)

    def go(self, target: float) -> None:
        self._origin, self.target, self._since_s = self.position, target, time.monotonic()
        self.moves += 1

    def halt(self) -> None:
        self._origin = self.target = self.position


class _Gs232:
    zero = 180.0
    line_end = "\r"
    instant = ""

    def __init__(self, motor: _Motor, model_b: bool) -> None:
        self._motor, self._model_b = motor, model_b

    def boot(self) -> str:
        return ""

    def answer(self, command: str, alarmed: bool) -> str:
        azimuth = round(self._motor.position)
        if command in ("C", "C2"):
            parts = (
                (f"AZ={azimuth:03d}", "  EL=000")
                if self._model_b
                else (f"+0{azimuth:03d}", "+0000")
            )
            return "".join(parts[: len(command)]) + "\r\n"
        if command in ("S", "A"):
            self._motor.halt()
        elif (move := _GS232_MOVE.fullmatch(command)) and int(move[1] or move[2]) <= 450:
            if alarmed:
                return "?>\r\n"
            self._motor.go(int(move[1] or move[2]))
        elif command not in ("", "X1", "X2", "X3", "X4"):
            return "?>\r\n"
        return "\r"


class _Grbl:
    zero = 0.0
    line_end = "\r\n"
    instant = "?!~\x18"

    def __init__(self, motor: _Motor, homing: bool) -> None:
        self._motor, self._homing = motor, homing
        self._reports, self._origin, self._locked = 0, 0.0, homing

    def boot(self) -> str:
        """It takes wherever it is for its origin. With homing enabled it starts locked."""
        self._motor.halt()
        self._reports, self._origin, self._locked = 0, self._motor.position, self._homing
        return _GRBL_BANNER

    def answer(self, command: str, alarmed: bool) -> str:
        if command == "?":
            return self._report(alarmed or self._locked)
        if command in ("!", "\x18"):
            self._motor.halt()
            self._reports = 0
            return "" if command == "!" else _GRBL_BANNER
        if command == "~":
            return ""
        if command == "$H" and not self._homing:
            return "error:5\r\n"
        if alarmed or (self._locked and command not in ("$X", "$H")):
            return "error:9\r\n"
        self._locked = False
        if command == "$H":
            self._motor.go(0)
            self._origin = 0
            while self._motor.position:
                time.sleep(0.01)
        elif command != "$X":
            if not (line := _GRBL_LINE.fullmatch(command.replace(" ", ""))):
                return "error:20\r\n"
            if line[1]:
                self._motor.go(self._origin + float(line[1]))
        return "ok\r\n"

    def _report(self, alarmed: bool) -> str:
        position = self._motor.position
        state = "Alarm" if alarmed else "Idle" if position == self._motor.target else "Run"
        offset = "" if self._reports % 10 else f"|WCO:{_GRBL_WORK_OFFSET:.3f},0.000,0.000"
        self._reports += 1
        machine = position - self._origin + _GRBL_WORK_OFFSET
        return f"<{state}|MPos:{machine:.3f},0.000,0.000|FS:0,0{offset}>\r\n"


class TurntableEmulator:
    """Serves on `port` until closed, and keeps its angle in `position_file` for a twin to follow.

    `fault` (`silent`, `garbled` or `alarm`) sets in at the move after `fault_after` good ones.
    With `boot_s` it is an Arduino, which reboots when its port opens and is deaf for that long.
    `homing` gives GRBL a home switch at 0°.
    """

    def __init__(
        self,
        protocol: str,
        speed_deg_s: float = 30,
        position_file: Path | None = None,
        fault: str | None = None,
        fault_after: int = 0,
        boot_s: float | None = None,
        homing: bool = False,
    ) -> None:
        require_range("The speed", speed_deg_s, 0.01, 1e6)
        if not hasattr(os, "openpty"):
            raise InputError("This system has no pseudo-terminals. Use Linux, macOS or WSL.")
        import tty

        self._motor = _Motor(_Grbl.zero if protocol == "grbl" else _Gs232.zero, speed_deg_s)
        self._controller = (
            _Grbl(self._motor, homing)
            if protocol == "grbl"
            else _Gs232(self._motor, protocol == "gs232b")
        )
        self._position_file, self._published = position_file, math.nan
        self._fault, self._fault_after = fault, fault_after
        self._faulty = False
        self._publish()
        self._boot_s = boot_s
        self._near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(self._near, False)
        self.port = os.ttyname(far)
        # With the far end closed, reads fail until a client opens it: that shows the opening.
        os.close(far)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def angle_deg(self) -> float:
        return self._motor.position - self._controller.zero

    @property
    def moving(self) -> bool:
        return self._motor.position != self._motor.target

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        os.close(self._near)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _publish(self) -> None:
        if self._position_file and (angle_deg := self.angle_deg) != self._published:
            write_atomically(self._position_file, f"{angle_deg:.4f}\n")
            self._published = angle_deg

    def _serve(self) -> None:
        pending, is_open = "", False
        while not self._closing.is_set():
            self._publish()
            received = self._receive()
            if received is not None and not is_open and self._boot_s is not None:
                self._reboot(self._boot_s)
                received = pending = ""
            is_open = received is not None
            for character in received or "":
                if character in self._controller.instant:
                    self._reply_to(character)
                elif character in self._controller.line_end:
                    self._reply_to(pending.strip().upper())
                    pending = ""
                else:
                    pending = (pending + character)[-_LONGEST_COMMAND:]

    def _receive(self) -> str | None:
        """None while no client has the port open."""
        if not select.select([self._near], [], [], 0.02)[0]:
            return ""
        try:
            return os.read(self._near, 1024).decode("ascii", errors="replace") or None
        except BlockingIOError:
            return ""
        except OSError:
            time.sleep(0.005)
            return None

    def _reboot(self, boot_s: float) -> None:
        banner, awake_s = self._controller.boot(), time.monotonic() + boot_s
        while time.monotonic() < awake_s and not self._closing.is_set():
            self._receive()
        self._send(banner.encode())

    def _send(self, reply: bytes) -> None:
        with contextlib.suppress(OSError):
            os.write(self._near, reply)

    def _reply_to(self, command: str) -> None:
        is_move = command.startswith(("M", "W", "G"))
        self._faulty |= (
            is_move and self._fault is not None and self._motor.moves >= self._fault_after
        )
        fault = self._fault if self._faulty else None
        reply = self._controller.answer(command, alarmed=fault == "alarm").encode()
        # A client that is told of its arrival must find the twin already there.
        self._publish()
        if fault == "garbled":
            reply = bytes(byte if byte < 32 else byte ^ 0x55 | 0x80 for byte in reply)
        if fault != "silent":
            self._send(reply)
