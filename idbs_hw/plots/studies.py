"""Figures of Monte Carlo studies."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from idbs_hw.plots.canvas import new_figure, plain

Rows = Sequence[Mapping[str, Any]]


def grid(cells: Rows, varied: Sequence[str]) -> Figure:
    """Pilots and rate against the SNR, or else against the last setting that varies."""
    figure, panels = new_figure(1, 2)
    along = "snr" if "snr" in varied or not varied else varied[-1]
    lines = defaultdict(list)
    for cell in cells:
        label = ", ".join(f"{key} {cell[key]}" for key in varied if key != along)
        lines[label or cell["algorithm"]].append(cell)
    for axes, key, name in zip(panels, ("pilots", "rate"), ("Mean pilots", "Rate (bit/s/Hz)"), strict=True):
        for label, members in lines.items():
            x = [cell[along] for cell in members]
            axes.errorbar(
                x if all(type(value) in (int, float) for value in x) else [plain(str(v)) for v in x],
                [cell[f"{key}_mean"] for cell in members],
                [cell[f"{key}_ci95"][1] - cell[f"{key}_mean"] for cell in members],
                marker="o",
                capsize=3,
                label=plain(label),
            )
        axes.set(xlabel="Pre-beamforming SNR (dB)" if along == "snr" else along, ylabel=name)
    if len(lines) <= 12:
        panels[0].legend()
    figure.suptitle("Simulated, with 95% confidence intervals")
    return figure


def sweeps(rows: Rows, title: str) -> Figure:
    figure, [axes] = new_figure(1, 1)
    for algorithm in dict.fromkeys(row["algorithm"] for row in rows):
        points = [(row["pilots_mean"], row["loss_mean_db"]) for row in rows if row["algorithm"] == algorithm]
        axes.plot(*zip(*points, strict=True), "o-", label=algorithm, clip_on=False)
    axes.set(xlabel="Mean probes", ylabel="Mean loss against the best beam (dB)", title=plain(title))
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend()
    return figure
