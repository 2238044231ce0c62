"""One search on a source that has been found, with its answer refined, latched and checked."""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.bench.probing import run_search
from idbs_hw.bench.progress import Probe, Reporter
from idbs_hw.bench.rig import Rig
from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Complexes, power
from idbs_hw.search.base import (
    BUDGET,
    TOLERANCE,
    Search,
    require_budget,
)
from idbs_hw.search.interval import estimate_position

# For a calibration that states no uncertainty, such as ADI's; and what rounding alone leaves.
_UNSTATED_ERROR_DEG, _LEAST_ERROR_DEG = 3.0, 0.02


class Pointing(NamedTuple):
    """A checked decision. `deviation` and `phase_sign` are None where the search gives none."""

    aperture: Aperture
    position: float
    deviation: float | None
    phase_sign: int | None
    stop: int
    snr: float


def point(
    rig: Rig, meter: Meter, reporter: Reporter, aperture: Aperture, search: Search, budget: int
) -> Pointing:
    """Run the search, latch its answer, and check that the source is there."""
    require_budget(search, budget)
    if rig.settings.beam_memory and rig.device.beam_memory:
        rig.device.beam_memory.store(rig.steering.command(search.beams))
    elif rig.settings.beam_memory:
        reporter.warn("This device has no beam memory, so beams were loaded directly.")
    decisions = run_search(meter, reporter, aperture, search, budget)
    probes = reporter.progress.probes
    position, stop, deviation = float(decisions.positions[0]), int(decisions.stops[0]), None
    sign = None if decisions.phase_signs is None else int(decisions.phase_signs[0]) or None
    if decisions.phase_signs is not None:
        position, deviation = _refine(rig, probes, aperture, search, position, sign)
        # Short of its tolerance the posterior may have several modes, which one interval hides.
        deviation = deviation if stop == TOLERANCE else None
    reporter.announce("checking")
    snr = _check(meter, reporter, aperture, aperture.model.steer(position), stop)
    return Pointing(aperture, position, deviation, sign, stop, snr)


def _refine(
    rig: Rig,
    probes: list[Probe],
    aperture: Aperture,
    search: Search,
    position: float,
    sign: int | None,
) -> tuple[float, float]:
    beams = search.beams[[probe.beam for probe in probes]]
    outputs = np.array([probe.outputs for probe in probes])
    error_deg = np.full(aperture.model.elements, _UNSTATED_ERROR_DEG)
    if rig.calibration and rig.calibration.phase_uncertainty_deg:
        error_deg = np.maximum(rig.calibration.phase_uncertainty_deg, _LEAST_ERROR_DEG)
    fits = [
        estimate_position(
            aperture,
            beams,
            outputs.conj() if tried < 0 else outputs,
            position,
            np.radians(error_deg),
        )
        for tried in ((sign,) if sign else aperture.phase_signs)
    ]
    # With the sign still open, each fit counts by its likelihood.
    positions, deviations, chi_squares = np.array(fits).T
    shares = np.exp((chi_squares.min() - chi_squares) / 2)
    position = np.average(positions, weights=shares)
    variance = np.average(deviations**2 + (positions - position) ** 2, weights=shares)
    return float(aperture.fold(position)), float(np.sqrt(variance))


def _check(
    meter: Meter, reporter: Reporter, aperture: Aperture, weights: Complexes, stop: int
) -> float:
    """The SNR through the final beam. It must be clear of the noise, and near the best seen."""
    samples = usual = meter.samples
    snr = float(power(aperture.combine(meter.measure(weights))))
    if snr < CLEARLY_HEARD_SNR:
        samples = max(usual, LONG_SAMPLES)
        snr = float(power(aperture.combine(meter.measure(weights, samples))))
    best_amplitude = np.sqrt(max(probe.snr for probe in reporter.progress.probes))
    if snr < CLEARLY_HEARD_SNR or np.sqrt(snr * usual / samples) + 3 < (best_amplitude - 3) / 2:
        raise DisturbedError(
            "The source was not there on checking the beam. Keep it still, unblocked and steady."
        )
    if stop == BUDGET:
        # No beam stood out, which is also what a tone that bypasses the antennas would give.
        leak = float(power(aperture.combine(meter.measure(0 * weights, samples))))
        meter.load(weights)
        if leak > snr / 2:
            raise NoSignalError(
                f"The tone at {meter.frequency_hz / 1e9:.4f} GHz stays with the array switched "
                "off, so it is not coming through the antennas. Give the source's --frequency.",
                reporter.progress.captures,
            )
    return (snr - 1) * usual / samples
