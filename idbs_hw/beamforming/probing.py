"""Taking the measurements that a search asks for."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.positions import Position, Positions
from idbs_hw.bench.progress import Probe
from idbs_hw.measuring.meter import CLEARLY_HEARD_SNR, Meter, went_away
from idbs_hw.numeric import Complexes, Floats, power
from idbs_hw.search.base import Abilities, Captures, Decisions, Probes, Search, run_one
from idbs_hw.search.posterior.hypotheses import Fields

_MOST_BLIND_CAPTURES = 32
# Designed weights are shown at an angle if they have this share of a pencil beam's gain there.
_POINTED_GAIN = 0.6
# Weights this close are the same, on a phase grid of 2.8°.
_SAME_WEIGHT = 0.05


def run_search(
    meter: Meter, aperture: Aperture, search: Search, budget: int, set_up: Captures
) -> tuple[Decisions, Captures]:
    """Measure until the search decides. Its probes are left in the reporter's progress.

    A capture that found the source stands in for a probe of the same beam, unless the search has
    started from it. So a sweep that found the source is the search's first round.
    """
    reporter = meter.rig.reporter
    reporter.announce("searching", afresh=True)
    progress, model = reporter.progress, aperture.model
    grid = aperture.fine_grid(4)
    pencils = Fields(Aperture.ideal(model), grid)
    tried: set[int] = set()
    loaded: list[Complexes] = []
    is_spent = np.zeros(len(set_up.lengths), bool)

    def outputs_through(weights: Complexes, length: int) -> Complexes:
        is_same = np.abs(set_up.beams - weights).max(axis=1, initial=0) < _SAME_WEIGHT
        spare = np.flatnonzero(is_same & ~is_spent & (set_up.lengths >= length))
        if not spare.size or Abilities.of(search).start_from:
            return meter.measure(weights, length)
        is_spent[spare[0]] = True
        return set_up.outputs[spare[0]] * np.sqrt(length / set_up.lengths[spare[0]])

    def show(belief: tuple[Positions, Floats] | None) -> None:
        progress.belief = belief and (model.angle_deg(belief[0]), belief[1])
        if belief and model.axes > 1:
            progress.belief_elevations_deg = model.elevation_deg(belief[0])

    def pointed_at(weights: Complexes) -> Position:
        gains = power(pencils.through(weights)[0])
        return grid.peak(gains).item() if gains.max() > _POINTED_GAIN else np.nan

    def measure(beam: int, probes: Probes) -> Complexes:
        if probes.survivors is not None:
            progress.dropped = tried.difference(probes.survivors.tolist())
        tried.add(beam)
        show(probes.belief)
        if progress.probes and meter.blind_captures >= _MOST_BLIND_CAPTURES:
            _refresh_frequency(meter, np.array(loaded), progress.probes)
        if probes.weights is None:
            weights, position = search.beams[beam], search.positions[beam]
        else:
            weights = probes.weights[0]
            position = pointed_at(weights)
        loaded.append(weights)
        outputs = outputs_through(weights, probes.length)
        snr = 1 + (float(power(aperture.combine(outputs))) - 1) / probes.length
        angle_deg, elevation_deg = Direction.of(model, position, digits=9)
        reporter.add_probe(Probe(beam, angle_deg, outputs, snr, probes.length, elevation_deg))
        return outputs

    decisions = run_one(search, budget, measure)
    show(decisions.belief)
    outputs = np.array([probe.outputs for probe in progress.probes])
    lengths = np.array([probe.length for probe in progress.probes])
    unspent = Captures(*(part[~is_spent] for part in set_up))
    return decisions, unspent.joined(Captures(np.array(loaded), outputs, lengths))


def _refresh_frequency(meter: Meter, loaded: Complexes, probes: list[Probe]) -> None:
    """Captures too weak to show the drift need a long one now and then, where most was heard."""
    recent = slice(-4 * _MOST_BLIND_CAPTURES, None)
    snrs = np.array([probe.snr for probe in probes[recent]])
    likeness = power(loaded[recent] @ loaded[recent].conj().T)
    weights = loaded[recent][(likeness @ (snrs - 1)).argmax()]
    if snrs.max() < CLEARLY_HEARD_SNR < meter.listening_snr:
        # Some pencil beam should have heard more than the wide one that found the source.
        weights = meter.lock.beam
    outputs = meter.refresh_frequency(weights)
    if power(outputs).sum() < CLEARLY_HEARD_SNR < max(snrs.max(), meter.listening_snr) / 4:
        raise went_away()
