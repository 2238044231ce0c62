"""The turntable driver wired to the emulator's firmware, on a clock that only they move."""

from pathlib import Path

import serial

from idbs_drivers import serial_port
from idbs_drivers.turntables import axis, open_turntable, protocols, rotator, turntable
from idbs_sim import turntable_firmware
from idbs_sim.turntable_firmware import Firmware


class PlantedTable:
    """Stands in for both `time` and pyserial's port. The file `at` holds the true angle."""

    def __init__(self, monkeypatch, model, speed_deg_s=6, **arguments):
        self.now_s, self.written, self._unread = 0.0, [], b""
        for module in (serial_port, axis, protocols, rotator, turntable, turntable_firmware):
            monkeypatch.setattr(module, "time", self)
        monkeypatch.setattr(serial, "serial_for_url", self._open_port)
        self.firmware = Firmware(model, speed_deg_s, **arguments)
        self.name = f"{self.firmware.protocol}:planted"
        self.lowest_deg = self.highest_deg = self.angle_deg
        self.is_followed = False

    def open(self, keys=""):
        return open_turntable(f"{self.name},{keys}")

    @property
    def angle_deg(self):
        return self.firmware.angle_deg

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        assert self.now_s < 3600, "it never ended"
        self.lowest_deg = min(self.lowest_deg, self.angle_deg)
        self.highest_deg = max(self.highest_deg, self.angle_deg)

    def _open_port(self, *arguments, **keywords):
        self._unread = b""
        self.firmware.port_opened()
        return self

    @property
    def in_waiting(self):
        return len(self._unread)

    def write(self, data):
        self.written.append(data)
        self._unread += self.firmware.exchange(data)
        if self.is_followed and not self.firmware.moving:
            Path("at").write_text(f"{self.angle_deg:.4f}")

    def read(self, count):
        if not self._unread:
            self.sleep(0.01)
            self._unread = self.firmware.exchange(b"")
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def close(self):
        pass
