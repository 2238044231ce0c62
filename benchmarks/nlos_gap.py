"""Why the mean overhead at NLOS -5 dB is above the paper's. The manual reads the output."""

from unittest import mock

import numpy as np

from idbs_hw.search.idbs import Idbs
from idbs_hw.search.threshold import critical_value
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.trials import Experiment
from idbs_sim.paper.published import ALPHAS, PILOTS_MEAN


def outcomes(alpha, snr):
    experiment = Experiment(Cell(scenario="nlos", snr=snr, alpha=alpha), Idbs)
    return experiment.run(20_000, experiment.first_budget, np.random.default_rng(0))


def quadratic_tau(alpha, fitted_up_to):
    x = np.linspace(0, fitted_up_to, 500)
    tau = critical_value(x, alpha)
    fit = np.polynomial.Polynomial.fit(x[tau > 0], tau[tau > 0], 2)
    return lambda best, *_: np.where(best > x[tau > 0][0], fit(best), 0)


if __name__ == "__main__":
    print("SNR    α  paper  exact τ  used up  without those  quadratic τ fitted to 100, 300, 1000")
    for snr in (-5, -15):
        for alpha, paper in zip(ALPHAS, PILOTS_MEAN["nlos", snr], strict=True):
            exact, fitted = outcomes(alpha, snr), []
            for limit in (100, 300, 1000):
                with mock.patch(
                    "idbs_hw.search.idbs.look_up_critical_value", quadratic_tau(alpha, limit)
                ):
                    fitted.append(f"{outcomes(alpha, snr).pilots.mean():.1f}")
            print(
                f"{snr:3} {alpha:.2f} {paper:6.1f} {exact.pilots.mean():8.1f}",
                f"{exact.exhausted.mean():8.1%} {exact.pilots[~exact.exhausted].mean():14.1f} ",
                ", ".join(fitted),
            )
