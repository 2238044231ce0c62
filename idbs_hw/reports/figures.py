"""The figure that each command draws."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from idbs_hw.numeric import Floats
from idbs_hw.procedures.alignment import Alignment, Null
from idbs_hw.procedures.scan import Scan
from idbs_hw.procedures.steer import Steered
from idbs_hw.reports import sky_map
from idbs_hw.reports.canvas import new_figure, plain
from idbs_hw.reports.json_objects import swept_key
from idbs_hw.wording import direction_text

Rows = Sequence[Mapping[str, Any]]
_SWEPT = {"angle_deg": "angle (°)", "elevation_deg": "elevation (°)"}


def column(rows: Rows, key: str) -> Floats:
    return np.array([row[key] for row in rows], float)


def alignment(result: Alignment) -> Figure:
    summary = (
        f"{result.algorithm}: {direction_text(result)} in {result.captures} captures, "
        f"SNR {result.snr_db:z.1f} dB ({result.evidence})"
    )
    figure, (search, pattern) = new_figure(1, 2, summary)
    if result.sky_db:
        sky_map.draw_probes(search, result.probes)
        sky_map.draw_gains(pattern, result.sky_db, "The chosen beam, as predicted")
        sky_map.draw_nulls(pattern, result.nulls or ())
        for axes in (search, pattern):
            sky_map.mark(axes, result, "+", "C3")
        return figure
    probes = [probe.model_dump() for probe in result.probes]
    angles_deg, snr_db = column(probes, "angle_deg"), column(probes, "snr_db")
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

    _draw_pattern(pattern, result.field_deg, result.pattern_db, result.nulls or ())
    pattern.set_title("The chosen beam, as predicted")
    for axes in (search, pattern):
        axes.axvline(result.angle_deg, color="C3", ls="--", lw=1)
    return figure


def _draw_pattern(
    axes: Axes, field_deg: tuple[float, float], gains_db: Sequence[float], nulls: Sequence[Null]
) -> None:
    axes.plot(np.linspace(*field_deg, len(gains_db)), gains_db)
    axes.set(
        xlabel="Angle (°)", ylabel="Gain (dB)", xlim=field_deg, ylim=(-50 if nulls else -40, 2)
    )
    for null in nulls:
        depth = "" if null.depth_db is None else f", {null.depth_db:z.0f} dB deep"
        axes.axvline(
            null.angle_deg, color="C2", ls=":", label=f"null at {null.angle_deg:+z.0f}°{depth}"
        )
    if nulls:
        axes.legend(loc="lower right")


def steered(result: Steered, title: str) -> Figure:
    figure, (gains, pattern) = new_figure(1, 2, title)
    numbers = np.arange(1, len(result.gains_db) + 1)
    gains.bar(numbers, 10 ** (np.array(result.gains_db) / 20))
    gains.set(xlabel="Element", ylabel="Amplitude", title="As latched")
    gains.xaxis.set_major_locator(MaxNLocator(integer=True))
    if result.sky_db:
        sky_map.draw_gains(pattern, result.sky_db, "The beam, as predicted")
        sky_map.draw_nulls(pattern, result.nulls)
        sky_map.mark(pattern, result, "+", "C3")
        return figure
    _draw_pattern(pattern, result.field_deg, result.pattern_db, result.nulls)
    pattern.axvline(result.angle_deg, color="C3", ls="--", lw=1)
    pattern.set(title="The beam, as predicted", ylim=(-50, 2))
    return figure


def scan(found: Scan, title: str) -> Figure:
    figure, (band, angles) = new_figure(1, 2, title)
    colours = [f"C{index % 10}" for index in range(len(found.emitters))]
    for emitter, colour in zip(found.emitters, colours, strict=True):
        band.vlines(emitter.frequency_hz / 1e9, 0, emitter.snr_db, color=colour)
        band.plot(emitter.frequency_hz / 1e9, emitter.snr_db, "o", color=colour)
    top_db = found.emitters[0].snr_db + 7
    band.set(xlabel="Frequency (GHz)", ylabel="SNR (dB)", title="Emitters", ylim=(0, top_db))
    band.ticklabel_format(useOffset=False)
    band.margins(x=0.3)
    band.xaxis.set_major_locator(MaxNLocator(5))
    if found.emitters[0].sky_db:
        sky_map.draw_emitters(angles, found.emitters, colours)
        return figure

    for emitter, colour in zip(found.emitters, colours, strict=True):
        steps_deg = np.linspace(*found.field_deg, len(emitter.pattern_db))
        angles.plot(steps_deg, np.add(emitter.pattern_db, emitter.snr_db), color=colour, alpha=0.4)
        # The paths' powers add up to the emitter's.
        shares = 10 ** (np.array([path.level_db for path in emitter.paths]) / 10)
        for path, snr_db in zip(
            emitter.paths, emitter.snr_db + 10 * np.log10(shares / shares.sum()), strict=True
        ):
            angles.plot(path.angle_deg, snr_db, "o", color=colour)
            label = f"{path.angle_deg:+z.1f}°"
            angles.annotate(
                label, (path.angle_deg, snr_db), (0, 6), textcoords="offset points", ha="center"
            )
    bottom_db = found.emitters[-1].snr_db - 30
    angles.set(
        xlabel="Angle (°)", ylabel="SNR (dB)", xlim=found.field_deg, ylim=(bottom_db, top_db)
    )
    angles.set_title("Paths, and SNR against steering angle")
    return figure


def pattern(points: Rows, title: str) -> Figure:
    figure, [axes] = new_figure(1, 1)
    angles_deg = column(points, along := swept_key(points))
    axes.plot(angles_deg, column(points, "predicted_db"), label="predicted array factor")
    axes.plot(angles_deg, column(points, "measured_db"), ".", label="measured")
    if (floor_db := points[0].get("floor_db")) is not None and floor_db > -45:
        axes.axhline(floor_db, color="0.5", ls=":", label="noise")
    axes.set(xlabel=_SWEPT[along].title(), ylabel="Level (dB)", title=plain(title), ylim=(-45, 3))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def evaluation(points: Rows, title: str) -> Figure:
    figure, panels = new_figure(1, 2, title)
    along, is_tilted = swept_key(points), "elevation_deg" in points[0]
    for axes, key, label in zip(
        panels, ("error_deg", "captures"), ("Error (°)", "Captures"), strict=True
    ):
        axes.plot(column(points, along), column(points, key), "o" if is_tilted else "o-")
        axes.set(xlabel=f"Source {_SWEPT[along]}", ylabel=label)
    if is_tilted:
        panels[0].plot(column(points, along), column(points, "elevation_error_deg"), "x")
        panels[0].legend(["azimuth", "elevation"])
    panels[1].set_ylim(0, 1.1 * column(points, "captures").max() + 1)
    return figure


def comparison(standings: Rows, title: str) -> Figure:
    figure, (cost, level) = new_figure(1, 2, title)
    names = [plain(row["search"]) for row in standings]
    places = np.arange(len(names))
    loss_db = column(standings, "level_db").max() - column(standings, "level_db")
    cost.bar_label(cost.barh(places, column(standings, "captures")), fmt="%.1f", padding=3)
    level.bar_label(level.barh(places, loss_db, color="C1"), fmt="%.2f", padding=3)
    for axes, label in ((cost, "Captures"), (level, "Level below the best beam (dB)")):
        axes.set(xlabel=label, yticks=places, yticklabels=names)
        axes.margins(x=0.15)
        axes.invert_yaxis()
    return figure


def recording(captures: Rows, title: str) -> Figure:
    figure, (level, tuning) = new_figure(1, 2, title)
    order = np.arange(1, len(captures) + 1)
    level.plot(order, column(captures, "peak_db"), ".-", label="strongest tone")
    level.plot(order, column(captures, "floor_db"), ".-", label="noise per bin")
    level.set(ylabel="Level (dBFS)")
    level.legend()
    tuning.plot(order, column(captures, "centre_hz") / 1e9, ".-")
    tuning.set(ylabel="Tuning (GHz)")
    tuning.ticklabel_format(useOffset=False)
    for axes in (level, tuning):
        axes.set_xlabel("Capture")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def grid(cells: Rows, varied: Sequence[str]) -> Figure:
    """Pilots and rate against the SNR, or else against the last setting that varies."""
    figure, panels = new_figure(1, 2, "Simulated, with 95% confidence intervals")
    along = "snr" if "snr" in varied or not varied else varied[-1]
    lines = defaultdict(list)
    for cell in cells:
        label = ", ".join(f"{key} {cell[key]}" for key in varied if key != along)
        lines[label or cell["algorithm"]].append(cell)
    for axes, key, name in zip(
        panels, ("pilots", "rate"), ("Mean pilots", "Rate (bit/s/Hz)"), strict=True
    ):
        for label, members in lines.items():
            x = [cell[along] for cell in members]
            axes.errorbar(
                x
                if all(type(value) in (int, float) for value in x)
                else [plain(str(v)) for v in x],
                [cell[f"{key}_mean"] for cell in members],
                [cell[f"{key}_ci95"][1] - cell[f"{key}_mean"] for cell in members],
                marker="o",
                capsize=3,
                label=plain(label),
            )
        axes.set(xlabel="Pre-beamforming SNR (dB)" if along == "snr" else along, ylabel=name)
    if len(lines) <= 12:
        panels[0].legend()
    return figure


def sweeps(rows: Rows, title: str) -> Figure:
    figure, [axes] = new_figure(1, 1)
    for algorithm in dict.fromkeys(row["algorithm"] for row in rows):
        own = [row for row in rows if row["algorithm"] == algorithm]
        probes, losses_db = column(own, "pilots_mean"), column(own, "loss_mean_db")
        axes.plot(probes, losses_db, "o-", label=algorithm, clip_on=False)
    axes.set(xlabel="Mean probes", ylabel="Mean loss against the best beam (dB)")
    axes.set(title=plain(title), xlim=(0, None), ylim=(0, None))
    axes.legend()
    return figure
