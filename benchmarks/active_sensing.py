"""posterior against the trained network of Sohrabi, Jiang, Cui and Yu (arXiv:2112.04075).

64 elements, phase-only weights, at most 14 probes, and one path within ±60° with a Rayleigh gain.
The network is trained for each mean SNR. The search has its defaults, and is told no SNR.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from idbs_hw import SearchSettings
from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray
from idbs_hw.numeric import complex_normal
from idbs_hw.search.base import run_batch
from idbs_hw.search.posterior.search import Posterior
from idbs_sim.montecarlo.trials import noisy_field

PROBES = 14
# Mean squared error in rad² by SNR, from foadsohrabi/DL-ActiveSensing.
NETWORK = {True: {0: 0.053, 10: 0.0068, 20: 0.00067}, False: {0: 0.084, 10: 0.014, 20: 0.0019}}


def squared_errors_and_probes(coherent, snr_db, trials):
    ideal = Aperture.ideal(LinearArray(64), (-60, 60), coherent)
    aperture = replace(ideal, phase_only=True, any_weights=True)
    search, model = Posterior(aperture, SearchSettings()), aperture.model
    rng, errors, probes = np.random.default_rng([coherent, snr_db]), [], []
    for batch in np.array_split(np.arange(trials), -(-trials // search.batch_trials)):
        angles_deg = rng.uniform(-60, 60, len(batch))
        gains = 10 ** (snr_db / 20) * complex_normal(rng, len(batch), 1)
        fields = gains * model.response(model.position(angles_deg))
        measure = noisy_field(fields, search.beams, coherent, rng)
        found = run_batch(search, np.full(len(batch), PROBES), measure)
        errors.append(np.radians(found.mean_angles_deg - angles_deg) ** 2)
        probes.append(found.pilots)
    return np.concatenate(errors), np.concatenate(probes)


def report(cell):
    coherent, snr_db, trials = cell
    errors, probes = squared_errors_and_probes(coherent, snr_db, trials)
    network = NETWORK[coherent][snr_db]
    return (
        f"{'Coherent' if coherent else 'Magnitude'}, {snr_db} dB: {errors.mean():.2g} rad² in "
        f"{probes.mean():.1f} probes, {errors.mean() / network:.2f} ± "
        f"{errors.std() / np.sqrt(trials) / network:.2f} times the network (at most 1.5)"
    )


if __name__ == "__main__":
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    with ProcessPoolExecutor() as pool:
        for line in pool.map(report, itertools.product([False, True], [0, 10, 20], [trials])):
            print(line, flush=True)
