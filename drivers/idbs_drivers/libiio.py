"""Importing libiio and pyadi-iio, and saying what is wrong when that fails."""

import ctypes.util
import importlib
import sys
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from idbs_hw.errors import Check, DeviceError

REINSTALL = "Run: pip install --force-reinstall 'pylibiio>=0.25,<1' 'pyadi-iio>=0.0.21,<0.1'"
_RELEASE = "the v0.25 package from https://github.com/analogdevicesinc/libiio/releases"
_UPGRADE = (
    f"Install {_RELEASE}. The distributions' own libiio0 is new enough only from Debian 12 and "
    "Ubuntu 24.04 on. The sim: device works without it."
)
_WRONG_GENERATION = (
    "libiio 1.x is installed, but the 0.25 bindings need 0.x. Version 1.x also reads ahead, "
    "so a capture could come from before a beam switch."
)
# The first function that the bindings look up is in every 0.x library, and in no later one.
_GONE_IN_1X = "iio_get_backends_count"


def failure(detail: str, remedy: str) -> DeviceError:
    return DeviceError(f"{detail} {remedy}", [Check("libiio", "fail", detail, remedy)])


def load() -> tuple[ModuleType, ModuleType]:
    """The `iio` and `adi` modules."""
    _refuse_stray("iio", "libiio's bindings")
    iio = _import_bindings()
    if not (hasattr(iio, "Context") and hasattr(iio, "version")):
        raise failure(
            f"Another package called iio, at {getattr(iio, '__file__', None)}, hides the bindings.",
            f"Remove it with `pip uninstall iio`, or rename it. {REINSTALL}",
        )
    if iio.version[0] >= 1:
        raise failure(_WRONG_GENERATION, f"Replace it with {_RELEASE}.")
    if tuple(iio.version[:2]) < (0, 24):
        detail = f"libiio {iio.version[0]}.{iio.version[1]} is too old to take a port in a URI."
        raise failure(detail, _UPGRADE)
    _refuse_stray("adi", "pyadi-iio")
    try:
        return iio, importlib.import_module("adi")
    except Exception as error:
        raise failure(
            f"pyadi-iio does not import on this computer: {error!r}.", REINSTALL
        ) from None


def check() -> Check:
    iio, adi = load()
    return Check("libiio", "ok", f"{iio.version[0]}.{iio.version[1]}, pyadi-iio {adi.__version__}")


def _refuse_stray(name: str, hidden: str) -> None:
    """A namesake is found out without importing it, since that would run someone's script."""
    module = sys.modules.get(name)
    origin = getattr(module, "__file__", None) if module else getattr(find_spec(name), "origin", "")
    path = Path(origin or "")
    if path.suffix != ".py" or not path.is_file():
        return
    if name == "adi":
        genuine = path.name == "__init__.py" and path.with_name("adar1000.py").exists()
    else:
        genuine = bool(getattr(module, "version", b"iio_context_destroy" in path.read_bytes()))
    if not genuine:
        raise failure(
            f"{path} hides {hidden}, as it is also called {name}.",
            f"Rename or move it. If it is an installed package, run `pip uninstall {name}`.",
        )


def _import_bindings() -> ModuleType:
    try:
        return importlib.import_module("iio")
    except (AttributeError, OSError, TypeError) as error:
        windows = sys.platform == "win32"
        if ctypes.util.find_library("libiio.dll" if windows else "iio") is None:
            remedy = _UPGRADE
            if windows:
                remedy = f"Install {_RELEASE}, and open a new terminal so that libiio.dll is found."
            elif sys.platform == "linux":
                remedy = f"Run `sudo apt install libiio0`, or: {_UPGRADE}"
            raise failure("The libiio C library is missing.", remedy) from None
        if _GONE_IN_1X in str(error):
            raise failure(_WRONG_GENERATION, f"Replace it with {_RELEASE}.") from None
        if isinstance(error, AttributeError) and "iio_" in str(error):
            raise failure(f"libiio is too old for its bindings ({error}).", _UPGRADE) from None
        detail = (
            f"The libiio bindings are broken, or of another generation than the library ({error})."
        )
        raise failure(detail, REINSTALL) from None
    except Exception as error:
        raise failure(f"The libiio bindings do not import: {error!r}.", REINSTALL) from None
