"""An emitter is a direction. Runs of cells that change alike over the beams are one emitter.

That covers its skirts, its sidebands, its image, the teeth of a comb and the tones of FSK.
"""

from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from idbs_hw.dsp.detector import CLEAR_DEVIATIONS, FALSE_ALARM, Contrast, Verdict
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.numeric import Complexes, Floats, Ints, power

# The share of a signature that may differ from another's: between the parts of one signal, between
# transmitters that stand together and flicker by 0.4 dB, and between pieces side by side.
SAME_WAVE, SAME_BEAM, _TURNED = 0.02, 0.1, 0.19
# A run may hold two emitters, so it is cut into as many pieces as would each be clear.
_MOST_PIECES = 16
# Subcarriers and echoes lift more than a seventh of a signal's cells, so that quantile is its own.
_STANDS_OUT, _OWN_PEAKS = 3, 0.85
# An emitter's band leaves out this share of its power on each side, and with it the skirts.
_SKIRT_SHARE = 0.02
# A difference of two looks, on up to two receivers, has twice the deviation of one.
_MOVED_DEVIATIONS = 10
# An IQ image is 20 dB down at the worst.
IMAGE_SHARE = 10 ** (-12 / 10)


class Band(NamedTuple):
    """Offsets from the tuning, the cells that it fills between them, and how those change.

    One that `is_on_top` of a wider one may be another's, so being next to that means nothing.
    """

    low_hz: float
    high_hz: float
    power: float
    cells: Ints
    signature: Complexes
    envelope: Floats
    is_on_top: bool = False

    @classmethod
    def of(cls, contrast: Contrast, cells: Ints) -> "Band":
        totals = np.cumsum(contrast.powers(cells))
        skirt = _SKIRT_SHARE * totals[-1]
        first, last = np.searchsorted(totals, [skirt, totals[-1] - skirt])
        edges_hz = contrast.cells.offsets_hz[cells[[first, last]]]
        low_hz, high_hz = (edges_hz + contrast.cells.cell_hz * np.array([-0.5, 0.5])).tolist()
        own = cells[first : last + 1]
        return cls(
            low_hz,
            high_hz,
            float(totals[-1]),
            own,
            contrast.signature(cells),
            contrast.envelope(cells),
        )

    @property
    def centre_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    @property
    def density(self) -> float:
        return self.power / len(self.cells)

    @property
    def deviations(self) -> float:
        return float(np.linalg.norm(self.signature))

    def gap_hz(self, low_hz: float, high_hz: float) -> float:
        return max(self.low_hz - high_hz, low_hz - self.high_hz)

    def joined(self, other: "Band") -> "Band":
        """The stretch that the two cover, with the signature of this one."""
        low_hz, high_hz = min(self.low_hz, other.low_hz), max(self.high_hz, other.high_hz)
        cells, total = np.union1d(self.cells, other.cells), self.power + other.power
        return self._replace(low_hz=low_hz, high_hz=high_hz, power=total, cells=cells)

    def is_line_beside(self, other: "Band") -> bool:
        """Too narrow and too dense to be another stretch of the same signal."""
        return self.width_hz <= other.width_hz / 2 and self.density >= 10 * other.density

    def abuts(self, other: "Band") -> bool:
        """With no more than a notch between them."""
        is_near = self.gap_hz(other.low_hz, other.high_hz) < (self.width_hz + other.width_hz) / 10
        return is_near and not (other.is_line_beside(self) or self.is_on_top or other.is_on_top)

    def touches(self, other: "Band") -> bool:
        is_next = self.cells[0] <= other.cells[-1] + 2 and other.cells[0] <= self.cells[-1] + 2
        return bool(is_next) and not (self.is_on_top or other.is_on_top)

    def is_fade_of(self, other: "Band") -> bool:
        """Where a signal fades, its echoes give it any direction."""
        is_weaker = self.power < other.power / 2 and self.density < 2 * other.density
        return is_weaker and self.touches(other) and not other.is_line_beside(self)

    def takes_turns_with(self, other: "Band") -> bool:
        """As the tones of FSK do: through every beam, their sum is far steadier than either."""
        return bool(np.var(self.envelope + other.envelope) < np.var(self.envelope) / 4)

    def is_like(self, other: "Band", tolerance: float) -> bool:
        """Whether it changes as the other does, but for that share and for the noise in both."""
        own, others = self.deviations**2, other.deviations**2
        shared = max(float(np.vdot(other.signature, self.signature).real), 0) ** 2 / others
        noise = _chance_size(self.signature) * (1 + own / others)
        return bool(own - shared < tolerance * own + noise)


