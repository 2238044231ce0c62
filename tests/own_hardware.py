"""A user's array, radio, analyser and flowgraph, with physics that share nothing with ours."""

import threading
import time
from collections import deque
from contextlib import contextmanager

import numpy as np
import zmq

import idbs_hw

CARRIER_HZ = 28e9
SPACING_M = 299_792_458 / CARRIER_HZ / 2
# Captures that a new device takes, beyond the search's and the finding's, to check its radio.
FIRST_RUN_CHECKS = 4


def _tone(cycles, times):
    """As the product of a slow one and a quick one, which takes a tenth of the time."""
    slow, quick = (np.exp(2j * np.pi * cycles * each) for each in (times[::256], np.arange(256)))
    return np.outer(slow, quick).ravel()[: len(times)]


class Lab:
    """`snr_db` is per element in 1024 samples. The floor is `floor_db` under the best beam."""

    def __init__(
        self, seed=0, rows=4, columns=4, snr_db=20, signal="tone", rate_hz=10e6, errors_deg=0,
        scatter_db=0.3, floor_db=30, offset=None, receivers=1,
    ):  # fmt: skip
        self.rng = rng = np.random.default_rng(seed)
        self.rows, self.columns, self.elements = rows, columns, rows * columns
        self.snr_db, self.signal, self.rate_hz = snr_db, signal, rate_hz
        self.scatter_db, self.floor_db = scatter_db, floor_db
        self.errors_deg = rng.normal(0, errors_deg, self.elements)
        self.offset = rng.uniform(-0.35, 0.35) if offset is None else offset
        self.scale, self.dc = 10 ** rng.uniform(-7, 4), 1.0
        self.wiring = np.arange(self.elements) * receivers // self.elements
        self.weights, self.count = np.zeros(self.elements), 0
        self.taper, self.steer_limit_deg = np.ones(self.elements), 90
        self.move_to(rng.uniform(-50, 50), rng.uniform(-35, 35) * (rows > 1))

    def move_to(self, angle_deg, elevation_deg=0):
        self.angle_deg, self.elevation_deg = angle_deg, elevation_deg
        errors = np.exp(1j * np.radians(self.errors_deg))
        self.field = self._plane_wave(angle_deg, elevation_deg) * errors

    def _plane_wave(self, angle_deg, elevation_deg):
        a, e = np.radians([angle_deg, elevation_deg])
        row, column = np.divmod(np.arange(self.elements), self.columns)
        return np.exp(-1j * np.pi * (column * np.sin(a) * np.cos(e) + row * np.sin(e)))

    def set_weights(self, weights):
        assert weights.shape == (self.elements,) and np.abs(weights).max() <= 1
        self.weights = weights

    def steer(self, angle_deg, elevation_deg):
        """Its own beams may be tapered, which nobody is told."""
        assert max(abs(angle_deg), abs(elevation_deg)) <= self.steer_limit_deg
        self.steered_deg = angle_deg, elevation_deg
        self.weights = self.taper * self._plane_wave(angle_deg, elevation_deg).conj()

    @property
    def loss_db(self):
        return -20 * np.log10(abs(self.weights @ self.field) / self.taper.sum())

    def level(self):
        self.count += 1
        heard = abs(self.weights @ self.field / self.elements) ** 2 + 10 ** (-self.floor_db / 10)
        return -47 + 10 * np.log10(heard) + self.rng.normal(0, self.scatter_db)

    def capture(self, count, start=None, has_spur=True):
        """With a DC offset, and a spur that is stronger than the source."""
        self.count += 1
        rng = self.rng
        times = (rng.integers(1 << 30) if start is None else start) + np.arange(count)
        wave = _tone(self.offset, times)
        if "ofdm" in self.signal:
            symbols = 1j ** rng.integers(4, size=(count // 256 + 1, 256))
            used = np.abs(np.fft.fftfreq(256)) < 0.15
            wave = np.fft.ifft(symbols * used, norm="ortho").ravel()[:count] / 0.3**0.5
        if "bursts" in self.signal:
            wave = wave * (times / self.rate_hz / 2e-3 % 1 < 0.3)
        feeds = self.wiring == np.unique(self.wiring)[:, None]
        size = 10 ** (self.snr_db / 20) / 32 / np.sqrt(feeds[0].sum())
        iq = size * (feeds @ (self.weights * self.field))[:, None] * wave
        iq += rng.standard_normal((len(feeds), 2 * count)).view(complex) * 0.5**0.5
        return np.squeeze(self.scale * (iq + self.dc + 0.5 * has_spur * _tone(0.371, times)))

    def device(self, way, only_steers=False, **options):
        """With no `way` to hear, it is a sender."""
        rate = {"sample_rate_hz": self.rate_hz}
        hearing = {
            None: {},
            "level": {"level": self.level},
            "capture": rate | {"capture": self.capture, "receivers": self.wiring},
        }.get(way, rate | {"radio": way})
        layout = {"columns": self.columns, "rows": self.rows, "spacing_m": SPACING_M}
        given = {"steer": self.steer} if only_steers else {"set_weights": self.set_weights}
        return idbs_hw.custom_device(
            **given | {"carrier_hz": CARRIER_HZ} | layout | hearing | options
        )


class Desk:
    """Two labs that face each other. The receiver's `snr_db` and `floor_db` hold for a sender
    whose beam is equally loud everywhere."""

    def __init__(self, seed, **options):
        self.receiver, self.sender = Lab(seed, **options), Lab(seed + 500_000, **options)
        self._field = self.receiver.field
        for name in ("level", "capture"):
            setattr(self.receiver, name, self._through_sender(getattr(self.receiver, name)))

    def _through_sender(self, hear):
        def heard(*arguments):
            sent = self.sender.weights @ self.sender.field / np.sqrt(self.sender.elements)
            self.receiver.field = self._field * sent
            try:
                return hear(*arguments)
            finally:
                self.receiver.field = self._field

        return heard

    @property
    def loss_db(self):
        return self.receiver.loss_db + self.sender.loss_db


class Flowgraph:
    """Publishes `samples(count, start)`, after they have queued for `delay_s` of the stream."""

    def __init__(self, samples, rate_hz, delay_s=0.0, message_s=0.01):
        self._samples, self._count = samples, round(message_s * rate_hz)
        self.delay_s, self._message_s, self.stopped = delay_s, message_s, threading.Event()

    @contextmanager
    def running(self):
        with zmq.Context() as context, context.socket(zmq.PUB) as socket:
            socket.linger, socket.sndhwm = 0, 50
            port = socket.bind_to_random_port("tcp://127.0.0.1")
            thread = threading.Thread(target=self._publish, args=(socket,))
            thread.start()
            try:
                yield f"zmq:tcp://127.0.0.1:{port}"
            finally:
                self.stopped.set()
                thread.join()

    def _publish(self, socket):
        queue, start, due_s = deque(), 0, time.monotonic()
        while not self.stopped.wait(due_s - time.monotonic()):
            queue.append(self._samples(self._count, start).T.astype(np.complex64).tobytes())
            start, due_s = start + self._count, max(due_s + self._message_s, time.monotonic())
            while len(queue) > self.delay_s / self._message_s:
                socket.send(queue.popleft())
