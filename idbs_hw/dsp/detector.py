"""A source is what changes with the beam, by more than it changes when a beam is repeated.

Every beam has all elements on, so the radio's own noise and spurs are the same through each.
`Contrast` finds the runs of cells that differ by more than steady noise would. `judge` then holds
a run against its own repeats, which show where the noise is worse than that.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from idbs_hw.dsp.cells import Cells, all_runs, levels_of
from idbs_hw.dsp.spectrum import LEAST_NOISE
from idbs_hw.numeric import Complexes, Floats, Ints, chance_of_ranks, power

# The chance that noise alone passes for a source, in one attempt to find one.
FALSE_ALARM = 1e-3
# The evidence is weighed again as looks add up. Measured: that is worth so many separate tries.
_TRIES = 4
# A change of so many deviations is no quirk of the noise, and tells a direction well.
CLEAR_DEVIATIONS = 12
# A spur is narrower than half of this, so the median over so many cells is the noise under it.
_NOISE_CELLS = 17
# A line whose level changes by less than this share of itself is mostly a spur.
_STILL_SHARE = 0.2
# A radio's level is taken to wander by 0.1 dB at most, unless its repeats show more. An RTL-SDR's
# recorded noise does by 0.02 dB. A change of so many times that needs only one repeat.
_WANDER, _CLEAR_RATIO = 0.025, 6
# Among more beams than the wide ones, a fitful spur too often comes twice through the same.
_FEW_BEAMS = 6
# In the logarithm of a level, so 2 dB. Noise alone gives a single cell half of that.
_UNSTEADY_SCATTER = 0.46


class Verdict(NamedTuple):
    """`is_promising` says that it is worth repeating the beam `to_repeat` before trying others.
    `levels` are the logarithms of each look's level."""

    is_sure: bool
    is_promising: bool
    to_repeat: int
    levels: Floats


def judge(
    levels: Floats, beams: Ints, least_scatter: float, is_noise_known: bool, places: float = 1
) -> Verdict:
    """Whether the loudest beam stands out from the others, once it has been repeated.

    A large change needs only to dwarf the scatter of repeats. A small one must win a test of
    ranks, which holds whatever the noise does. These levels are the best of so many `places`.
    """
    counts = np.bincount(beams)
    means = np.bincount(beams, levels) / counts
    changes = (means - levels.mean()) * _standing_out(counts)
    loudest, repeats = int(changes.argmax()), len(levels) - len(counts)
    own, others = levels[beams == loudest], levels[beams != loudest]
    scatter = max(least_scatter, np.sqrt(np.sum((levels - means[beams]) ** 2) / max(repeats, 1)))
    chance = FALSE_ALARM / (_TRIES * len(counts))
    # Student's t allows for how few the repeats are.
    large = -special.stdtrit(max(repeats, 1), chance / places) * scatter
    if is_noise_known and len(counts) <= _FEW_BEAMS:
        large = _CLEAR_RATIO * max(scatter, _WANDER)
    is_beyond_noise = changes[loudest] > -special.ndtri(chance) * scatter
    is_sure = len(own) > 1 and changes[loudest] > large
    if not is_sure and is_beyond_noise and len(own) > 3:
        is_sure = chance_of_ranks(own, others) < chance / places
    # An unsteady source may be loud through any beam, but is always quiet through one that misses
    # it. So that one is repeated in turn with the loudest.
    quietest, is_unsteady = int(changes.argmin()), repeats > 2 and scatter > _UNSTEADY_SCATTER
    if not is_sure and is_unsteady:
        is_sure = chance_of_ranks(levels[beams != quietest], levels[beams == quietest]) < chance
    # One or two repeats may scatter widely by chance.
    may_be_beyond = repeats < 3 and changes[loudest] > -special.ndtri(chance) * least_scatter
    is_promising = (is_beyond_noise or may_be_beyond) and len(own) <= len(others) + 1
    to_repeat = quietest if is_unsteady and beams[-1] != quietest else loudest
    return Verdict(bool(is_sure), bool(is_promising), to_repeat, levels)


def _standing_out(counts: Ints) -> Floats:
    """One over the deviation of each beam's mean from the mean of all, if a look's is 1."""
    return np.sqrt(counts / (1 - counts / counts.sum()))