class Emitter(NamedTuple):
    """`parts` are the stretches of its `band` that it fills. Its `cells` take in its skirts too."""

    band: Band
    parts: list[Band]
    verdict: Verdict
    cells: Ints
    hops: bool = False

    @classmethod
    def of(
        cls, contrast: Contrast, cells: Ints, tolerances: Tolerances, is_on_top: bool = False
    ) -> "Emitter":
        cells = np.sort(cells)
        band = Band.of(contrast, cells)._replace(is_on_top=is_on_top)
        runs = _split(band.cells, tolerances.same_source_hz / contrast.cells.cell_hz)
        parts = [Band.of(contrast, each) for each in runs]
        return cls(band, parts, contrast.verdict(band.cells), cells)


def emitters_in(contrast: Contrast, tolerances: Tolerances) -> list[Emitter]:
    cell_hz, emitters = contrast.cells.cell_hz, []
    near = round(tolerances.same_source_hz / cell_hz)
    pieces = _pieces(contrast, near)
    if len(moving := _moving(contrast, pieces)):
        still = [piece for piece in pieces if piece.cells[0] not in moving]
        pieces = [Band.of(contrast, moving)._replace(cells=moving), *still]
    for direction in _by_direction(pieces, tolerances):
        cells = np.sort(np.concatenate([piece.cells for piece in direction]))
        if len(_split(moving, near)) > 1 and moving[0] in cells:
            # It hops, and the next hop may be anywhere.
            low_hz, high_hz = contrast.cells.offsets_hz[[0, -1]].tolist()
            band = Band.of(contrast, cells)._replace(low_hz=low_hz, high_hz=high_hz)
            emitters.append(Emitter(band, [band], contrast.verdict(cells), cells, hops=True))
        else:
            # Far apart in frequency, they are separate transmitters that stand together.
            apart = _split(cells, 2 * tolerances.sidebands_hz / cell_hz)
            is_on_top = direction[0].is_on_top
            emitters += [Emitter.of(contrast, each, tolerances, is_on_top) for each in apart]
    return strongest_first(emitters)


def strongest_first(emitters: list[Emitter]) -> list[Emitter]:
    return sorted(emitters, key=lambda each: -each.band.power)


def _by_direction(pieces: list[Band], tolerances: Tolerances) -> list[list[Band]]:
    """Each list starts with its strongest piece. Images are left out."""
    directions: list[list[Band]] = []
    for piece in sorted(pieces, key=lambda piece: -piece.power):
        if any(_is_image(piece, stronger, tolerances) for stronger in chain(*directions)):
            continue
        like = [each for each in directions if _is_of_direction(piece, each)]
        like = like or [each for each in directions if any(map(piece.is_fade_of, each))][:1]
        if not like:
            directions.append([piece])
            continue
        like[0].append(piece)
        # It links the stretches of one wide signal. Where two skirts meet, it is far too weak.
        for other in like[1:]:
            if piece.power > other[0].power / 10 and piece.deviations > CLEAR_DEVIATIONS:
                like[0] += other
                directions = [each for each in directions if each is not other]
    return directions


