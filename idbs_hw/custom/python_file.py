"""The `py:` backend: the device that a Python file's `open_device()` returns."""

import hashlib
import sys
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from idbs_hw.backends import DeviceRequest
from idbs_hw.custom.callbacks import describe
from idbs_hw.device import Device
from idbs_hw.errors import CallbackError, IdbsError, InputError
from idbs_hw.memory import Memory
from idbs_hw.parsing import quoted


def open_python_file(request: DeviceRequest) -> Device:
    path = Path(request.address).expanduser().absolute()
    if not path.is_file():
        raise InputError(
            f"{quoted(request.address)} is not a file. Write py:FILE, for a Python file that "
            "defines open_device()."
        )
    if request.sdr or request.board:
        raise InputError(f"{path.name} describes the whole device. Leave out --sdr and --board.")
    module = ModuleType("_idbs_hw_device_file")
    module.__file__, sys.modules[module.__name__] = str(path), module
    # As for a script, the modules beside it can be imported.
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        # Standard output is for results.
        with redirect_stdout(sys.stderr):
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
            device = module.open_device() if hasattr(module, "open_device") else None
    except IdbsError:
        raise
    except (Exception, SystemExit) as error:
        raise CallbackError(f"Opening {path.name} raised {describe(error)}") from error
    if not isinstance(device, Device):
        raise InputError(
            f"{path.name} gave no device. Define open_device() there, and have it return "
            "idbs_hw.custom_device(...)."
        )
    device.arguments = request.arguments
    if device.memory.name is None:
        device.memory = Memory(f"py-{path.stem}-{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    if device.stream and request.timeout_s != DeviceRequest.timeout_s:
        device.stream.timeout_s = request.timeout_s
    return device
