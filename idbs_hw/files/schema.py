"""Field types and error wording shared by everything that pydantic validates."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_serializer

from idbs_hw.errors import InputError
from idbs_hw.parsing import parse_frequency_hz, parse_interval, parse_number, quoted, suggestion

Location = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)


class Pointed(BaseModel, frozen=True, allow_inf_nan=False):
    """A part of a result that has an `elevation_deg`, which is left out where it is None."""

    @model_serializer(mode="wrap")
    def _without_a_rows_elevation(self, dump: Callable[[Any], dict[str, Any]]) -> Any:
        data = dump(self)
        if data["elevation_deg"] is None:
            del data["elevation_deg"]
        return data


class Strict(BaseModel):
    """An immutable value that refuses unknown keys, since those are usually typos."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class FieldError(ValueError):
    """Raised by a whole-model validator, to blame one field and so one line of a file."""

    def __init__(self, message: str, *location: str | int) -> None:
        super().__init__(message)
        self.location = location


def from_text(parse: Callable[[str], Any]) -> BeforeValidator:
    """Apply `parse` to strings, and let ready-made values through."""

    def convert(value: Any) -> Any:
        try:
            return parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(convert)


Number = Annotated[float, from_text(parse_number)]
Hertz = Annotated[float, from_text(parse_frequency_hz)]
AnyCase = from_text(str.lower)
Sign = Annotated[Literal[1, -1], from_text(parse_number)]
Interval = Annotated[tuple[Number, Number], from_text(parse_interval)]


def validate(model: type[Model], data: Any, where: str | Callable[[Location], str]) -> Model:
    """Build `model`, or raise one InputError that starts with `where` (of the field at fault)."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key also makes the right one missing; the misspelling is the better clue.
    problem = min(problems, key=lambda found: found["type"] != "extra_forbidden")
    cause = problem.get("ctx", {}).get("error")
    location = (*problem["loc"], *getattr(cause, "location", ()))
    name = next((part for part in reversed(location) if isinstance(part, str)), "the content")
    if problem["type"] == "extra_forbidden":
        missing = [str(found["loc"][-1]) for found in problems if found["type"] == "missing"]
        known = model.model_fields if len(location) == 1 else missing
        message = f"{quoted(name)} is not a known key. {suggestion(name, known)}"
    elif problem["type"] == "missing" or problem["input"] is None:
        message = f"a value for {name} is missing. Add it."
    elif problem["type"] == "string_pattern_mismatch":
        message = f"{name} is {quoted(problem['input'])}. Use only letters, digits, _ . and -."
    elif cause is not None:
        message = f"{name}: {cause}"
    else:
        wanted = problem["msg"].replace("Input", "It").replace("tuple", "list")
        message = f"{name} is {quoted(problem['input'])}. {wanted.replace('Tuple', 'The list')}."
    raise InputError(f"{where if isinstance(where, str) else where(location)}: {message}")
