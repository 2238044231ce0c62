"""Where in a capture a signal is on."""

from typing import NamedTuple

import numpy as np

from idbs_hw.limits import MAX_SAMPLES
from idbs_hw.numeric import Bools, Floats, power_of_two

_DEVIATIONS = 6


class _Gaps(NamedTuple):
    """Off means under `level` of the level when on, over `window` samples, for `time` of all."""

    window: int
    level: float
    time: float


# A noise-like signal fades by itself over a few samples, so short gaps must be deep and many.
_LONG_GAPS, _SHORT_GAPS = _Gaps(24, 0.1, 0.01), _Gaps(4, 0.02, 0.15)


class Bursts(NamedTuple):
    """`on` marks samples. `longest_gap` is a share of the capture, and `gaps` counts long ones."""

    on: Bools
    longest_gap: float
    gaps: int

    @property
    def duty(self) -> float:
        """Over whole periods, where the capture holds any."""
        steps = np.diff(self.on.astype(int))
        like_edges = max((np.flatnonzero(steps == way) for way in (1, -1)), key=len)
        whole = slice(like_edges[0], like_edges[-1]) if len(like_edges) > 1 else slice(None)
        return float(self.on[whole].mean())


def find_bursts(energies: Floats, receivers: int) -> Bursts | None:
    """From each sample's energy, of which noise gives 1 for each receiver.

    None means a signal that is always on, or too weak to show when.
    """
    totals = np.append(0, np.cumsum(energies - receivers, dtype=float))
    return _with_gaps(totals, receivers, _LONG_GAPS) or _with_gaps(totals, receivers, _SHORT_GAPS)


def _with_gaps(totals: Floats, receivers: int, sought: _Gaps) -> Bursts | None:
    count, window = len(totals) - 1, sought.window
    while True:
        if window > count / 4 or (sought is _SHORT_GAPS and window >= _LONG_GAPS.window):
            return None
        smooth = (totals[window:] - totals[:-window]) / window
        # The level when on is that of the loudest stretches, which noise alone does not reach.
        level = float(np.median(smooth[smooth >= smooth.max() / 3])) if smooth.max() > 0 else 0.0
        if level / 2 > _DEVIATIONS * np.sqrt(receivers / window):
            break
        window *= 2
    if np.mean(smooth < sought.level * level) < sought.time:
        return None
    # Half of the level is crossed just where the window is half on.
    on = np.pad(smooth > level / 2, ((window - 1) // 2, window // 2), "edge")
    edges = np.flatnonzero(np.diff(np.concatenate([[True], on, [True]])))
    gaps = edges[1::2] - edges[::2]
    return Bursts(on, float(gaps.max()) / count, int(np.sum(gaps > gaps.max() / 2)))


def samples_to_see_bursts(sample_rate_hz: float) -> int:
    """Enough to hold one burst of a period of 10 ms, and most of another."""
    return min(power_of_two(0.017 * sample_rate_hz), MAX_SAMPLES)
