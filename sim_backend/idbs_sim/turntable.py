"""Emulated turntable controllers on a pseudo-terminal."""

import contextlib
import math
import os
import select
import threading
import time
from pathlib import Path
from typing import Self

from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_sim.turntable_firmware import Firmware, Quirks


class TurntableEmulator(Firmware):
    """Serves on `port` until closed, and keeps its angle in `position_file` for a twin to follow.

    `fault` (`silent`, `garbled` or `alarm`) sets in at the move after `fault_after` good ones.
    With `boot_s` it is an Arduino, which reboots when its port opens and is deaf for that long.
    `homing` gives GRBL a home switch at 0°. `protocol` may also be `k3ng` or `grblhal`, which have
    quirks of their own unless `quirks` are given.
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
        quirks: Quirks | None = None,
    ) -> None:
        super().__init__(protocol, speed_deg_s, fault, fault_after, boot_s, homing, quirks)
        if not hasattr(os, "openpty"):
            raise InputError("This system has no pseudo-terminals. Use Linux, macOS or WSL.")
        import tty

        self._position_file, self._published = position_file, math.nan
        self._publish()
        self._near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(self._near, False)
        self.port = os.ttyname(far)
        # With the far end closed, reads fail until a client opens it: that shows the opening.
        os.close(far)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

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
        is_open = False
        while not self._closing.is_set():
            received = self._receive()
            if received is not None and not is_open:
                self.port_opened()
            is_open = received is not None
            reply = self.exchange(received or b"")
            # A client that is told of its arrival must find the twin already there.
            self._publish()
            with contextlib.suppress(OSError):
                os.write(self._near, reply)

    def _receive(self) -> bytes | None:
        """None while no client has the port open."""
        if not select.select([self._near], [], [], 0.02)[0]:
            return b""
        try:
            return os.read(self._near, 1024) or None
        except BlockingIOError:
            return b""
        except OSError:
            time.sleep(0.005)
            return None
