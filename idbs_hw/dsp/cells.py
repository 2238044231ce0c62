"""A capture as cells of frequency, and every run of neighbouring cells that a signal may fill."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from idbs_hw.dsp.spectrum import hann
from idbs_hw.numeric import Complexes, Floats, Ints, fft, power

# At a Phaser's rate a cell is then 15 kHz, about as wide as an HB100's line.
_MOST_CELLS = 2048
# A flat signal fits some run to within 0.5 dB of a perfect one.
_WIDTHS, _STEPS_PER_WIDTH = 24, 4
# Overlapping Hann windows weigh the samples a little unevenly, which adds this much variance.
_UNEVENNESS = 1.06
# As many as a usual look holds.
_MOMENTS = 32


class Cells(NamedTuple):
    """`covariances[cell, receiver, receiver]`, from the lowest frequency up. White noise shows its
    variance in every cell. `segments` is the capture's length over the number of cells.
    `moments[time, cell]` are the powers in its first few segments."""

    covariances: Complexes
    offsets_hz: Floats
    segments: float
    sample_rate_hz: float
    moments: Floats

    @classmethod
    def of(cls, iq: Complexes, sample_rate_hz: float, usable_hz: float, segments: int) -> "Cells":
        """By Welch's method, with at least so many segments."""
        count = min(_MOST_CELLS, iq.shape[-1] // segments // 2 * 2)
        blocks = sliding_window_view(iq, count, axis=-1)[:, :: count // 2]
        lines = fft(blocks * hann(count))
        products = np.stack([(each * lines.conj()).mean(axis=1) for each in lines])
        offsets_hz = (np.arange(count) - count // 2) * sample_rate_hz / count
        usable = np.abs(offsets_hz) <= usable_hz / 2
        covariances = np.fft.fftshift(np.moveaxis(products, -1, 0), axes=0)[usable]
        moments = np.fft.fftshift(power(lines[:, : 2 * _MOMENTS : 2]).sum(axis=0), axes=1)[
            :, usable
        ]
        return cls(covariances, offsets_hz[usable], blocks.shape[1] / 2, sample_rate_hz, moments)

    @property
    def cell_hz(self) -> float:
        return float(self.offsets_hz[1] - self.offsets_hz[0])

    def independent(self, widths: Ints | int) -> Floats:
        """How many independent samples of noise a run holds. Its window adds about a cell."""
        return self.segments * np.add(widths, 1) / _UNEVENNESS


class Runs(NamedTuple):
    starts: Ints
    stops: Ints

    @property
    def widths(self) -> Ints:
        return self.stops - self.starts

    def sums(self, values: Floats) -> Floats:
        """[run, ...] for values [cell, ...]."""
        totals = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        return totals[self.stops] - totals[self.starts]


@lru_cache(maxsize=8)
def all_runs(cells: int) -> Runs:
    """From single cells to the whole band."""
    starts, stops = [], []
    for width in np.unique(np.geomspace(1, cells, _WIDTHS).round().astype(int)):
        places = 1 + int(np.ceil((cells - width) / max(1, width / _STEPS_PER_WIDTH)))
        starts.append(np.linspace(0, cells - width, places).round().astype(int))
        stops.append(starts[-1] + width)
    return Runs(np.concatenate(starts), np.concatenate(stops))


def levels_of(covariances: Complexes) -> Floats:
    """[..., receiver]: each receiver's power."""
    return np.einsum("...rr->...r", covariances).real
