"""Hardware-in-the-loop beam alignment for SDR phased arrays.

The names in `__all__` are the public API. They load on first use, so that the command starts
quickly and nothing heavy is imported for nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from idbs_hw.errors import DeviceError, IdbsError, InputError, NoSignalError

if TYPE_CHECKING:
    from idbs_hw.arrays.spec import ArraySpec as ArraySpec
    from idbs_hw.backends import DeviceRequest as DeviceRequest
    from idbs_hw.backends import open_device as open_device
    from idbs_hw.bench.settings import BenchSettings as BenchSettings
    from idbs_hw.calibration import Calibration as Calibration
    from idbs_hw.custom.custom_device import custom_device as custom_device
    from idbs_hw.device import Array as Array
    from idbs_hw.device import Device as Device
    from idbs_hw.device import Radio as Radio
    from idbs_hw.device import Traits as Traits
    from idbs_hw.memory import Memory as Memory
    from idbs_hw.notices import Notice as Notice
    from idbs_hw.procedures.align import align as align
    from idbs_hw.procedures.align_link import align_link as align_link
    from idbs_hw.procedures.alignment import Alignment as Alignment
    from idbs_hw.procedures.compare import compare as compare
    from idbs_hw.procedures.scan import scan as scan
    from idbs_hw.procedures.steer import steer as steer
    from idbs_hw.procedures.track import track as track
    from idbs_hw.procedures.transmit import transmit as transmit
    from idbs_hw.recording.writer import record as record
    from idbs_hw.search.base import SearchSettings as SearchSettings
    from idbs_hw.search.registry import register_search as register_search
    from idbs_hw.selection.select import select_beam as select_beam

__version__ = "0.2.0"

_MODULE_OF = {
    "Alignment": "procedures.alignment",
    "Array": "device",
    "ArraySpec": "arrays.spec",
    "BenchSettings": "bench.settings",
    "Calibration": "calibration",
    "Device": "device",
    "DeviceRequest": "backends",
    "Memory": "memory",
    "Notice": "notices",
    "Radio": "device",
    "SearchSettings": "search.base",
    "Traits": "device",
    "align": "procedures.align",
    "align_link": "procedures.align_link",
    "compare": "procedures.compare",
    "custom_device": "custom.custom_device",
    "open_device": "backends",
    "record": "recording.writer",
    "register_search": "search.registry",
    "scan": "procedures.scan",
    "select_beam": "selection.select",
    "steer": "procedures.steer",
    "track": "procedures.track",
    "transmit": "procedures.transmit",
}
__all__ = ["DeviceError", "IdbsError", "InputError", "NoSignalError", *_MODULE_OF]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'idbs_hw' has no attribute {name!r}")
    return getattr(import_module(f"idbs_hw.{_MODULE_OF[name]}"), name)
