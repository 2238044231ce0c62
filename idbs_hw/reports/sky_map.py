"""A panel's beam as a map of the sky."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from idbs_hw.numeric import Floats
from idbs_hw.procedures.alignment import Null, ProbeResult, Sky
from idbs_hw.procedures.scan import ScannedEmitter
from idbs_hw.wording import Directed

_RANGE_DB = 40
_TICKS_DEG = range(-90, 91, 30)
_OUTLINE = [patheffects.withStroke(linewidth=3, foreground="white")]


def frame(axes: Axes, title: str) -> None:
    axes.set(xlabel="Azimuth (°)", ylabel="Elevation (°)", title=title, aspect="equal")
    axes.set(xlim=(-90, 90), ylim=(-90, 90), xticks=_TICKS_DEG, yticks=_TICKS_DEG)


def draw_gains(axes: Axes, gains_db: Sky | Floats, title: str, label: str = "Gain (dB)") -> None:
    steps_deg = np.linspace(-90, 90, len(gains_db))
    colours: dict[str, Any] = {"vmin": -_RANGE_DB, "vmax": 0, "cmap": "Greys", "rasterized": True}
    image = axes.pcolormesh(steps_deg, steps_deg, np.array(gains_db), **colours)
    axes.figure.colorbar(image, ax=axes, label=label)
    frame(axes, title)


def mark(axes: Axes, found: Directed, style: str, colour: str, words: str = "") -> None:
    place = found.angle_deg, found.elevation_deg or 0
    axes.plot(*place, style, color=colour, ms=8, mew=2, mfc="none", zorder=4)
    if words:
        side = 1 if place[1] < 60 else -2
        axes.annotate(
            words, place, (0, 8 * side), textcoords="offset points", ha="center", size=8
        ).set_path_effects(list(_OUTLINE))


def draw_nulls(axes: Axes, nulls: Sequence[Null]) -> None:
    for null in nulls:
        depth = "" if null.depth_db is None else f", {null.depth_db:z.0f} dB deep"
        mark(axes, null, "x", "C2", f"null{depth}")


def draw_emitters(axes: Axes, emitters: Sequence[ScannedEmitter], colours: Sequence[str]) -> None:
    heard_db = np.max([np.add(each.sky_db or (), each.snr_db) for each in emitters], axis=0)
    title = "Paths, and level against steering"
    draw_gains(axes, heard_db - heard_db.max(), title, "Relative level (dB)")
    for emitter, colour in zip(emitters, colours, strict=True):
        for path in emitter.paths:
            mark(axes, path, "o", colour, f"{path.angle_deg:+z.0f}°, {path.elevation_deg:+z.0f}°")


def draw_probes(axes: Axes, probes: Sequence[ProbeResult]) -> None:
    """The strongest are drawn last, so that they stay in sight."""
    pointed = sorted(
        (each for each in probes if each.angle_deg is not None), key=lambda each: each.snr_db
    )
    rows = [(each.angle_deg, each.elevation_deg, each.snr_db) for each in pointed]
    angles_deg, elevations_deg, snr_db = np.array(rows, float).reshape(-1, 3).T
    dots = axes.scatter(
        angles_deg, elevations_deg, c=snr_db, vmin=0, vmax=max([10, *snr_db]), clip_on=False
    )
    axes.figure.colorbar(dots, ax=axes, label="SNR (dB)")
    wide = len(probes) - len(pointed)
    frame(axes, f"The search, less {wide} wide beam{'s' * (wide > 1)}" if wide else "The search")
