"""Finding emitters of any waveform, as the bands in which two beams hear differently.

Both beams have every element at full gain. So the receiver's own noise and spurs are the same
through each, whatever their shape, and only what comes through the antennas can differ.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import fft

from idbs_hw.dsp.combs import teeth_among
from idbs_hw.dsp.spectrum import hann
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.numeric import Bools, Complexes, Floats

_CELLS, _LEAST_SEGMENTS = 2048, 16
# Under a Hann window, neighbouring cells are alike enough to double the variance of a sum.
_OVERLAP = 2
# How far a receiver's level, and the noise that two have in common, may differ between beams.
_LEVEL_DOUBT, _COMMON_DOUBT = 0.025, 0.005
# Noise alone passes this χ², in any of the bands tried, in under one survey of 100,000.
_LEAST_CHI_SQUARE = 50
_MOST_BANDS, _LEAST_GROWN_CELLS = 16, 16
# An IQ image is 20 dB down at the worst, and a signal's skirts hold a few percent of its power.
_BY_PRODUCT_SHARE = 0.06


class Band(NamedTuple):
    """Offsets from the tuning. `power` is per sample, summed over the receivers.

    `signature[beam]` is its covariance through each beam, which tells its direction.
    """

    low_hz: float
    high_hz: float
    power: float
    signature: Floats

    @property
    def centre_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    @property
    def density(self) -> float:
        return self.power / self.width_hz

    @property
    def change(self) -> Floats:
        return self.signature[0] - self.signature[1]

    def gap_hz(self, other: "Band") -> float:
        return max(self.low_hz - other.high_hz, other.low_hz - self.high_hz)

    def joined(self, other: "Band") -> "Band":
        edges_hz = min(self.low_hz, other.low_hz), max(self.high_hz, other.high_hz)
        return Band(*edges_hz, self.power + other.power, self.signature + other.signature)

    def is_as_dense_as(self, other: "Band") -> bool:
        return 0.1 < other.density / self.density < 10

    def shares_direction(self, other: "Band") -> bool:
        """Through either beam, since a burst may have missed the other."""
        return max(map(_likeness, self.signature, other.signature)) > 0.9


class Contrast:
    """Two captures as covariances, cell by cell across the usable band.

    A covariance is held as real *parts*: each receiver's power, and then the real and imaginary
    parts of each pair's product.
    """

    def __init__(
        self, first: Complexes, second: Complexes, sample_rate_hz: float, usable_hz: float
    ):
        self._receivers = receivers = len(first)
        cells = min(_CELLS, first.shape[-1] // _LEAST_SEGMENTS)
        self._cell_hz, self._cells = sample_rate_hz / cells, cells
        segments = first.shape[-1] // cells
        offsets_hz = (np.arange(cells) - cells // 2) * self._cell_hz
        usable = np.abs(offsets_hz) <= usable_hz / 2
        self._offsets_hz = offsets_hz[usable]
        # [beam, cell, part]
        self._parts = np.array([_covariances(iq, cells)[usable] for iq in (first, second)])
        self._unclaimed: Bools = np.abs(self._offsets_hz) > 1.5 * self._cell_hz
        levels = self._parts[..., :receivers].mean(axis=0)
        self._levels = _running_median(levels).sum(axis=1)
        self._floor = np.zeros(receivers**2)
        self._floor[:receivers] = np.quantile(self._parts[..., :receivers].min(axis=0), 0.2, axis=0)
        # A steady line varies only by beating with the noise under it.
        noise = np.minimum(levels, 1.5 * _running_median(levels))
        rows, columns = _pairs(receivers)
        beats = noise[:, rows] * levels[:, columns] + (levels - noise)[:, rows] * noise[:, columns]
        is_level = rows == columns
        self._variances = _OVERLAP * np.where(is_level, 2, 1) * beats / segments
        sizes = np.sqrt(levels[:, rows] * levels[:, columns])
        common = np.hypot.reduce(self._parts[..., receivers:], axis=(0, 2), initial=0)[:, None]
        self._doubts = np.where(
            is_level, _LEVEL_DOUBT * sizes, _COMMON_DOUBT * (sizes + 3 * common)
        )

    def emitters(self, tolerances: Tolerances, known: Sequence[Band] = ()) -> list[Band]:
        """Strongest first and each once, without images and skirts, those of the `known` too."""
        found: list[Band] = []
        widths = np.unique(np.geomspace(2, len(self._offsets_hz), 40).round().astype(int))
        while len(found) < _MOST_BANDS and (box := self._best_box(widths)):
            found.append(self._claim(*self._refined(*box)))
        grown = [self._grown(band, found) for band in found]
        bands = _distinct(_with_comb_joined(grown), tolerances, self._cell_hz)
        return [
            band
            for band in bands
            if not any(_is_by_product(band, each, tolerances) for each in known)
        ]

    def of_width(self, width_hz: float, reach: tuple[float, float]) -> Band | None:
        """The clearest band of this width, or as wide as will fit, whose centre is within reach."""
        width = int(np.clip(round(width_hz / self._cell_hz), 3, len(self._offsets_hz)))
        box = self._best_box(np.array([width]), reach)
        return box and self._claim(*box)

    def _grown(self, band: Band, bands: list[Band]) -> Band:
        """With the cells beside it that are loud too. Among echoes, part of a wide signal may be
        as loud through one beam as through the other."""
        lowest, level = np.quantile(self._levels, 0.05), band.density * self._cells * self._cell_hz
        if band.width_hz < _LEAST_GROWN_CELLS * self._cell_hz or level < 3 * lowest:
            return band
        is_loud = self._unclaimed & (self._levels > 2 * lowest + level / 8)
        edges_hz = []
        for way, edge_hz in ((-1, band.low_hz), (1, band.high_hz)):
            beyond_hz = way * (self._offsets_hz[is_loud] - edge_hz)
            others_hz = [way * (each.centre_hz - edge_hz) for each in bands if each is not band]
            next_hz = min([np.inf, *(each for each in others_hz if each > 0)])
            steps_hz = np.append(0, np.sort(beyond_hz[(beyond_hz > 0) & (beyond_hz < next_hz)]))
            is_gap = np.diff(steps_hz, append=np.inf) > (band.width_hz + steps_hz) / 10
            edges_hz.append(edge_hz + way * steps_hz[is_gap.argmax()])
        start, stop = np.searchsorted(self._offsets_hz, edges_hz)
        more = self._claim(start, max(stop, start + 1))
        return band.joined(more)

    def _sums(self, values: Floats) -> Floats:
        """Running sums over the cells that no band has claimed, from 0."""
        kept = values * self._unclaimed[:, None]
        return np.vstack([np.zeros(kept.shape[1]), kept.cumsum(axis=0)])

    def _best_box(
        self, widths: Floats, reach: tuple[float, float] = (-np.inf, np.inf)
    ) -> tuple[int, int] | None:
        """Of the runs of cells that differ beyond doubt, the one that best matches a flat band."""
        sums = [
            self._sums(each) for each in (np.subtract(*self._parts), self._variances, self._doubts)
        ]
        best: tuple[float, tuple[int, int] | None] = 0.0, None
        for width in widths.tolist():
            change, variance, doubt = (each[width:] - each[:-width] for each in sums)
            chi_square = (change**2 / (variance + doubt**2 + 1e-60)).sum(axis=1)
            centres_hz = self._offsets_hz[: len(change)] + (width - 1) * self._cell_hz / 2
            allowed = (chi_square > _LEAST_CHI_SQUARE + 3 * len(self._floor)) & (
                np.abs(centres_hz - np.clip(centres_hz, *reach)) <= self._cell_hz
            )
            match = allowed * (change**2).sum(axis=1) / width
            if match.max() > best[0]:
                best = match.max(), (int(match.argmax()), int(match.argmax()) + width)
        return best[1]

    def _refined(self, start: int, stop: int) -> tuple[int, int]:
        """Move each edge in turn to where the match is best."""
        sums, reach = self._sums(np.subtract(*self._parts)), (stop - start) // 6
        for _ in range(2):
            starts = np.arange(max(start - reach, 0), start + reach + 1)
            start = int(
                starts[(((sums[stop] - sums[starts]) ** 2).sum(axis=1) / (stop - starts)).argmax()]
            )
            stops = np.arange(stop - reach, min(stop + reach + 1, len(sums)))
            stop = int(
                stops[(((sums[stops] - sums[start]) ** 2).sum(axis=1) / (stops - start)).argmax()]
            )
        return start, stop

    def _claim(self, start: int, stop: int) -> Band:
        cells = start + np.flatnonzero(self._unclaimed[start:stop])
        signature = (self._parts[:, cells] - self._floor).sum(axis=1) / self._cells
        self._unclaimed[max(start - 2, 0) : stop + 2] = False
        # A signal that fills the band is in the floor too, and only its change is known.
        change = np.linalg.norm(signature[0] - signature[1])
        low_hz, high_hz = (
            self._offsets_hz[[start, stop - 1]] + np.array([-0.5, 0.5]) * self._cell_hz
        )
        level = max(signature[:, : self._receivers].sum(axis=1).max(), change)
        return Band(float(low_hz), float(high_hz), float(level), signature)


def _pairs(receivers: int) -> tuple[Floats, Floats]:
    """The two receivers of each part."""
    same, (rows, columns) = np.arange(receivers), np.triu_indices(receivers, 1)
    return np.concatenate([same, rows, rows]), np.concatenate([same, columns, columns])


def _covariances(iq: Complexes, cells: int) -> Floats:
    """[cell, part], from the lowest frequency up."""
    receivers, segments = len(iq), iq.shape[-1] // cells
    blocks = iq[:, : segments * cells].reshape(receivers, segments, cells)
    lines = fft.fftshift(fft.fft(blocks * hann(cells)), axes=-1)
    count = receivers * (receivers + 1) // 2
    rows, columns = (each[:count] for each in _pairs(receivers))
    products = np.array(
        [(lines[r] * lines[c].conj()).mean(axis=0) for r, c in zip(rows, columns, strict=True)]
    )
    return np.vstack([products.real, products[receivers:].imag]).T.astype(float)


def _running_median(levels: Floats, reach: int = 8) -> Floats:
    padded = np.pad(levels, ((reach, reach), (0, 0)), "reflect")
    return np.median(
        np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=0), axis=-1
    )


def _likeness(first: Floats, second: Floats) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-60))


def _with_comb_joined(bands: list[Band]) -> list[Band]:
    for first in bands:
        alike = [each for each in bands if each is first or each.shares_direction(first)]
        centres_hz, powers = np.array([(each.centre_hz, each.power) for each in alike]).T
        if teeth := list(compress(alike, teeth_among(centres_hz, powers))):
            rest = [each for each in bands if not any(each is tooth for tooth in teeth)]
            return [reduce(Band.joined, teeth), *rest]
    return bands


def _distinct(bands: list[Band], tolerances: Tolerances, cell_hz: float) -> list[Band]:
    kept: list[Band] = []
    waiting = sorted(bands, key=lambda band: -band.power)
    while waiting:
        band = waiting.pop(0)
        while piece := next(
            (each for each in waiting if _continues(band, each, tolerances, cell_hz)), None
        ):
            waiting = [each for each in waiting if each is not piece]
            band = band.joined(piece)
        if not any(_is_by_product(band, stronger, tolerances) for stronger in kept):
            kept.append(band)
    kept = [band for band in kept if not any(_is_skirt_with_spur(band, each) for each in kept)]
    return sorted(kept, key=lambda band: -band.power)


def _is_skirt_with_spur(band: Band, signal: Band) -> bool:
    """A strong spur makes a skirt outweigh its own signal, though next to none of it changes.

    To one receiver, a neighbour that both beams hear alike would look the same.
    """
    change = np.linalg.norm(band.change)
    is_still = change < _BY_PRODUCT_SHARE * min(band.power, float(np.linalg.norm(signal.change)))
    return bool(band.signature.shape[1] > 1 and band.gap_hz(signal) < 0 and is_still)


def _continues(band: Band, piece: Band, tolerances: Tolerances, cell_hz: float) -> bool:
    """Fading splits a signal, and so do the gaps between its own lines."""
    near = band.gap_hz(piece) < max(tolerances.same_source_hz, 3 * cell_hz, band.width_hz / 10)
    return near and band.shares_direction(piece) and band.is_as_dense_as(piece)


def _is_by_product(band: Band, stronger: Band, tolerances: Tolerances) -> bool:
    mirrored = stronger._replace(low_hz=-stronger.high_hz, high_hz=-stronger.low_hz)
    is_weak = band.power < _BY_PRODUCT_SHARE * stronger.power
    is_image = is_weak and band.gap_hz(mirrored) < 0
    is_edge = (
        is_weak
        and band.gap_hz(stronger) < stronger.width_hz / 10
        and band.density < stronger.density
    )
    # Skirts are judged by their change, since a spur that lies in one adds to its power.
    is_skirt = (
        band.gap_hz(stronger) < max(tolerances.sidebands_hz, stronger.width_hz)
        and np.linalg.norm(band.change) < _BY_PRODUCT_SHARE * np.linalg.norm(stronger.change)
        and _likeness(band.change, stronger.change) > 0.9
    )
    # What is left on both sides of a signal is its own, where receivers show the same direction.
    is_rim = (
        band.low_hz < stronger.low_hz
        and stronger.high_hz < band.high_hz
        and band.width_hz < 2 * stronger.width_hz
        and band.signature.shape[1] > 1
        and band.shares_direction(stronger)
    )
    return bool(is_image or is_edge or is_skirt or is_rim)
