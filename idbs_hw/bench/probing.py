"""Taking the measurements that a search asks for."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.bench.progress import Probe, Reporter
from idbs_hw.numeric import Complexes, Floats, power
from idbs_hw.search.base import Decisions, Probes, Search, run_one

_MOST_BLIND_CAPTURES = 32


def run_search(
    meter: Meter, reporter: Reporter, aperture: Aperture, search: Search, budget: int
) -> Decisions:
    """Measure until the search decides. Its probes are left in `reporter.progress`."""
    reporter.announce("searching", afresh=True)
    progress, angles_deg = reporter.progress, aperture.model.angle_deg(search.positions)
    tried: set[int] = set()

    def show(belief: tuple[Floats, Floats] | None) -> None:
        progress.belief = belief and (aperture.model.angle_deg(belief[0]), belief[1])

    def measure(beam: int, probes: Probes) -> Complexes:
        if probes.survivors is not None:
            progress.dropped = tried.difference(probes.survivors.tolist())
        tried.add(beam)
        show(probes.belief)
        if progress.probes and meter.blind_captures >= _MOST_BLIND_CAPTURES:
            _refresh_frequency(meter, search.beams, progress.probes)
        outputs = meter.measure(search.beams[beam], probes.length * meter.samples)
        snr = 1 + (float(power(aperture.combine(outputs))) - 1) / probes.length
        reporter.add_probe(Probe(beam, float(angles_deg[beam]), outputs, snr, probes.length))
        return outputs

    decisions = run_one(search, budget, measure)
    show(decisions.belief)
    return decisions


def _refresh_frequency(meter: Meter, beams: Complexes, probes: list[Probe]) -> None:
    """Captures too weak to show the drift need a long one now and then."""
    recent = probes[-4 * _MOST_BLIND_CAPTURES :]
    excess = np.bincount([probe.beam for probe in recent], [probe.snr - 1 for probe in recent])
    outputs = meter.refresh_frequency(beams[excess.argmax()], max(meter.samples, LONG_SAMPLES // 2))
    if power(outputs).sum() < CLEARLY_HEARD_SNR < max(probe.snr for probe in recent) / 4:
        raise DisturbedError("The source went away. Keep it unblocked and steady.")
