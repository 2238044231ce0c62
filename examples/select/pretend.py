"""Stands in for your hardware: an array with 32 beams, and an analyser that speaks SCPI."""

import math
import random
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "own"))
from stand_in_analyser import analyser_behind

__all__ = ["Array", "analyser_behind"]


class Array:
    """The source lies between beams 11 and 12."""

    def __init__(self):
        self.beam, self._rng = 0, random.Random(0)

    def set_beam(self, beam):
        if beam not in range(32):
            raise ValueError(f"There is no beam {beam}.")
        self.beam = beam

    def level_dbm(self):
        power = math.exp(-((self.beam - 11.4) ** 2) / 3) + 0.003
        return round(-55 + 10 * math.log10(power) + self._rng.gauss(0, 0.2), 1)
