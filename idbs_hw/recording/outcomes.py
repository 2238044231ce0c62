"""Keeping each procedure's outcome in its recording, for releases that would measure differently.

A procedure is a function whose first argument is the device. One that another calls is a part of
that one, and keeps nothing of its own.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from idbs_hw.device import Device, Outcome
from idbs_hw.errors import DeviceError, IdbsError, InputError, NoSignalError
from idbs_hw.notices import Notice

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Procedure = Callable[Concatenate[Device, Arguments], Result]

NOT_RECOMPUTED = Notice(
    "not_recomputed",
    "This is the recorded result. It was not recomputed, because this release would take other "
    "captures than the one that made the recording.",
    "To recompute it, use that release.",
)
_ERRORS = {kind.exit_status: kind for kind in (IdbsError, InputError, DeviceError, NoSignalError)}


class SupersededError(IdbsError):
    """A replay cannot follow this release's procedure, but holds the `outcome` of its own."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(NOT_RECOMPUTED)
        self.outcome = outcome


def kept(
    kind: type[Result],
) -> Callable[[Procedure[Arguments, Result]], Procedure[Arguments, Result]]:
    """For a procedure that returns one result, which has `warnings`."""

    def decorate(procedure: Any) -> Any:
        @wraps(procedure)
        def run(device: Device, *arguments: Any, **keywords: Any) -> Any:
            if device.journal.running is not None:
                return procedure(device, *arguments, **keywords)
            outcome = Outcome(procedure.__name__)
            try:
                with _running(device, outcome):
                    result = procedure(device, *arguments, **keywords)
                    outcome.add(result, kind)
                return result
            except SupersededError as superseded:
                results = list(_recalled(superseded.outcome, kind))
                return _as_replayed(results[-1])

        return run

    return decorate


def kept_each(
    kind: type[Result], notice: Callable[[str], Result] | None = None
) -> Callable[[Procedure[Arguments, Iterator[Result]]], Procedure[Arguments, Iterator[Result]]]:
    """For a procedure that yields results. That they were not recomputed is said in its
    `warnings` list, or in a result made by `notice`, or else in the next one's `warnings`."""

    def decorate(procedure: Any) -> Any:
        @wraps(procedure)
        def run(device: Device, *arguments: Any, **keywords: Any) -> Iterator[Any]:
            given = inspect.signature(procedure).bind(device, *arguments, **keywords).arguments
            warnings = given.get("warnings")
            outcome = Outcome(procedure.__name__, warnings=[] if warnings is None else warnings)
            results, count = procedure(device, *arguments, **keywords), 0
            try:
                while True:
                    # Between two results the caller may run a procedure of its own.
                    with _running(device, outcome):
                        result = next(results, None)
                        if result is None:
                            return
                        outcome.add(result, kind)
                    count += 1
                    yield result
            except SupersededError as superseded:
                recorded = superseded.outcome
            outcome.warnings += [
                text
                for text in (*recorded.warnings, NOT_RECOMPUTED)
                if text not in outcome.warnings
            ]
            if notice:
                yield notice(NOT_RECOMPUTED)
            for index, result in enumerate(_recalled(recorded, kind)):
                if index >= count:
                    yield _as_replayed(result) if index == count else result

        return run

    return decorate


@contextmanager
def _running(device: Device, outcome: Outcome) -> Iterator[None]:
    journal = device.journal
    journal.running = outcome
    journal.begin(outcome)
    try:
        yield
    except SupersededError as superseded:
        # A recording of this replay keeps what the replay gives.
        outcome.results, outcome.error = superseded.outcome.results, superseded.outcome.error
        raise
    except IdbsError as error:
        outcome.error = error.exit_status, str(error)
        raise
    finally:
        journal.running = None


def _recalled(outcome: Outcome, kind: type[Result]) -> Iterator[Result]:
    """The recorded results, and then the error that ended them, if one did."""
    try:
        results = [TypeAdapter(kind).validate_python(result) for result in outcome.results]
    except ValidationError:
        raise InputError("The recording's result is damaged. Restore it from a copy.") from None
    yield from results
    if outcome.error:
        exit_status, message = outcome.error
        raise _ERRORS.get(exit_status, IdbsError)(f"{message} {NOT_RECOMPUTED}")


def _as_replayed(result: Any) -> Any:
    changes: dict[str, Any] = {"evidence": "replay"} if hasattr(result, "evidence") else {}
    if hasattr(result, "warnings"):
        changes |= {key: (*getattr(result, key), NOT_RECOMPUTED) for key in ("warnings", "notices")}
    if isinstance(result, BaseModel):
        return result.model_copy(update=changes)
    return replace(result, **changes)
