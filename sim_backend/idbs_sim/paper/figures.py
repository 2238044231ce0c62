"""The paper's figures, redrawn from our results. Published values are black crosses."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from idbs_hw.reports.canvas import new_figure
from idbs_hw.reports.figures import column
from idbs_hw.search.threshold import look_up_critical_value
from idbs_sim.paper import published
from idbs_sim.paper.analysis import rejection_bound
from idbs_sim.paper.examples import SNRS_DB
from idbs_sim.paper.published import ALPHAS
from idbs_sim.paper.reproduce import Reproduction

_SNR_LABEL = "Pre-beamforming SNR (dB)"
_RATE_LABEL = "Rate (bit/s/Hz)"
_PILOTS_LABEL = "Mean pilots"
_PUBLISHED: dict[str, Any] = {"color": "black", "marker": "x", "linestyle": "none", "zorder": 5}


def draw_all(results: Reproduction) -> Iterator[tuple[str, Figure]]:
    drawings: dict[str, Callable[[Reproduction], Figure]] = {
        "critical-value": _critical_value,
        "examples": _examples,
        "alpha": _alpha,
        "restoration": _restoration,
        "trade-off": _trade_off,
        "rejection-bound": _rejection_bound,
    }
    return ((name, draw(results)) for name, draw in drawings.items())


def _critical_value(_: Reproduction) -> Figure:
    figure, [axes] = new_figure(1, 1)
    x = np.linspace(0, 100, 400)
    for alpha in ALPHAS:
        axes.plot(x, look_up_critical_value(x, alpha), label=f"α = {alpha}")
    axes.set(xlabel="x, the best beam's statistic", ylabel="τ(x)", title="Beams below τ drop out")
    axes.legend()
    return figure


def _rejection_bound(_: Reproduction) -> Figure:
    figure, [axes] = new_figure(1, 1)
    for alpha in ALPHAS:
        axes.semilogy(np.arange(1, 61), rejection_bound(-20, alpha)[:60], label=f"α = {alpha}")
    axes.set(xlabel="Round t", ylabel="q(t)", title="Bound on losing the true beam, at -20 dB")
    axes.legend()
    return figure


def _examples(results: Reproduction) -> Figure:
    figure, panels = new_figure(3, 2)
    beams = np.arange(1, 17)
    for axes, (name, example), style in zip(
        panels, results.examples.items(), ("--", "-"), strict=False
    ):
        axes.bar(beams, example["beam_gains"])
        axes.set(xlabel="Beam", ylabel="Gain", title=name, ylim=(0, 33), xticks=beams[::3])
        for variant, colour, marker in (("IDBS", "C0", "o"), ("no condition II", "C2", ".")):
            pilots = column(example["variants"][variant], "pilots_mean")
            panels[2].semilogy(
                SNRS_DB, pilots, style, color=colour, marker=marker, label=f"{name}, {variant}"
            )
    panels[2].set(
        xlabel=_SNR_LABEL, ylabel=_PILOTS_LABEL, title="Condition II saves pilots", xticks=SNRS_DB
    )

    second = results.examples["Example 2"]
    for variant, runs in second["variants"].items():
        panels[3].plot(SNRS_DB, column(runs, "rate_mean"), marker=".", label=variant)
    panels[3].plot(SNRS_DB, second["codebook_rate"], "k:", label="best codebook beam")
    panels[3].set(xlabel=_SNR_LABEL, ylabel=_RATE_LABEL, title="Example 2: shifting gains rate")
    for axes, index in zip(panels[4:], (0, -1), strict=True):
        for variant, colour, shift in (("IDBS", "C0", -0.2), ("no condition II", "C2", 0.2)):
            looks = second["variants"][variant][index]["pilots_per_beam"]
            axes.bar(beams + shift, looks, 0.4, color=colour, label=variant)
        title = f"Example 2 at {SNRS_DB[index]} dB"
        axes.set(xlabel="Beam", ylabel=_PILOTS_LABEL, title=title, xticks=beams[::3])
    for axes in panels[2:]:
        axes.legend()
    return figure


def _against_snr(panels: list[Axes], cells: list[dict[str, Any]], **style: Any) -> None:
    for axes, key, label in zip(
        panels, ("pilots_mean", "rate_mean"), (_PILOTS_LABEL, _RATE_LABEL), strict=True
    ):
        axes.plot(column(cells, "snr"), column(cells, key), marker=".", **style)
        axes.set(xlabel=_SNR_LABEL, ylabel=label, xticks=SNRS_DB)


def _alpha(results: Reproduction) -> Figure:
    title = "The effect of α in LOS. Solid: a budget of 1024. Dashed: 3072."
    figure, panels = new_figure(1, 2, title)
    for index, alpha in enumerate(ALPHAS):
        for budget, line, label in ((1024, "-", f"α = {alpha}"), (3072, "--", None)):
            cells = results.select(scenario="los", alpha=alpha, budget=budget)
            _against_snr(panels, cells, color=f"C{index}", linestyle=line, label=label)
    points = [(snr, pilots) for (snr, _), pilots in published.LONG_BUDGET_PILOTS.items()]
    points += [(snr, pilots) for snr in (-15, -5) for pilots in published.PILOTS_MEAN["los", snr]]
    panels[0].plot(*zip(*points, strict=True), label="paper", **_PUBLISHED)
    panels[0].legend()
    return figure


def _restoration(results: Reproduction) -> Figure:
    figure, panels = new_figure(1, 2, "With and without restoration, in LOS")
    for index, alpha in enumerate(ALPHAS[:2]):
        for restoration, line, word in ((True, "-", "with"), (False, "--", "without")):
            cells = results.select(
                scenario="los", alpha=alpha, budget=1024, restoration=restoration
            )
            _against_snr(
                panels, cells, color=f"C{index}", linestyle=line, label=f"α = {alpha}, {word}"
            )
    panels[0].legend()
    return figure


def _trade_off(results: Reproduction) -> Figure:
    figure, panels = new_figure(2, 2)
    for axes, (scenario, snr) in zip(panels, published.PILOTS_MEAN, strict=True):
        idbs = results.select(scenario=scenario, snr=snr, budget=1024)
        curves = [(idbs, "o-", "idbs, α 0.90 to 0.99")] + [
            (results.select(scenario=scenario, snr=snr, algorithm=algorithm), style, algorithm)
            for algorithm, style in (("posterior", "D"), ("otss", ".-"), ("exhaustive", ".-"))
        ]
        for cells, style, label in curves:
            axes.plot(column(cells, "pilots_mean"), column(cells, "rate_mean"), style, label=label)
        axes.axhline(
            idbs[0]["infinite_rate_mean"], color="black", lw=1, label="infinite resolution"
        )
        axes.axhline(
            idbs[0]["codebook_rate_mean"], color="grey", ls="--", lw=1, label="best codebook pair"
        )
        if scenario == "los":
            point = published.PILOTS_MEAN[scenario, snr][2], published.RATES[snr][0]
            axes.plot(*point, label="paper, α 0.97", **_PUBLISHED)
        axes.set(xlabel=_PILOTS_LABEL, ylabel=_RATE_LABEL, title=f"{scenario.upper()}, {snr} dB")
        axes.set_xlim(left=0)
    panels[0].legend(loc="lower right")
    return figure
