"""The paper's two examples: one path, near a beam's centre or near the edge between two."""

from typing import Any

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import LinearArray
from idbs_hw.numeric import Complexes, amplitude_from_db, power
from idbs_hw.search.base import Probes, SearchSettings, run_batch
from idbs_hw.search.idbs import Idbs
from idbs_sim.montecarlo.trials import beam_outputs, noisy_outputs, rate_through

SNRS_DB = (-20, -15, -10, -5, 0)
# The captions give half of these: d/λ times the sine.
_SINES = {"Example 1": 0.0282, "Example 2": 0.0594}
_VARIANTS = {
    "IDBS": SearchSettings(shift="half"),
    "no shifting": SearchSettings(shift="none"),
    "no condition II": SearchSettings(shift="none", condition_two=False),
}
_BUDGET = 1024
_APERTURE = Aperture.ideal(LinearArray(32), (-30, 30))


def run_examples(trials: int, seed: int) -> dict[str, Any]:
    """By example: each beam's gain, and by variant the pilots and rates over SNRS_DB."""
    model, rng = _APERTURE.model, np.random.default_rng(seed)
    results = {}
    for name, sine in _SINES.items():
        response = model.response(model.position([np.degrees(np.arcsin(sine))]))
        gains = power(beam_outputs(response, model.steer(_APERTURE.codebook)))[0]
        fields = [response * np.float32(amplitude_from_db(snr_db)) for snr_db in SNRS_DB]
        results[name] = {
            "beam_gains": gains.tolist(),
            "codebook_rate": np.log2(1 + gains.max() * amplitude_from_db(SNRS_DB) ** 2).tolist(),
            "variants": {
                variant: [_run(settings, field, trials, rng) for field in fields]
                for variant, settings in _VARIANTS.items()
            },
        }
    return results


def _run(
    settings: SearchSettings, field: Complexes, trials: int, rng: np.random.Generator
) -> dict[str, Any]:
    search = Idbs(_APERTURE, settings)
    fields = np.repeat(field, trials, axis=0)
    noisy = noisy_outputs(beam_outputs(fields, search.beams), True, rng)
    looks = np.zeros(len(search.beams))

    def measure(probes: Probes) -> Complexes:
        looks[:] += np.bincount(probes.beams, minlength=len(looks))
        return noisy(probes)

    decisions = run_batch(search, np.full(trials, _BUDGET), measure)
    return {
        "pilots_mean": float(decisions.pilots.mean()),
        "rate_mean": float(rate_through(_APERTURE.model.steer(decisions.positions), fields).mean()),
        "pilots_per_beam": (looks / trials).tolist(),
    }
