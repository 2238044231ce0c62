"""The `twin:` backend: a twin on loopback for one run, driven through the real driver."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from idbs_hw.backends import DeviceRequest, open_device
from idbs_hw.memory import Memory
from idbs_sim.backend import SimulatedDevice
from idbs_sim.twin.twin import Twin


@dataclass(eq=False, kw_only=True)
class TwinDevice(SimulatedDevice):
    twin: Twin


def open_twin(request: DeviceRequest) -> TwinDevice:
    with ExitStack() as stack:
        twin = stack.enter_context(Twin.from_request(request))
        (array, radio), station = twin.ports[0], twin.stations[0]
        driver = stack.enter_context(
            open_device(array.uri, sdr=radio.uri, board=request.board, timeout_s=request.timeout_s)
        )
        parts: dict[str, Any] = vars(driver) | {
            "needs_calibration": station.scene.scenario.has_errors,
            "arguments": request.arguments,
            "memory": Memory(station.scene.scenario.hardware_name("twin", driver.board)),
            "positioner": station.scene,
            "cleanup": stack.pop_all(),
        }
    return TwinDevice(**parts, scene=station.scene, antennas=station.antennas, twin=twin)