class Contrast:
    """Looks at one tuning and gain, through two beams or more. `beams[look]` numbers them from 0.

    In a cell whose mean level is L, of which N is noise and the rest a spur, K samples give a level
    with a variance of N·(2L − N)/K. Each product of two receivers has the same. So over any run,
    one beam's distance from the mean of all is χ², with a degree of freedom for each product.
    """

    def __init__(self, looks: Sequence[Cells], beams: Ints) -> None:
        self.cells, self.beams, self._counts = looks[0], beams, np.bincount(beams)
        self._moments = [look.moments for look in looks]
        covariances = np.array([look.covariances for look in looks], complex)
        levels = np.maximum(levels_of(covariances), LEAST_NOISE)
        gains = np.median(levels.mean(axis=0), axis=0)
        level = (levels / gains).mean(axis=0).max(axis=-1)
        noise = np.minimum(level, scipy.ndimage.median_filter(level, _NOISE_CELLS))
        self._variances = noise * (2 * level - noise)
        # These two are [cell, look or beam, receiver, receiver].
        self._looks = np.moveaxis(covariances, 0, 1) / np.sqrt(np.outer(gains, gains))
        means = [self._looks[:, beams == beam].mean(axis=1) for beam in range(len(self._counts))]
        self._changes = np.stack(means, axis=1) - self._looks.mean(axis=1, keepdims=True)

        # A spur counts for no more than the noise under it, so it does not drown a wide run.
        is_still = np.abs(self._changes).max(axis=(1, 2, 3)) < _STILL_SHARE * level
        self._weights = np.where(is_still, noise / level, 1)

        self._runs = runs = all_runs(len(level))
        whitening = self._weights / noise
        sums = runs.sums(self._changes * whitening[:, None, None, None])
        variances = runs.sums(self._variances * whitening**2) * self._share(runs.widths)
        distances = np.sqrt(power(sums).sum(axis=(2, 3)) / variances.clip(LEAST_NOISE)[:, None])
        # [run, beam]
        self._deviations = distances * _standing_out(self._counts)
        limits = _limits(len(level), len(self._counts), len(gains))[:, None]
        # Levels of few samples have a long tail. This is Cornish and Fisher's first term for it.
        samples = np.outer(self.cells.independent(runs.widths), self._counts)
        gaussian = self._deviations / (1 + limits / (3 * np.sqrt(samples)))
        # About twice the log-odds of a source, from those at which one is believed.
        self._margins = gaussian**2 - limits**2
        self._is_louder = levels_of(sums).sum(axis=-1) > 0

    @property
    def leader(self) -> int:
        """The beam that is nearest to showing a source."""
        return int(np.where(self._is_louder, self._margins, -np.inf).max(axis=0).argmax())

    def changing_runs(self) -> list[tuple[Ints, float]]:
        """The cells and deviations of those beyond noise, clearest first and none overlapping."""
        beyond = np.flatnonzero(self._margins.max(axis=1) > 0)
        (starts, stops), found = self._runs, []
        # Two lines are a little clearer in one run than apart, so width has a small price.
        clarity = self._deviations[beyond].max(axis=1) / (stops - starts)[beyond] ** 0.1
        waiting = beyond[np.argsort(-clarity)]
        while waiting.size:
            start, stop = starts[waiting[0]], stops[waiting[0]]
            found.append((np.arange(start, stop), float(self._deviations[waiting[0]].max())))
            waiting = waiting[(stops[waiting] <= start) | (starts[waiting] >= stop)]
        return found

    def signature(self, cells: Ints) -> Complexes:
        """[beam, receiver, receiver]: how they change, in units of noise. It tells a direction."""
        change = np.tensordot(self._weights[cells], self._changes[cells], 1)
        return change * np.sqrt(self._counts)[:, None, None] / self.scatter(cells)

    def powers(self, cells: Ints) -> Floats:
        """[cell]: how far it changes over the beams, beyond noise. That is in step with power."""
        changes = power(self._changes[cells]).sum(axis=(2, 3)) @ self._counts
        noise = self._variances[cells] * self._share(1) * self._changes[0, 1:].size
        return self._weights[cells] * np.sqrt(np.maximum(changes - noise, 0))

    def energies(self, cells: Ints) -> Floats:
        """[look], over all receivers."""
        return self._weights[cells] @ levels_of(self._looks[cells]).sum(axis=-1)

    def envelope(self, cells: Ints) -> Floats:
        """How their energy rises and falls within the looks, one look after another."""
        energies = np.array([each[:, cells].sum(axis=1) for each in self._moments])
        return (energies - energies.mean(axis=1, keepdims=True)).ravel()

    def verdict(self, cells: Ints) -> Verdict:
        """On the mixture of the receivers in which these cells change most."""
        sizes, mixtures = np.linalg.eigh(self.signature(cells))
        beam, which = np.unravel_index(np.abs(sizes).argmax(), sizes.shape)
        mixture = mixtures[beam, :, which]
        covariances = np.tensordot(self._weights[cells], self._looks[cells], 1)
        levels = np.maximum((mixture.conj() @ covariances @ mixture).real, LEAST_NOISE)
        # Where the noise is a little worse than its model, any run of this width might have passed.
        places = len(self._weights) / len(cells) if np.abs(sizes).max() < CLEAR_DEVIATIONS else 1
        least_scatter = self.scatter(cells) / levels.mean()
        return judge(np.log(levels), self.beams, least_scatter, True, places)

    def scatter(self, cells: Ints) -> float:
        """The deviation of their energy on one receiver, from look to look."""
        variance = self._weights[cells] ** 2 @ self._variances[cells] * self._share(len(cells))
        return float(np.sqrt(variance))

    def _share(self, widths: Ints | int) -> Floats:
        """The variance of a run's sum, over the sum of N·(2L − N) in its cells."""
        return widths / self.cells.independent(widths)


@lru_cache(maxsize=64)
def _limits(cells: int, beams: int, receivers: int) -> Floats:
    """For each run, in deviations. Wide runs get more of the false alarms, since the short path
    hears weak lines better, and nothing else hears weak wide signals."""
    widths, width_of, places = np.unique(
        all_runs(cells).widths, return_inverse=True, return_counts=True
    )
    shares = np.sqrt(widths) / np.sqrt(widths).sum()
    chances = FALSE_ALARM * shares / (_TRIES * beams * places)
    return np.sqrt(special.chdtri(receivers**2, chances))[width_of]
