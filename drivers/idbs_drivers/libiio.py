"""Importing libiio and pyadi-iio, and saying what is wrong when that fails."""

import ctypes.util
import importlib
from types import ModuleType

from idbs_hw.errors import Check, DeviceError

_INSTALL = (
    "Install libiio 0.24 or 0.25: `sudo apt install libiio0` on Debian, Ubuntu or the Pi, or "
    "ADI's v0.25 installer on Windows and macOS. The sim: device works without it."
)
_BINDINGS = "pip install --force-reinstall 'pylibiio>=0.25,<1'"
_WRONG_GENERATION = (
    "libiio 1.x is installed, but the 0.25 bindings need 0.x. Version 1.x also reads ahead, "
    "so a capture could come from before a beam switch."
)


def _failure(detail: str, remedy: str) -> DeviceError:
    return DeviceError(f"{detail} {remedy}", [Check("libiio", "fail", detail, remedy)])


def load() -> tuple[ModuleType, ModuleType]:
    """The `iio` and `adi` modules."""
    try:
        iio = importlib.import_module("iio")
    except ImportError as error:
        raise _failure(
            f"The libiio bindings do not import: {error}.", f"Run: {_BINDINGS}"
        ) from None
    except (AttributeError, OSError, TypeError) as error:
        if ctypes.util.find_library("iio") is None:
            raise _failure("The libiio C library is missing.", _INSTALL) from None
        if isinstance(error, AttributeError):
            raise _failure(_WRONG_GENERATION, _INSTALL) from None
        raise _failure(
            f"The libiio bindings are of another generation than the library ({error}).",
            f"Run: {_BINDINGS}",
        ) from None
    if not (hasattr(iio, "Context") and hasattr(iio, "version")):
        raise _failure(
            f"Another package called iio, at {getattr(iio, '__file__', None)}, hides the bindings.",
            f"Remove it with `pip uninstall iio`, or rename it, then run: {_BINDINGS}",
        )
    if iio.version[0] >= 1:
        raise _failure(_WRONG_GENERATION, _INSTALL)
    if tuple(iio.version[:2]) < (0, 24):
        detail = f"libiio {iio.version[0]}.{iio.version[1]} is too old to take a port in a URI."
        raise _failure(detail, _INSTALL)
    return iio, importlib.import_module("adi")


def check() -> Check:
    iio, adi = load()
    return Check("libiio", "ok", f"{iio.version[0]}.{iio.version[1]}, pyadi-iio {adi.__version__}")
