"""Lets commands share options: a dataclass parameter stands for all of its fields."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_JSON = inspect.Parameter(
    "json",
    _KEYWORD,
    default=False,
    annotation=Annotated[bool, typer.Option("--json", help="Print one JSON object.")],
)


def with_groups(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """The command as Typer needs it, with flat options and --json, which `output` acts on."""
    groups: dict[str, Any] = {}
    flat = []
    for name, parameter in inspect.signature(command).parameters.items():
        members = [parameter]
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            members = list(inspect.signature(groups[name]).parameters.values())
        flat += [member.replace(kind=_KEYWORD) for member in members]

    def flattened(json: bool, **values: Any) -> int | None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(field.name) for field in dataclasses.fields(group)))
        return command(**values)

    flat.append(_JSON)
    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flattened