def _pieces(contrast: Contrast, near: int) -> list[Band]:
    """A line wanders from look to look, so it takes all that is `near` it."""
    runs, pieces = contrast.changing_runs(), []
    left = np.sort(np.concatenate([np.zeros(0, int), *(run for run, _ in runs)]))
    for run, deviations in sorted(runs, key=lambda each: -contrast.powers(each[0]).mean()):
        most = min((deviations / CLEAR_DEVIATIONS) ** 2, len(run) / near)
        count = int(np.clip(most, 1, _MOST_PIECES))
        on_top = _on_top(run, contrast.powers(run)) if count == _MOST_PIECES else []
        rest = np.setdiff1d(run, np.concatenate([run[:0], *on_top]))
        for number, cut in enumerate([*on_top, *np.array_split(rest, count)]):
            margin = near * (len(run) < near)
            is_own = (cut[0] - margin <= left) & (left <= cut[-1] + margin)
            signature = contrast.signature(cut)
            is_empty = len(cut) < len(run) and power(signature).sum() < _chance_size(signature)
            if np.isin(cut, left).any() and not is_empty:
                band = Band.of(contrast, left[is_own])
                pieces.append(band._replace(cells=left[is_own], is_on_top=number < len(on_top)))
                left = left[~is_own]
    return pieces


def _on_top(run: Ints, powers: Floats) -> list[Ints]:
    """The narrow stretches that stand out from a wide signal's own peaks, with their shoulders."""
    high = run[powers > _STANDS_OUT * np.quantile(powers, _OWN_PEAKS)]
    stretches = _split(high, 1) if len(high) else []
    return [run[abs(run - each.mean()) < 2 / 3 * (np.ptp(each) + 1)] for each in stretches]


def _is_of_direction(piece: Band, direction: list[Band]) -> bool:
    """Among echoes a direction turns by degrees across the band, so any piece may vouch for the
    next. But a vague one is like anything."""
    first, *rest = direction
    return any(
        piece.is_like(other, _TURNED if piece.touches(other) else SAME_WAVE)
        or piece.takes_turns_with(other)
        for other in (first, *(each for each in rest if each.deviations > CLEAR_DEVIATIONS))
    )


def _is_image(piece: Band, stronger: Band, tolerances: Tolerances) -> bool:
    return (
        piece.power < IMAGE_SHARE * stronger.power
        and piece.gap_hz(-stronger.high_hz, -stronger.low_hz) < tolerances.line_hz
        and piece._replace(signature=piece.signature.conj()).is_like(stronger, _TURNED)
    )


def _moving(contrast: Contrast, pieces: list[Band]) -> Ints:
    """The cells of the pieces between which power moved when a beam was repeated.

    Two emitters may flicker in opposite ways, but not so far, and three hardly do so at all.
    """
    energies = np.array([contrast.energies(piece.cells) for piece in pieces])
    chance = _MOVED_DEVIATIONS * np.array([contrast.scatter(piece.cells) for piece in pieces])
    for beam in np.flatnonzero(np.bincount(contrast.beams) > 1) if len(pieces) > 1 else ():
        for first, second in pairwise(energies[:, contrast.beams == beam].T):
            levels, steps = np.maximum(first, second), second - first
            has_moved = np.abs(steps) > np.maximum(levels / 4, chance)
            less, more = sorted(np.sum((way * steps)[has_moved].clip(0)) for way in (1, -1))
            if less > max(more / 2, levels[has_moved].sum() / (3 if has_moved.sum() < 3 else 10)):
                # Other channels were silent both times, or as loud both times by chance.
                is_silent = levels < energies.max(axis=1) / 4
                is_alike = np.abs(np.log(levels / levels[has_moved].max())) < np.log(4)
                own = compress(pieces, has_moved | is_silent | is_alike)
                return np.sort(np.concatenate([piece.cells for piece in own]))
    return np.zeros(0, int)


def _chance_size(signature: Complexes) -> float:
    """The power that noise alone gives such a signature, once in a thousand times."""
    return float(special.chdtri(signature[1:].size, FALSE_ALARM))


def _split(cells: Ints, gap: float) -> list[Ints]:
    return np.split(cells, 1 + np.flatnonzero(np.diff(cells) > gap))
