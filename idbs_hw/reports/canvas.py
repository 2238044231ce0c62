"""Making and saving figures, with no window and no global state left changed."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from idbs_hw.files.disk import write_atomically


def new_figure(rows: int, columns: int, title: str = "") -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(1.5 + 4.5 * columns, 0.6 + 3.2 * rows), layout="constrained")
    if title:
        figure.suptitle(plain(title))
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure, panels


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=100)
    write_atomically(path, image.getvalue())
