"""Live views on standard error. They are drawn only on a terminal."""

from __future__ import annotations

import math
import os
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.text import Text

    from idbs_hw.bench.progress import Observer, Progress
    from idbs_hw.procedures.track import TrackUpdate

_REDRAW_S = 0.05
_MOST_ROWS = 18
_BAR_WIDTH, _SCALE_WIDTH = 32, 61


@contextmanager
def live(draw: Callable[[Any], Text], keep: bool) -> Iterator[Callable[[Any], None]]:
    """Yield a function that shows `draw(state)`. `keep` leaves the last picture on the screen."""
    if not (sys.stderr.isatty() or os.environ.get("FORCE_COLOR")):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.live import Live

    console, latest, drawn_s = Console(stderr=True), list[Any](), 0.0
    with Live(
        console=console, auto_refresh=False, transient=not keep, redirect_stdout=False
    ) as view:

        def show(state: Any) -> None:
            nonlocal drawn_s
            latest[:] = [state]
            if time.monotonic() - drawn_s > _REDRAW_S:
                view.update(draw(state), refresh=True)
                drawn_s = time.monotonic()

        try:
            yield show
        finally:
            for state in latest:
                view.update(draw(state))


@contextmanager
def beams(keep: bool = False) -> Iterator[Observer]:
    with live(draw_beams, keep) as show:
        yield show


def draw_beams(progress: Progress) -> Text:
    """A bar for each beam tried. Those that have dropped out are dimmed and marked."""
    from rich.text import Text

    snrs, angles_deg, elevations = defaultdict(list), {}, {}
    for probe in progress.probes:
        snrs[probe.beam].append(probe.snr)
        angles_deg[probe.beam] = math.inf if math.isnan(probe.angle_deg) else probe.angle_deg
        elevations[probe.beam] = (
            "" if probe.elevation_deg is None else f" {probe.elevation_deg:+z5.1f}°"
        )
    level_db = {beam: 10 * math.log10(max(sum(seen) / len(seen), 1)) for beam, seen in snrs.items()}
    shown = sorted(level_db, key=lambda beam: -level_db[beam])[:_MOST_ROWS]
    full_db = max([10, *level_db.values()])
    text = Text(
        f"{progress.stage.capitalize()}: {progress.captures} captures", "bold", no_wrap=True
    )
    for beam in sorted(shown, key=lambda beam: angles_deg[beam]):
        name = "wide" if math.isinf(angles_deg[beam]) else f"{angles_deg[beam]:+z.1f}°"
        name += " " * len(elevations[beam]) if name == "wide" else elevations[beam]
        bar = "█" * round(_BAR_WIDTH * level_db[beam] / full_db)
        out = beam in progress.dropped
        name = name.rjust(8 + len(elevations[beam]))
        line = f"\n{name} {bar:<{_BAR_WIDTH}} {level_db[beam]:z5.1f} dB  ×{len(snrs[beam])}"
        text.append(line + "  out" * out, "not bold dim" if out else "not bold green")
    return text


def draw_track(update: TrackUpdate) -> Text:
    from rich.text import Text

    locked = update.state == "locked"
    place = round((min(max(update.angle_deg, -90), 90) + 90) / 180 * (_SCALE_WIDTH - 1))
    elevation = "" if update.elevation_deg is None else f", {update.elevation_deg:+z5.1f}° up"
    return Text.assemble(
        (f"{update.state:<8}", "bold green" if locked else "bold red"),
        f"{update.angle_deg:+z6.1f}°{elevation}  SNR {update.snr_db:z5.1f} dB  "
        f"{update.frequency_hz / 1e9:.5f} GHz  update {update.update}\n-90° ",
        ("─" * place, "dim"),
        ("●", "green") if locked else ("?", "red"),
        ("─" * (_SCALE_WIDTH - 1 - place), "dim"),
        " +90°",
    )


@contextmanager
def trial_bar() -> Iterator[Callable[[int, int], None]]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), "trials", bars.TimeRemainingColumn()
    # No refresh thread: the workers are forked, and must not inherit a held lock.
    with bars.Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
