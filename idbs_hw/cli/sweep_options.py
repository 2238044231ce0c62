"""What a sweep table cannot say for itself."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option


@dataclass
class SweepOptions:
    unit: Annotated[
        Literal["db", "linear"] | None, Option(help="A table: dB, or linear power.")
    ] = None
    missing: Annotated[
        str | None, Option(metavar="MARK", help="A table: what marks a missing reading.")
    ] = None
    header: Annotated[bool | None, Option(help="A table: whether row 1 names the beams.")] = None
    label_columns: Annotated[
        int | None, Option(min=0, metavar="N", help="A table: columns before the first beam.")
    ] = None
    variable: Annotated[
        str | None,
        Option(metavar="NAME", help="A table: which MAT variable, sheet, or log column."),
    ] = None
