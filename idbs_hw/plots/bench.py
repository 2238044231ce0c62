"""Figures of what happened on a bench."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from idbs_hw.bench.result import Alignment
from idbs_hw.numeric import Floats
from idbs_hw.plots.canvas import new_figure, plain

Rows = Sequence[Mapping[str, Any]]


def _column(rows: Rows, key: str) -> Floats:
    return np.array([row[key] for row in rows], float)


def alignment(result: Alignment) -> Figure:
    figure, (search, pattern) = new_figure(1, 2)
    probes = [probe.model_dump() for probe in result.probes]
    angles_deg, snr_db = _column(probes, "angle_deg"), _column(probes, "snr_db")
    order, wide = np.arange(1, len(probes) + 1), np.isnan(angles_deg)
    colours: dict[str, Any] = {"vmin": 0, "vmax": max([10, *snr_db]), "cmap": "viridis"}
    dots = search.scatter(angles_deg[~wide], order[~wide], c=snr_db[~wide], zorder=3, **colours)
    for index in np.flatnonzero(wide):
        search.hlines(order[index], *result.field_deg, color=dots.to_rgba(snr_db[index]), lw=3)
    figure.colorbar(dots, ax=search, label="SNR (dB)")
    search.invert_yaxis()
    search.yaxis.set_major_locator(MaxNLocator(integer=True))
    title = "The search (bars are wide beams)" if wide.any() else "The search"
    search.set(xlabel="Beam angle (°)", ylabel="Capture", title=title, xlim=result.field_deg)

    pattern.plot(np.linspace(*result.field_deg, len(result.pattern_db)), result.pattern_db)
    pattern.set(xlabel="Angle (°)", ylabel="Gain (dB)", title="The chosen beam, as predicted")
    pattern.set(xlim=result.field_deg, ylim=(-40, 2))
    for axes in (search, pattern):
        axes.axvline(result.angle_deg, color="C3", ls="--", lw=1)
    figure.suptitle(
        plain(
            f"{result.algorithm}: {result.angle_deg:+.1f}° in {result.captures} captures, "
            f"SNR {result.snr_db:.1f} dB ({result.evidence})"
        )
    )
    return figure


def pattern(points: Rows, title: str) -> Figure:
    figure, [axes] = new_figure(1, 1)
    angles_deg = _column(points, "angle_deg")
    axes.plot(angles_deg, _column(points, "predicted_db"), label="predicted array factor")
    axes.plot(angles_deg, _column(points, "measured_db"), ".", label="measured")
    axes.set(xlabel="Angle (°)", ylabel="Level (dB)", title=plain(title), ylim=(-45, 3))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def evaluation(points: Rows, title: str) -> Figure:
    figure, panels = new_figure(1, 2)
    for axes, key, label in zip(panels, ("error_deg", "captures"), ("Error (°)", "Captures"), strict=True):
        axes.plot(_column(points, "angle_deg"), _column(points, key), "o-")
        axes.set(xlabel="Source angle (°)", ylabel=label)
    panels[1].set_ylim(0, 1.1 * _column(points, "captures").max() + 1)
    figure.suptitle(plain(title))
    return figure


def comparison(standings: Rows, title: str) -> Figure:
    figure, (cost, level) = new_figure(1, 2)
    names = [plain(row["search"]) for row in standings]
    places = np.arange(len(names))
    loss_db = _column(standings, "level_db").max() - _column(standings, "level_db")
    cost.bar_label(cost.barh(places, _column(standings, "captures")), fmt="%.1f", padding=3)
    level.bar_label(level.barh(places, loss_db, color="C1"), fmt="%.2f", padding=3)
    for axes, label in ((cost, "Captures"), (level, "Level below the best beam (dB)")):
        axes.set(xlabel=label, yticks=places, yticklabels=names)
        axes.margins(x=0.15)
        axes.invert_yaxis()
    figure.suptitle(plain(title))
    return figure


def recording(captures: Rows, title: str) -> Figure:
    figure, (level, tuning) = new_figure(1, 2)
    order = np.arange(1, len(captures) + 1)
    level.plot(order, _column(captures, "peak_db"), ".-", label="strongest tone")
    level.plot(order, _column(captures, "floor_db"), ".-", label="noise per bin")
    level.set(ylabel="Level (dBFS)")
    level.legend()
    tuning.plot(order, _column(captures, "centre_hz") / 1e9, ".-")
    tuning.set(ylabel="Tuning (GHz)")
    tuning.ticklabel_format(useOffset=False)
    for axes in (level, tuning):
        axes.set_xlabel("Capture")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(plain(title))
    return figure
