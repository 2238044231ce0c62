"""Stands in for your hardware: an array with 32 beams, and an analyser that speaks SCPI."""

import math
import random
import socketserver
import threading
from contextlib import contextmanager


class Array:
    """The source lies between beams 11 and 12."""

    beam = 0

    def set_beam(self, beam):
        self.beam = beam

    def level_dbm(self):
        power = math.exp(-((self.beam - 11.4) ** 2) / 3) + 0.003
        return round(-55 + 10 * math.log10(power) + random.gauss(0, 0.2), 1)


@contextmanager
def analyser_behind(array):
    """Yields the VISA address of an analyser on loopback, which reads what `array` hears."""

    class Scpi(socketserver.StreamRequestHandler):
        def handle(self):
            marker_dbm = math.nan
            for line in self.rfile:
                if line.strip() == b"INIT;*OPC?":
                    marker_dbm = array.level_dbm()
                    self.wfile.write(b"1\n")
                elif line.strip() == b"CALC:MARK:Y?":
                    self.wfile.write(b"%.6E\n" % marker_dbm)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Scpi) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()
