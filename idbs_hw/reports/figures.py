"""The figure of each result. Each function returns its main panel."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from idbs_hw.numeric import Floats
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.scan import Scan
from idbs_hw.procedures.steer import Steered
from idbs_hw.reports import sky_map
from idbs_hw.reports.canvas import Panels, plain
from idbs_hw.reports.json_objects import swept_key
from idbs_hw.wording import direction_text

Rows = Sequence[Mapping[str, Any]]
_SWEPT = {"angle_deg": "angle (°)", "elevation_deg": "elevation (°)"}


def column(rows: Rows, key: str) -> Floats:
    return np.array([row[key] for row in rows], float)


def alignment(new: Panels, result: Alignment) -> Axes:
    summary = (
        f"{result.algorithm}: {direction_text(result)} in {result.captures} captures, "
        f"SNR {result.snr_db:z.1f} dB ({result.evidence})"
    )
    search, pattern = new(2, summary)
    _draw_beam(pattern, result, "The chosen beam, as predicted")
    if result.sky_db:
        sky_map.draw_probes(search, result.probes)
        sky_map.mark(search, result, "+", "C3")
        return pattern
    probes = [probe.model_dump() for probe in result.probes]
    angles_deg, snr_db = column(probes, "angle_deg"), column(probes, "snr_db")
    order, wide = np.arange(1, len(probes) + 1), np.isnan(angles_deg)
    colours: dict[str, Any] = {"vmin": 0, "vmax": max([10, *snr_db]), "cmap": "viridis"}
    dots = search.scatter(angles_deg[~wide], order[~wide], c=snr_db[~wide], zorder=3, **colours)
    for index in np.flatnonzero(wide):
        search.hlines(order[index], *result.field_deg, color=dots.to_rgba(snr_db[index]), lw=3)
    search.figure.colorbar(dots, ax=search, label="SNR (dB)")
    search.invert_yaxis()
    search.yaxis.set_major_locator(MaxNLocator(integer=True))
    title = "The search (bars are wide beams)" if wide.any() else "The search"
    search.set(xlabel="Beam angle (°)", ylabel="Capture", title=title, xlim=result.field_deg)

    search.axvline(result.angle_deg, color="C3", ls="--", lw=1)
    return pattern


def link(new: Panels, receiver: Alignment, sender: Alignment, title: str) -> Axes:
    at_sender, at_receiver = new(2, title)
    _draw_beam(at_sender, sender, "The sender's beam, as predicted")
    _draw_beam(at_receiver, receiver, "The receiver's beam, as predicted")
    return at_receiver


def _draw_beam(axes: Axes, result: Alignment | Steered, title: str) -> None:
    nulls = result.nulls or ()
    if result.sky_db:
        sky_map.draw_gains(axes, result.sky_db, title)
        sky_map.draw_nulls(axes, nulls)
        sky_map.mark(axes, result, "+", "C3")
        return
    axes.plot(np.linspace(*result.field_deg, len(result.pattern_db)), result.pattern_db)
    axes.axvline(result.angle_deg, color="C3", ls="--", lw=1)
    axes.set(xlabel="Angle (°)", ylabel="Gain (dB)", xlim=result.field_deg, ylim=(-50, 2))
    axes.set_title(title)
    for null in nulls:
        depth = "" if null.depth_db is None else f", {null.depth_db:z.0f} dB deep"
        axes.axvline(
            null.angle_deg, color="C2", ls=":", label=f"null at {null.angle_deg:+z.0f}°{depth}"
        )
    if nulls:
        axes.legend(loc="lower right")


def steered(new: Panels, result: Steered, title: str) -> Axes:
    gains, pattern = new(2, title)
    numbers = np.arange(1, len(result.gains_db) + 1)
    gains.bar(numbers, 10 ** (np.array(result.gains_db) / 20))
    gains.set(xlabel="Element", ylabel="Amplitude", title="As latched")
    gains.xaxis.set_major_locator(MaxNLocator(integer=True))
    _draw_beam(pattern, result, "The beam, as predicted")
    return pattern


def scan(new: Panels, found: Scan, title: str) -> Axes:
    band, angles = new(2, title)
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
        return angles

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
    return angles


def pattern(new: Panels, points: Rows, title: str) -> Axes:
    [axes] = new(1, "")
    angles_deg = column(points, along := swept_key(points))
    axes.plot(angles_deg, column(points, "predicted_db"), label="predicted array factor")
    axes.plot(angles_deg, column(points, "measured_db"), ".", label="measured")
    if (floor_db := points[0].get("floor_db")) is not None and floor_db > -45:
        axes.axhline(floor_db, color="0.5", ls=":", label="noise")
    axes.set(xlabel=_SWEPT[along].title(), ylabel="Level (dB)", title=plain(title), ylim=(-45, 3))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    return axes


def evaluation(new: Panels, points: Rows, title: str) -> Axes:
    cost, error = new(2, title)
    along, is_tilted = swept_key(points), "elevation_deg" in points[0]
    for axes, key, label in ((error, "error_deg", "Error (°)"), (cost, "captures", "Captures")):
        axes.plot(column(points, along), column(points, key), "o" if is_tilted else "o-")
        axes.set(xlabel=f"Source {_SWEPT[along]}", ylabel=label)
    if is_tilted:
        error.plot(column(points, along), column(points, "elevation_error_deg"), "x")
        error.legend(["azimuth", "elevation"])
    cost.set_ylim(0, 1.1 * column(points, "captures").max() + 1)
    return error


def track(new: Panels, updates: Rows, title: str) -> Axes:
    level, angles = new(2, title)
    along, label = ("time_s", "Time (s)") if "time_s" in updates[0] else ("update", "Update")
    x, is_blocked = column(updates, along), [each["state"] == "blocked" for each in updates]
    level.plot(x, column(updates, "snr_db"))
    for key, name in (("angle_deg", "angle"), ("elevation_deg", "elevation")):
        if key in updates[0]:
            angles.plot(
                x, np.where(is_blocked, np.nan, column(updates, key)), ".-", ms=2, label=name
            )
    for axes, quantity in ((level, "SNR (dB)"), (angles, "Direction (°)")):
        if any(is_blocked):
            shade: dict[str, Any] = {"color": "0.85", "transform": axes.get_xaxis_transform()}
            axes.fill_between(x, 0, 1, where=is_blocked, label="blocked", **shade)
        axes.set(xlabel=label, ylabel=quantity)
    angles.legend()
    return angles


def calibration(new: Panels, elements: Rows, title: str) -> Axes:
    gains, phases = new(2, title)
    numbers = column(elements, "element")
    gains.bar(numbers, column(elements, "gain_db"), color="C1")
    phases.bar(numbers, column(elements, "phase_correction_deg"))
    for axes, label in ((gains, "Gain (dB)"), (phases, "Phase correction (°)")):
        axes.set(xlabel="Element", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return phases


def selection(new: Panels, beams: Rows, chosen: int) -> Axes:
    [axes] = new(1, "")
    axes.plot(column(beams, "beam"), column(beams, "level_db"), "o")
    axes.axvline(chosen, color="C3", ls="--", lw=1)
    axes.set(xlabel="Beam", ylabel="Level (dB)", title=f"Beam {chosen}, among those that were read")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return axes


def comparison(new: Panels, standings: Rows, title: str) -> Axes:
    level, cost = new(2, title)
    names = [plain(row["search"]) for row in standings]
    places = np.arange(len(names))
    loss_db = column(standings, "level_db").max() - column(standings, "level_db")
    cost.bar_label(cost.barh(places, column(standings, "captures")), fmt="%.1f", padding=3)
    level.bar_label(level.barh(places, loss_db, color="C1"), fmt="%.2f", padding=3)
    for axes, label in ((cost, "Captures"), (level, "Level below the best beam (dB)")):
        axes.set(xlabel=label, yticks=places, yticklabels=names)
        axes.margins(x=0.15)
        axes.invert_yaxis()
    return cost


def recording(new: Panels, captures: Rows, title: str) -> Axes:
    level, tuning = new(2, title)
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
    return level


def grid(new: Panels, cells: Rows, varied: Sequence[str]) -> Axes:
    """Pilots and rate against the SNR, or else against the last setting that varies."""
    panels = new(2, "Simulated, with 95% confidence intervals")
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
    return panels[-1]


def sweeps(new: Panels, rows: Rows, title: str) -> Axes:
    [axes] = new(1, "")
    for algorithm in dict.fromkeys(row["algorithm"] for row in rows):
        own = [row for row in rows if row["algorithm"] == algorithm]
        probes, losses_db = column(own, "pilots_mean"), column(own, "loss_mean_db")
        axes.plot(probes, losses_db, "o-", label=algorithm, clip_on=False)
    axes.set(xlabel="Mean probes", ylabel="Mean loss against the best beam (dB)")
    axes.set(title=plain(title), xlim=(0, None), ylim=(0, None))
    axes.legend()
    return axes
