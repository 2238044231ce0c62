"""Stands in for a spectrum analyser that speaks the SCPI of Keysight's X-Series, on loopback.

As on the real one, a marker that is off or off the screen reads 9.91e37, the trace is old until a
single sweep has been waited for, and a command that is not known gets no answer.
"""

import socketserver
import threading
from contextlib import contextmanager, suppress

_NO_READING = 9.91e37
_CENTRE_HZ, _SPAN_HZ, _SOURCE_HZ, _FLOOR_DBM = 28e9, 10e6, 28.001e9, -95.0
_CHOICES = {
    "INIT:CONT": ("0", "1"),
    "UNIT:POW": ("DBM", "W"),
    "CALC:MARK:MODE": ("OFF", "POS", "FIX"),
}


class Analyser:
    """`level_dbm()` is what a sweep finds at the source's frequency."""

    def __init__(self, level_dbm):
        self.settings = {"INIT:CONT": "1", "UNIT:POW": "DBM", "CALC:MARK:MODE": "OFF"}
        self.marker_hz, self.errors = _NO_READING, []
        self._level_dbm, self._peak_dbm, self._is_sweeping = level_dbm, _FLOOR_DBM, False

    def answer(self, line):
        replies = [self._obey(*each.strip().lstrip(":").split()) for each in line.split(";")]
        return ";".join(each for each in replies if each)

    def _obey(self, name, value=None):
        is_marker_on = self.settings["CALC:MARK:MODE"] != "OFF"
        match name:
            case "*IDN?":
                return "Stand-in,Analyser,0,0"
            case "INIT":
                self._is_sweeping = self.settings["INIT:CONT"] == "0"
            case "*OPC?":
                if self._is_sweeping:
                    self._peak_dbm, self._is_sweeping = self._level_dbm(), False
                return "1"
            case "CALC:MARK:MAX":
                self.marker_hz = _SOURCE_HZ
                if not is_marker_on:
                    self.settings["CALC:MARK:MODE"] = "POS"
            case "CALC:MARK:X":
                self.marker_hz = float(value) if is_marker_on else _NO_READING
            case "CALC:MARK:X?":
                return f"{self.marker_hz:.9E}"
            case "CALC:MARK:Y?":
                return f"{self._reading():.6E}"
            case _ if name.endswith("?") and name[:-1] in self.settings:
                return self.settings[name[:-1]]
            case _ if value in _CHOICES.get(name, ()):
                self.settings[name] = value
                if name == "CALC:MARK:MODE" and is_marker_on == (value == "OFF"):
                    self.marker_hz = _NO_READING if is_marker_on else _CENTRE_HZ
            case _:
                self.errors.append(name)
        return None

    def _reading(self):
        if abs(self.marker_hz - _CENTRE_HZ) > _SPAN_HZ / 2:
            return _NO_READING
        follows = self.marker_hz == _SOURCE_HZ and self.settings["CALC:MARK:MODE"] == "POS"
        level_dbm = self._peak_dbm if follows else _FLOOR_DBM
        return level_dbm if self.settings["UNIT:POW"] == "DBM" else 10 ** (level_dbm / 10 - 3)


@contextmanager
def analyser_behind(array):
    """Yields the VISA address of an analyser, which reads what `array` hears."""
    analyser = Analyser(array.level_dbm)

    class Connection(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(ConnectionError):
                for line in self.rfile:
                    if reply := analyser.answer(line.decode()):
                        self.wfile.write(f"{reply}\n".encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Connection) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()
