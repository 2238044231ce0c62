"""Where figures are drawn: off screen with no global state changed, or where a user asks."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from idbs_hw.files.disk import write_atomically

# Gives so many panels side by side, under a title. The last is the main one.
Panels = Callable[[int, str], list[Axes]]


def new_figure(
    rows: int, columns: int, title: str = "", make: Callable[..., Figure] = Figure
) -> tuple[Figure, list[Axes]]:
    figure = make(figsize=(1.5 + 4.5 * columns, 0.6 + 3.2 * rows), layout="constrained")
    if title:
        figure.suptitle(plain(title))
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure, panels


def off_screen(columns: int, title: str) -> list[Axes]:
    return new_figure(1, columns, title)[1]


def on_screen(columns: int, title: str) -> list[Axes]:
    from matplotlib import pyplot

    return new_figure(1, columns, title, pyplot.figure)[1]


def onto(axes: Axes) -> Panels:
    """The main panel goes there, and the others nowhere."""
    return lambda columns, title: [*off_screen(columns, title)[:-1], axes]


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")


def image(drawn: Axes | Figure, kind: str) -> bytes:
    """The whole figure, even of a panel."""
    figure: Any = drawn.figure
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=100)
    return content.getvalue()


def save(drawn: Axes | Figure, path: Path) -> None:
    write_atomically(path, image(drawn, path.suffix[1:].lower()))
