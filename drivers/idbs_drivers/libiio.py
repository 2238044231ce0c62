"""Importing libiio and pyadi-iio, and saying what is wrong when that fails."""

import contextlib
import ctypes.util
import importlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from idbs_hw.errors import Check, DeviceError

RELEASES = "https://github.com/analogdevicesinc/libiio/releases"
_BINDINGS = ('"pylibiio>=0.25,<1"', '"pylibiio>=1,<2"')
# For each generation, functions that tell it from the other. The libiio.so.0 that 1.x installs
# as a stand-in for 0.x is neither, since the 0.x bindings do not load on it.
_MARKS = ({"iio_create_context_from_uri", "iio_channel_read"}, {"iio_create_context"})
_INSTALL_0X = (
    f"Install the v0.25 package from {RELEASES}. The distributions' own libiio0 is new enough "
    "only from Debian 12 and Ubuntu 24.04 on. The sim: device works without it."
)


def failure(detail: str, remedy: str) -> DeviceError:
    return DeviceError(f"{detail} {remedy}", [Check("libiio", "fail", detail, remedy)])


def install_bindings(wanted: int, *more: str) -> str:
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return " ".join([f"Run: {python} -m pip install", *more, _BINDINGS[wanted]])


def reinstall() -> str:
    """Bindings that do not say their generation are replaced by those for the installed library."""
    version = getattr(sys.modules.get("iio"), "version", None)
    wanted = version[0] if version else min(_generations(), default=0)
    return install_bindings(wanted, "--force-reinstall --no-deps", '"pyadi-iio>=0.0.21,<0.1"')


def bindings() -> ModuleType:
    return sys.modules.get("iio") or _import_bindings()


def load() -> tuple[ModuleType, ModuleType]:
    """The `iio` and `adi` modules."""
    iio = bindings()
    if not (hasattr(iio, "Context") and hasattr(iio, "version")):
        raise failure(
            f"Another package called iio, at {getattr(iio, '__file__', None)}, hides the bindings.",
            f"Remove it with `pip uninstall iio`, or rename it. {reinstall()}",
        )
    if tuple(iio.version[:2]) < (0, 24):
        detail = f"libiio {iio.version[0]}.{iio.version[1]} is too old to take a port in a URI."
        raise failure(detail, _INSTALL_0X)
    if (path := _source_of("adi")) and not path.with_name("adar1000.py").exists():
        raise _stray(path, "adi", "pyadi-iio")
    try:
        return iio, importlib.import_module("adi")
    except Exception as error:
        detail = f"pyadi-iio does not import on this computer: {error!r}."
        raise failure(detail, reinstall()) from None


def generation() -> int:
    """0 for libiio 0.x, and 1 for 1.x."""
    return int(bindings().version[0])


def check() -> Check:
    iio, adi = load()
    return Check("libiio", "ok", f"{iio.version[0]}.{iio.version[1]}, pyadi-iio {adi.__version__}")


def _source_of(name: str) -> Path | None:
    """Found without importing it, since a namesake would be someone's script."""
    module = sys.modules.get(name)
    origin = getattr(module, "__file__", None) if module else getattr(find_spec(name), "origin", "")
    path = Path(origin or "")
    return path if path.suffix == ".py" and path.is_file() else None


def _stray(path: Path, name: str, hidden: str) -> DeviceError:
    return failure(
        f"{path} hides {hidden}, as it is also called {name}.",
        f"Rename or move it. If it is an installed package, run `pip uninstall {name}`.",
    )


def _import_bindings() -> ModuleType:
    """Left to themselves, they take whichever libiio the system lists first."""
    find, chosen = ctypes.util.find_library, None
    if path := _source_of("iio"):
        needed = set(re.findall(r"\b_lib\.(iio_\w+)", path.read_text(errors="replace")))
        if not needed:
            raise _stray(path, "iio", "libiio's bindings")
        chosen = _library_with(needed)
    ctypes.util.find_library = lambda name: chosen if chosen and "iio" in name else find(name)
    try:
        return importlib.import_module("iio")
    except Exception as error:
        detail = f"The libiio bindings do not import: {error!r}."
    finally:
        ctypes.util.find_library = find
    raise failure(detail, reinstall())


def _library_with(needed: set[str]) -> str:
    for name, library in _libraries():
        if _has(library, needed):
            return name
    ours, installed = int(_MARKS[1] <= needed), _generations()
    detail = "The libiio C library is missing."
    if ours in installed:
        detail = f"The installed libiio {ours}.x is too old for its bindings."
    elif installed:
        detail = f"The bindings are for libiio {ours}.x, which is not installed."
    if 1 - ours in installed:
        raise failure(
            detail, f"Use libiio {1 - ours}.x, which is there. {install_bindings(1 - ours)}"
        )
    remedy = f"Install the latest release from {RELEASES}." if ours else _INSTALL_0X
    if sys.platform == "win32":
        remedy += " Then open a new terminal, so that its DLL is found."
    elif sys.platform == "linux" and not ours and not installed:
        remedy = f"Run `sudo apt install libiio0`, or: {remedy}"
    raise failure(detail, remedy)


def _libraries() -> Iterator[tuple[str, ctypes.CDLL]]:
    """Every libiio that loads. The last is the distribution's, which the stand-in may hide."""
    if sys.platform == "win32":
        names = [ctypes.util.find_library(name) for name in ("libiio.dll", "libiio1.dll")]
    else:
        names = ["libiio.so.1", ctypes.util.find_library("iio"), "libiio.so.0"]
        names.append(f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/libiio.so.0")
    for name in filter(None, names):
        with contextlib.suppress(OSError):
            yield name, _open_quietly(name)


def _open_quietly(name: str) -> ctypes.CDLL:
    """The stand-in announces itself on standard output, which would spoil --json."""
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError):
            output = os.dup(1)
            undo.callback(os.close, output)
            undo.callback(os.dup2, output, 1)
            os.dup2(2, 1)
        return ctypes.CDLL(name)


def _generations() -> set[int]:
    return {n for _, each in _libraries() for n, marks in enumerate(_MARKS) if _has(each, marks)}


def _has(library: ctypes.CDLL, functions: set[str]) -> bool:
    return all(hasattr(library, function) for function in functions)
