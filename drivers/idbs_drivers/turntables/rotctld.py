"""Hamlib's rotctld, in its extended protocol, whose every reply ends in a line of status."""

import re
import time

from idbs_drivers.serial_port import SerialPort
from idbs_drivers.turntables.protocols import DECIMAL, Status
from idbs_hw.errors import DeviceError, InputError
from idbs_hw.parsing import quoted

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})")
_VALUE = re.compile(rf"([A-Za-z ]+): {DECIMAL}")
# Hamlib 4.5 calls a position out of range invalid, and later releases a limit [src/rotator.c].
_REFUSALS = ("RPRT -1", "RPRT -21")


def connect(address: str, baud: int, timeout_s: float) -> SerialPort:
    if not (match := _ADDRESS.fullmatch(address)) or not 0 < int(match[1]) < 65536:
        raise InputError(f"{quoted(address)} is not HOST:PORT. Write rotctld:127.0.0.1:4533.")
    remedy = "Check that rotctld is running there. Without it, nothing here can stop the rotator."
    return SerialPort(f"socket://{address}", baud, timeout_s, remedy)


class Rotctld:
    """A move names both axes, so the other one is sent to where it is."""

    digits = 2

    def __init__(self, port: SerialPort, timeout_s: float) -> None:
        self._port, self._timeout_s = port, timeout_s
        ends = (f"{end}imum {axis}" for axis in ("Azimuth", "Elevation") for end in ("Min", "Max"))
        west, east, down, up = self._ask("\\dump_state", *ends)
        self.travel, self.elevation_travel = (west, east), (down, up)

    def azimuth_deg(self) -> float:
        return self._ask("p", "Azimuth")[0]

    def elevation_deg(self) -> float:
        return self._ask("p", "Elevation")[0]

    def turn_to(self, azimuth_deg: float) -> None:
        self.move(azimuth_deg, self.elevation_deg())

    def move(self, azimuth_deg: float, elevation_deg: float) -> None:
        # At rest on its end stop it may read a little beyond, which would be refused.
        down, up = self.elevation_travel
        self._ask(f"P {azimuth_deg:.2f} {max(down, min(elevation_deg, up)):.2f}")

    def stop(self) -> None:
        self._ask("S")

    def _ask(self, command: str, *names: str) -> list[float]:
        self._port.write(f"+{command}\n".encode())
        deadline_s, values = time.monotonic() + self._timeout_s, {}
        while (line := self._port.read_line(deadline_s)) and not line.startswith("RPRT"):
            if match := _VALUE.fullmatch(line):
                values[match[1]] = float(match[2])
        if line == "RPRT 0" and values.keys() >= set(names):
            return [values[name] for name in names]
        if line in (None, "RPRT 0"):
            remedy = "Check that it is rotctld and that its rotator is on, or raise timeout=."
        elif line in _REFUSALS:
            remedy = "Check zero, el_zero and limits against the rotator's travel."
        else:
            remedy = "Check the rotator's power and cable, and rotctld's -m, -r and -s."
        reply = quoted(line) if line else "nothing"
        raise DeviceError(f"{self._port.name} answered {reply} to `{command}`. {remedy}")


class Elevation:
    """The second axis, as a Controller."""

    poll_s = 0.05

    def __init__(self, daemon: Rotctld) -> None:
        self._daemon, self.travel = daemon, daemon.elevation_travel
        self.start = self._asked = daemon.elevation_deg()

    def start_move(self, position: float) -> float:
        # One that stopped short is not waited for again at every azimuth.
        if position == self._asked:
            return self._daemon.elevation_deg()
        self._asked = position
        self._daemon.move(self._daemon.azimuth_deg(), position)
        return round(position, self._daemon.digits)

    def status(self) -> Status:
        return Status(self._daemon.elevation_deg())

    def stop(self) -> None:
        self._daemon.stop()
