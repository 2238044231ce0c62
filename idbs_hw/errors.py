"""Every error that idbs-hw raises on purpose. A message names the cause and the remedy."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    """One line of a health report."""

    name: str
    status: Literal["ok", "warn", "fail", "skip"]
    detail: str
    remedy: str = ""


class IdbsError(Exception):
    """Base class. On its own it means that a check fell short."""

    exit_status = 1
    status = "error"


class InputError(IdbsError):
    """An argument or a file is wrong."""

    exit_status = 2


class DeviceError(IdbsError):
    """A board, radio, turntable or link peer failed. `checks` lists what was tried on the way."""

    exit_status = 3

    def __init__(self, message: str, checks: Sequence[Check] = ()) -> None:
        super().__init__(message)
        self.checks = tuple(checks)


class CallbackError(DeviceError):
    """A user's own code raised an exception, which is this one's `__cause__`."""

    @property
    def users_traceback(self) -> str:
        return "".join(traceback.format_exception(self.__cause__)).rstrip()


class NoSignalError(IdbsError):
    """Nothing on the air to point at."""

    exit_status = 4
    status = "no_signal"

    def __init__(self, message: str, captures: int = 0) -> None:
        super().__init__(message)
        self.captures = captures
