"""One search on a source that has been found, with its answer refined, latched and checked."""

from typing import NamedTuple

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.bench.probing import run_search
from idbs_hw.bench.progress import Reporter
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.turn_check import TurnCheck
from idbs_hw.errors import NoSignalError
from idbs_hw.numeric import Complexes, Floats, mismatch_db, power
from idbs_hw.search.base import BUDGET, TOLERANCE, Captures, Search, require_budget
from idbs_hw.search.interval import estimate_position
from idbs_hw.search.posterior import Posterior
from idbs_hw.search.roughness import ROUGH, ROUGH_OR_ECHOED, Roughness

# The beam that was checked stays latched if the final fit would gain less than this.
_NOT_WORTH_LOADING_DB = 0.03
# A Phaser's pencil beam hears four times what a listening beam does. A leak is the same in both.
_LEAST_FOCUSING = 1.4


class Pointing(NamedTuple):
    """A checked decision. `deviation` and `phase_sign` are None where the search gives none.

    `weights` are the ones left latched.
    """

    aperture: Aperture
    position: float
    deviation: float | None
    phase_sign: int | None
    stop: int
    snr: float
    weights: Complexes


class Pointer:
    """Runs searches for one run. After the first, it checks that the two receivers agree."""

    def __init__(self, rig: Rig, reporter: Reporter) -> None:
        self._rig, self._reporter = rig, reporter
        self._turn_check = TurnCheck(rig, reporter)

    def point(self, meter: Meter, aperture: Aperture, search: Search, budget: int) -> Pointing:
        """Run the search, latch its answer, and check that the source is there."""
        require_budget(search, budget)
        self._store_beams(search.beams)
        set_up = meter.unspent_set_up()
        if isinstance(search, Posterior):
            search.on_a_bench(set_up)
        decisions, probed = run_search(meter, self._reporter, aperture, search, budget)
        captures, errors_rad = set_up.joined(probed), self._rig.element_error_rad
        position, stop, deviation = float(decisions.positions[0]), int(decisions.stops[0]), None
        sign = None if decisions.phase_signs is None else int(decisions.phase_signs[0]) or None
        if getattr(search, "refinable", False) and self._rig.calibration and aperture.receivers > 1:
            # The phase between calibrated receivers is immune to flicker, as levels are not.
            position, _ = _refine(aperture, captures, position, None, errors_rad)

        self._reporter.announce("checking")
        if not (isinstance(search, Posterior) and stop == TOLERANCE):
            beam = aperture.model.steer(position)
            captures = captures.joined(Captures(beam[None], meter.measure(beam)[None], np.ones(1)))
        check = captures.latest(1)
        if decisions.phase_signs is not None:
            position, deviation = _refine(
                aperture, captures, position, sign, errors_rad, ROUGH_OR_ECHOED
            )
        if self._turn_check.corrects(meter, aperture, captures, position):
            return self.point(meter, aperture, search, budget)
        snr = self._checked_snr(meter, aperture, check)
        listening_snr = _heard(set_up).max(initial=0)
        if stop == BUDGET or max(snr, *_heard(check)) < _LEAST_FOCUSING * listening_snr:
            self._refuse_a_leak(meter, aperture, snr)

        weights = aperture.model.steer(position)
        if mismatch_db(weights, check.beams[0]) < _NOT_WORTH_LOADING_DB:
            weights = check.beams[0]
        meter.load(weights)
        # Short of its tolerance the posterior may have several modes, which one interval hides.
        deviation = self._turn_check.widened(deviation) if deviation and stop == TOLERANCE else None
        return Pointing(aperture, position, deviation, sign, stop, snr, weights)

    def _store_beams(self, beams: Complexes) -> None:
        memory = self._rig.device.beam_memory
        if self._rig.settings.beam_memory and memory:
            memory.store(self._rig.steering.command(beams))
        elif self._rig.settings.beam_memory:
            self._reporter.warn("This device has no beam memory, so beams were loaded directly.")

    def _checked_snr(self, meter: Meter, aperture: Aperture, check: Captures) -> float:
        """The SNR through the final beam. It must be clear of the noise, and near the best seen."""
        progress, weights, usual = self._reporter.progress, check.beams[0], meter.samples
        best_amplitude = np.sqrt(max(probe.snr for probe in progress.probes))

        def snr_of(weights: Complexes, samples: int) -> float:
            return float(power(aperture.combine(meter.measure(weights, samples))))

        def faded(snr: float, samples: int) -> bool:
            return bool(np.sqrt(snr * usual / samples) + 3 < (best_amplitude - 3) / 2)

        snr, samples = float(power(aperture.combine(check.outputs[0]))), usual
        if snr < CLEARLY_HEARD_SNR:
            samples = max(usual, LONG_SAMPLES)
            snr = snr_of(weights, samples)
        elif faded(snr, samples):
            # One deep flicker is no reason to start over.
            snr = snr_of(weights, samples)
        if snr < CLEARLY_HEARD_SNR or faded(snr, samples):
            raise DisturbedError(
                "The source was not there on checking the beam. "
                "Keep it still, unblocked and steady."
            )
        return (snr - 1) * usual / samples

    def _refuse_a_leak(self, meter: Meter, aperture: Aperture, snr: float) -> None:
        """No beam stood out, which is also what a tone that bypasses the antennas would give."""
        samples = meter.samples if snr > CLEARLY_HEARD_SNR else max(meter.samples, LONG_SAMPLES)
        outputs = meter.measure(np.zeros(aperture.model.elements, complex), samples)
        if (power(aperture.combine(outputs)) - 1) * meter.samples / samples > snr / 2:
            raise NoSignalError(
                f"The tone at {meter.frequency_hz / 1e9:.4f} GHz stays with the array switched "
                "off, so it is not coming through the antennas. Give the source's --frequency.",
                self._reporter.progress.captures,
            )


def _heard(captures: Captures) -> Floats:
    """Each capture's SNR over all receivers, were it of the usual length."""
    return (power(captures.outputs) - 1).sum(axis=1) / captures.lengths


def _refine(
    aperture: Aperture,
    captures: Captures,
    position: float,
    sign: int | None,
    errors_rad: Floats,
    roughness: Roughness = ROUGH,
) -> tuple[float, float]:
    """The position and its deviation. With the sign still open, each counts by its evidence."""
    fits = [
        estimate_position(
            aperture, captures.with_sign(tried), position, errors_rad, None, roughness
        )
        for tried in ((sign,) if sign else aperture.phase_signs)
    ]
    positions, deviations, *_, log_evidence = np.array(fits).T
    shares = np.exp(log_evidence - log_evidence.max())
    position = np.average(positions, weights=shares)
    variance = np.average(deviations**2 + (positions - position) ** 2, weights=shares)
    return float(aperture.fold(position)), float(np.sqrt(variance))
