"""A user's bench whose readings lie, or whose source is unsteady. Each way is a key of `FAULTS`."""

from collections import deque

import numpy as np

import idbs_hw
from own_hardware import Lab

SHAPES = (1, 8), (4, 4), (1, 16), (2, 4)
# Rows, columns and receivers. Each receiver's elements span every axis, and so tell the angle.
SUBARRAYS = (1, 8, 2), (1, 8, 4), (1, 16, 4), (1, 16, 8), (4, 4, 2), (8, 4, 4)
SIGNALS = "tone", "ofdm", "bursts"
# A slow fade keeps this much of itself from one capture to the next.
FADE_MEMORIES = 0.9, 0.97, 0.995

FAULTS = {
    "none": lambda rng: {},
    "buffers late": lambda rng: {"buffers": rng.integers(1, 5)},
    "samples late": lambda rng: {"queued": round(10 ** rng.uniform(2.7, 4.3))},
    "old samples first": lambda rng: {"left_over": rng.integers(1000, 6000)},
    "held": lambda rng: {"way": "level", "held": rng.integers(2, 9)},
    "averaged": lambda rng: {
        "way": "level",
        "averaged": rng.integers(2, 9),
        "average": rng.choice(["of dB", "of power", "running"]),
    },
    "honest levels": lambda rng: {"way": "level"},
    "agc": lambda rng: {"has_agc": True, "snr_db": rng.uniform(20, 55)},
    "saturated levels": lambda rng: {"way": "level", "over_db": rng.uniform(1, 20)},
    "saturated samples": lambda rng: {"over_db": rng.uniform(1, 20), "snr_db": 55},
    "new phases": lambda rng: {
        "turned": True,
        "snr_db": rng.uniform(35, 50),
        **dict(zip(("rows", "columns", "receivers"), rng.choice(SUBARRAYS).tolist(), strict=True)),
    },
    "flicker": lambda rng: {"flicker_db": rng.uniform(1, 6)},
    "fading": lambda rng: {"fade_memory": rng.choice(FADE_MEMORIES)},
}


class Liar(Lab):
    """`over_db` is how far the best beam is over the level at which readings saturate."""

    def __init__(
        self, seed, way="capture", buffers=0, queued=0, left_over=0, held=1, averaged=1,
        average="of dB", has_agc=False, over_db=None, flicker_db=0, fade_memory=None,
        turned=False, **lab,
    ):  # fmt: skip
        super().__init__(seed, **lab)
        self.field = self.field * np.exp(2j * np.pi * self.rng.random(8) * turned)[self.wiring]
        self.way, self.has_agc, self.over_db = way, has_agc, over_db
        self.flicker_db, self.fade_memory = flicker_db, fade_memory
        self.fade = self.rng.standard_normal(2).view(complex)[0] * 0.5**0.5
        self.earlier = deque([self.weights] * (buffers + 1), int(buffers) + 1)
        self.left_over, self.queue = left_over, None
        self.queued, self.held, self.average, self.averaged = queued, held, average, averaged
        self.readings, self.shown = deque(maxlen=int(averaged)), None
        self.start, self.calls = int(self.rng.integers(1 << 30)), int(self.rng.integers(8))

    @classmethod
    def drawn(cls, fault, seed, **given):
        """On rows and panels, with each signal."""
        rng = np.random.default_rng([seed, *fault.encode()])
        rows, columns = SHAPES[rng.integers(len(SHAPES))]
        keys = {"rows": rows, "columns": columns, "signal": SIGNALS[seed // 2 % 3]}
        keys |= {"snr_db": rng.uniform(22, 45), "rate_hz": 2e6, "offset": rng.uniform(0.03, 0.3)}
        return cls(seed, **keys | FAULTS[fault](rng) | given)

    def align(self, algorithm, **options):
        """The result, or the error."""
        bench, search = idbs_hw.BenchSettings(calibration=None), idbs_hw.SearchSettings(algorithm)
        try:
            return idbs_hw.align(self.device(self.way, **options), bench, search)
        except idbs_hw.IdbsError as error:
            return error

    def through(self, weights, hear, *arguments):
        """As the source now is, but with other weights than the latest."""
        if self.fade_memory:
            new = self.rng.standard_normal(2).view(complex)[0] * 0.5**0.5
            self.fade = self.fade_memory * self.fade + np.sqrt(1 - self.fade_memory**2) * new
        size = (
            abs(self.fade) if self.fade_memory else 10 ** (self.rng.normal(0, self.flicker_db) / 20)
        )
        asked, self.weights = self.weights, weights * size
        heard, self.weights = hear(*arguments), asked
        return heard

    def samples(self, weights, count):
        self.start += count
        return self.through(weights, super().capture, count, self.start - count)

    def capture(self, count):
        before, old = self.earlier[-1], min(self.left_over, count)
        self.earlier.append(self.weights)
        iq = self.samples(before, old) if old else None
        if count > old:
            fresh = self.samples(self.earlier[0], count - old)
            iq = fresh if iq is None else np.hstack([iq, fresh])
        if self.queued:
            if self.queue is None:
                self.queue = self.samples(0 * self.weights, self.queued)
            iq, self.queue = np.split(np.hstack([self.queue, iq]), [count], axis=-1)
        if self.over_db is not None:
            best = self.scale * 10 ** (self.snr_db / 20) / 32 * np.sqrt(self.elements)
            limit = best * 10 ** (-self.over_db / 20)
            iq = limit * np.tanh(np.abs(iq) / limit) * np.exp(1j * np.angle(iq))
        return iq / iq.std(axis=-1, keepdims=True) if self.has_agc else iq

    def level(self):
        level_db, self.calls = self.through(self.weights, super().level), self.calls + 1
        self.readings.append(level_db)
        if self.average == "running" and self.shown is not None:
            level_db = self.shown + (level_db - self.shown) / self.averaged
        elif self.average == "of power":
            level_db = 10 * np.log10(np.mean(10 ** (np.array(self.readings) / 10)))
        elif self.average == "of dB":
            level_db = np.mean(self.readings)
        if self.shown is None or self.calls % self.held == 0:
            self.shown = level_db
        return min(self.shown, -47 - (-np.inf if self.over_db is None else self.over_db))
