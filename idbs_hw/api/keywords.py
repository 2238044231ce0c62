"""Settings as keywords.

A procedure lists them as `**options: Unpack[SomeKeywords]`, from which an editor completes them.
"""

import inspect
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import Field, fields, replace
from functools import cache, wraps
from itertools import islice
from typing import Any, ParamSpec, TypeVar, cast, get_args, get_type_hints

import numpy as np
from pydantic import TypeAdapter, ValidationError

from idbs_hw.api.notebook import ProgressLine
from idbs_hw.api.shown import Series
from idbs_hw.errors import InputError
from idbs_hw.parsing import quoted, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Settings = TypeVar("Settings")


def applied(options: Mapping[str, Any], given: Settings | None, usual: Settings) -> Settings:
    """The settings that were `given`, or else the `usual` ones, changed by their own keywords."""
    settings: Any = usual if given is None else given
    if not issubclass(type(settings), type(usual)):
        raise InputError(
            f"A {type(given).__name__} stands where a {type(usual).__name__} belongs. Give each "
            'option as a keyword, as in align(device, algorithm="posterior").'
        )
    own = {
        each.name: _converted(each, options[each.name])
        for each in fields(settings)
        if each.name in options
    }
    changed: Settings = replace(settings, **own)
    return changed


def _converted(field: Field[Any], value: Any) -> Any:
    """Lists, arrays and ranges become tuples, and text becomes a path."""
    if field.metadata.get("converts_itself"):
        return value
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    adapter: Any = TypeAdapter(cast(type, field.type))
    # One value may stand for a list of one.
    for attempt in (value, [value]):
        with suppress(ValidationError):
            return adapter.validate_python(attempt)
    kind = inspect.formatannotation(field.type)
    raise InputError(f"{field.name} is {quoted(value)}. Give a value of the type {kind}.")


def public(procedure: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """It refuses unknown keywords, and shows its progress in a notebook."""

    @wraps(procedure)
    def run(*arguments: Any, **keywords: Any) -> Result:
        with ProgressLine() as line:
            call = _bound(procedure, arguments, keywords, observer=line.observe)
            return procedure(*call.args, **call.kwargs)

    vars(run)["__signature__"] = _spelled_out(procedure)
    return run


class Steps(Generator[Result, None, None]):
    """Points that are measured as they are asked for."""

    def __init__(self, procedure: Any, arguments: Any, keywords: Any) -> None:
        self._name, self._line, self._collected = procedure.__name__, ProgressLine(), list[Result]()
        call = _bound(procedure, arguments, keywords, observer=self._line.observe, warnings=[])
        self._points, self._given = procedure(*call.args, **call.kwargs), call.arguments

    def send(self, value: None) -> Result:
        try:
            point: Result = self._points.send(value)
        except BaseException:
            self._line.clear()
            raise
        return point

    def throw(self, *error: Any) -> Result:
        point: Result = self._points.throw(*error)
        return point

    def collect(self, count: int | None = None) -> Series[Result]:
        """Measure `count` more points, or all that are left, and give all that were collected.

        After a fault or an interrupt, `collect(0)` gives those that were measured before it.
        """
        if count is None and self._name == "track":
            raise InputError("Tracking has no end. Give the number of updates, as in collect(100).")
        with self._line:
            for point in islice(self, count):
                self._collected.append(point)
        warnings = [each for point in self._collected for each in getattr(point, "warnings", ())]
        warnings += self._given.get("warnings", ())
        evidence = self._given["device"].evidence
        return Series(self._name, tuple(self._collected), evidence, tuple(warnings))


def public_steps(
    procedure: Callable[Arguments, Iterator[Result]],
) -> Callable[Arguments, Steps[Result]]:
    """The same for one that yields points."""

    @wraps(procedure)
    def run(*arguments: Any, **keywords: Any) -> Steps[Result]:
        return Steps(procedure, arguments, keywords)

    vars(run)["__signature__"] = _spelled_out(procedure)
    return run


@cache
def _spelled_out(procedure: Callable[..., Any]) -> inspect.Signature:
    """With each keyword in place of `**options`, for `help` and a notebook's completion."""
    signature = inspect.signature(procedure)
    *named, options = signature.parameters.values()
    named += [
        inspect.Parameter(name, options.KEYWORD_ONLY, default=..., annotation=kind)
        for name, kind in get_type_hints(get_args(options.annotation)[0]).items()
        if name not in signature.parameters
    ]
    return signature.replace(parameters=named)


def _bound(procedure: Any, arguments: Any, keywords: Any, **usual: Any) -> inspect.BoundArguments:
    """`usual` are for those of its parameters that are not given."""
    signature = _spelled_out(procedure)
    if unknown := [name for name in keywords if name not in signature.parameters]:
        advice = suggestion(unknown[0], signature.parameters)
        raise InputError(f"{procedure.__name__} has no option {quoted(unknown[0])}. {advice}")
    call = signature.bind(*arguments, **keywords)
    for name in ("device", "receiver", "sender"):
        if name in call.arguments and not hasattr(call.arguments[name], "journal"):
            raise InputError(
                f"The {name} is {quoted(call.arguments[name])}. Give what open_device or "
                "custom_device returns."
            )
    if not callable(call.arguments.get("observer") or print):
        raise InputError("The observer is no function. Give each option as a keyword.")
    for name, value in usual.items():
        if name in signature.parameters and call.arguments.get(name) is None:
            call.arguments[name] = value
    return call
