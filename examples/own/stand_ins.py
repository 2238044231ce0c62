"""Stands in for your hardware: a 4×4 array at 28 GHz, with a source at 20° azimuth, -10° elevation.

The vendors' objects here answer only the calls that the examples make.
"""

import socketserver
import threading
from contextlib import contextmanager
from enum import Enum
from types import SimpleNamespace

import numpy as np

RetCode = Enum("RetCode", ["OK", "ERROR"])
RFMode = Enum("RFMode", ["TX", "RX"])
_rng = np.random.default_rng(0)


def _noise(*shape):
    return _rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


class Array:
    def __init__(self):
        row, column = np.divmod(np.arange(16), 4)
        azimuth, elevation = np.radians([20, -10])
        path_m = 0.005 * (column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation))
        self.field = np.exp(-2j * np.pi * path_m * 28e9 / 299_792_458)
        self.weights = np.zeros(16)

    def set_weights(self, weights):
        self.weights = weights

    def output(self):
        return complex(self.weights @ self.field)


class TLKCoreService:
    """TMYTEK's service, with one box."""

    def __init__(self):
        self.array, self._weights, self._on = Array(), np.zeros(16), np.ones(16)

    def _reply(self, *_, data=None):
        self.array.set_weights(self._weights * self._on)
        return SimpleNamespace(RetCode=RetCode.OK, RetMsg="", RetData=data)

    scanDevices = initDev = DeInitDev = setRFMode = setOperatingFreq = _reply

    def getDR(self, sn, mode):
        return self._reply(data=[-4.5, 11.0])

    def setChannelGainPhase(self, sn, channel, gains_db, phases_deg):
        self._weights = 10 ** ((np.array(gains_db) - 11) / 20) * np.exp(1j * np.radians(phases_deg))
        return self._reply()

    def switchChannel(self, sn, channel, disable):
        self._on[channel - 1] = not disable
        return self._reply()


class MultiUSRP:
    """A USRP behind a mixer, which brings the source to 3.001 GHz."""

    def __init__(self, array):
        self._array = array

    def recv_num_samps(self, num_samps, freq, rate, channels, gain):
        turns = (3.001e9 - freq) / rate * np.arange(num_samps) + _rng.random()
        tone = self._array.output() * np.exp(2j * np.pi * turns)
        return (1e-3 * (tone + 4 * _noise(1, num_samps))).astype(np.complex64)


@contextmanager
def analyser_behind(array):
    """Yields the VISA address of an analyser on loopback, which reads what `array` hears."""

    class Scpi(socketserver.StreamRequestHandler):
        def handle(self):
            marker_dbm = 9.91e37
            for line in self.rfile:
                if line.strip() == b"INIT;*OPC?":
                    heard = abs(array.output()) ** 2 + 0.2
                    marker_dbm = -80 + 10 * np.log10(heard) + _rng.normal(0, 0.3)
                    self.wfile.write(b"1\n")
                elif line.strip() == b"CALC:MARK:Y?":
                    self.wfile.write(b"%.6E\n" % marker_dbm)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Scpi) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()


def element_samples():
    """[frame, row, column, sample] of a noise-like signal that fills a third of the band."""
    lines = _noise(64, 1, 256) * (np.abs(np.fft.fftfreq(256)) < 1 / 6)
    samples = Array().field[:, None] * np.fft.ifft(lines, norm="ortho") + _noise(64, 16, 256)
    return samples.reshape(64, 4, 4, 256)
