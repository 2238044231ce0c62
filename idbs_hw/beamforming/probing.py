"""Taking the measurements that a search asks for."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.progress import Probe
from idbs_hw.measuring.meter import CLEARLY_HEARD_SNR, Meter, went_away
from idbs_hw.numeric import Complexes, Floats, power
from idbs_hw.search.base import Captures, Decisions, Probes, Search, run_one

_MOST_BLIND_CAPTURES = 32
# Designed weights are shown at an angle if they have this share of a pencil beam's gain there.
_POINTED_GAIN = 0.6


def run_search(
    meter: Meter, aperture: Aperture, search: Search, budget: int
) -> tuple[Decisions, Captures]:
    """Measure until the search decides. Its probes are left in the reporter's progress."""
    reporter = meter.rig.reporter
    reporter.announce("searching", afresh=True)
    progress, angles_deg = reporter.progress, aperture.model.angle_deg(search.positions)
    tried: set[int] = set()
    loaded: list[Complexes] = []

    def show(belief: tuple[Floats, Floats] | None) -> None:
        progress.belief = belief and (aperture.model.angle_deg(belief[0]), belief[1])

    def measure(beam: int, probes: Probes) -> Complexes:
        if probes.survivors is not None:
            progress.dropped = tried.difference(probes.survivors.tolist())
        tried.add(beam)
        show(probes.belief)
        if progress.probes and meter.blind_captures >= _MOST_BLIND_CAPTURES:
            _refresh_frequency(meter, np.array(loaded), progress.probes)
        if probes.weights is None:
            weights, angle_deg = search.beams[beam], float(angles_deg[beam])
        else:
            weights = probes.weights[0]
            angle_deg = _pointed_deg(aperture, weights)
        loaded.append(weights)
        outputs = meter.measure(weights, probes.length)
        snr = 1 + (float(power(aperture.combine(outputs))) - 1) / probes.length
        reporter.add_probe(Probe(beam, angle_deg, outputs, snr, probes.length))
        return outputs

    decisions = run_one(search, budget, measure)
    show(decisions.belief)
    outputs = np.array([probe.outputs for probe in progress.probes])
    lengths = np.array([probe.length for probe in progress.probes])
    return decisions, Captures(np.array(loaded), outputs, lengths)


def _pointed_deg(aperture: Aperture, weights: Complexes) -> float:
    grid = aperture.grid(4 * len(aperture.codebook))
    gains = power(aperture.model.steer(grid).conj() @ weights / len(weights))
    is_pointed = gains.max() > _POINTED_GAIN
    return float(aperture.model.angle_deg(grid[gains.argmax()])) if is_pointed else np.nan


def _refresh_frequency(meter: Meter, loaded: Complexes, probes: list[Probe]) -> None:
    """Captures too weak to show the drift need a long one now and then, where most was heard."""
    recent = slice(-4 * _MOST_BLIND_CAPTURES, None)
    snrs = np.array([probe.snr for probe in probes[recent]])
    likeness = power(loaded[recent] @ loaded[recent].conj().T)
    weights = loaded[recent][(likeness @ (snrs - 1)).argmax()]
    outputs = meter.refresh_frequency(weights)
    if power(outputs).sum() < CLEARLY_HEARD_SNR < snrs.max() / 4:
        raise went_away()
