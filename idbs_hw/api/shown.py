"""Results that print, draw and tabulate themselves, in the command line's words and figures."""

import base64
import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from idbs_hw.notices import Warned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from idbs_hw.reports.presentations import Presentation

Point = TypeVar("Point")


class Shown:
    """A dataclass that has this as a base needs `repr=False`."""

    def __repr__(self) -> str:
        warnings = (f"Warning: {each}" for each in getattr(self, "warnings", ()))
        return "\n".join([_present(self).text, *warnings])

    __str__ = __repr__

    def to_rows(self) -> list[dict[str, Any]]:
        """A table, with one dictionary for each row, as `pandas.DataFrame` takes it."""
        return [dict(row) for row in _present(self).rows]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the command's figure with pyplot, or only its main panel onto `ax`."""
        from idbs_hw.reports import canvas

        return _present(self).draw(canvas.on_screen if ax is None else canvas.onto(ax))

    def _repr_html_(self) -> str:
        from idbs_hw.reports import canvas

        text, presentation = f"<pre>{html.escape(str(self))}</pre>", _present(self)
        if not presentation.figure:
            return text
        image = base64.b64encode(canvas.image(presentation.draw(canvas.off_screen), "png"))
        return (
            f'{text}<img alt="A plot of this result" src="data:image/png;base64,{image.decode()}">'
        )


@dataclass(frozen=True, repr=False)
class Series(Shown, Warned, Generic[Point]):
    """The points that a `procedure` has yielded, as one result."""

    procedure: str
    points: tuple[Point, ...]
    evidence: str
    warnings: tuple[str, ...]


def _present(result: Shown) -> "Presentation":
    # The reports know every kind of result, and so can load only after those have.
    from idbs_hw.reports.presentations import present

    return present(result)
