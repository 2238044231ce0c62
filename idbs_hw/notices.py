"""Warnings as values: a code that never changes, what happened, and what to do about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self


class Notice(str):
    """It is also the whole sentence, so that it serves wherever a warning is text.

    `remedy` names the command line's options. Another front end words its own, by the `code`.
    """

    code: str
    statement: str
    remedy: str

    def __new__(cls, code: str, statement: str, remedy: str = "") -> Self:
        notice = super().__new__(cls, f"{statement} {remedy}".strip())
        notice.code, notice.statement, notice.remedy = code, statement, remedy
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, self.statement, self.remedy

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> Any:
        """Stored as an object with those three keys."""
        from pydantic_core import core_schema

        def load(value: Any) -> Notice:
            try:
                return value if isinstance(value, cls) else cls(**value)
            except TypeError:
                raise ValueError("it needs a code, a statement and a remedy.") from None

        return core_schema.no_info_plain_validator_function(
            load, serialization=core_schema.plain_serializer_function_ser_schema(vars)
        )


def notices_for(warnings: Iterable[str], known: Iterable[Notice] = ()) -> tuple[Notice, ...]:
    """One for each warning. Those that an earlier release stored have only their text."""
    by_text: dict[str, Notice] = {notice: notice for notice in known}
    return tuple(
        each if isinstance(each, Notice) else by_text.get(each, Notice("recorded", each))
        for each in warnings
    )


def with_notices(data: Mapping[str, Any]) -> dict[str, Any]:
    """JSON data, with `notices` beside any `warnings`."""
    if "warnings" not in data or "notices" in data:
        return dict(data)
    return {**data, "notices": [vars(notice) for notice in notices_for(data["warnings"])]}


@dataclass(frozen=True)
class Warned:
    """The base of a result with `warnings`, which gains the same as `notices`."""

    notices: tuple[Notice, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notices", notices_for(vars(self)["warnings"], self.notices))
