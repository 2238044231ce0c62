"""A running twin: one station or a linked pair, their servers, counters and injected faults."""

import socket
import threading
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from idbs_hw.backends import DeviceRequest
from idbs_hw.board import Board, preset
from idbs_sim.scenario import parse_scenario
from idbs_sim.twin.iio_model import Context
from idbs_sim.twin.iiod import Session
from idbs_sim.twin.scenario import TwinScenario
from idbs_sim.twin.server import Server
from idbs_sim.twin.station import Station
from idbs_sim.twin.wiring import wiring_of

_GAIN_STEP_DB = 12
_JUMP_HZ = 1.3e6
_BURST_DB = 35
# These wait for the first request that can suffer them.
_COMMAND_OF_FAULT = {"short": "READBUF", "refuse": "WRITE"}


class Ports(NamedTuple):
    array: Server
    radio: Server


class Twin:
    """Serves on loopback until closed. `ports` is (array, radio) for each station; 0 is any.

    With two stations the scene's own source is off, and they hear each other: the first at
    `angle`, the second at `peer_angle`.
    """

    def __init__(
        self, scenario: TwinScenario, board: Board | None = None, ports: tuple[int, ...] = (0, 0)
    ) -> None:
        self.lock = threading.Lock()
        self.ignores_buffer_count = scenario.stale
        self.commands: Counter[str] = Counter()
        self._latency_s = scenario.latency / 1000
        self._faults = list(scenario.fault)

        scenarios = [scenario]
        if len(ports) == 4:
            first = scenario.model_copy(update={"source": "off"})
            mirror = {"angle": first.peer_angle, "offset": -first.offset, "unit": first.unit + 1}
            scenarios = [first, first.model_copy(update=mirror)]
        # One seed gives both the same echoes, and so a reciprocal channel.
        seed = np.random.SeedSequence(scenario.seed)
        self.stations = [
            Station(each, wiring_of(board), np.random.default_rng(seed)) for each in scenarios
        ]
        for station, peer in zip(self.stations, reversed(self.stations), strict=True):
            station.peer = peer

        self.ports: list[Ports] = []
        with ExitStack() as stack:
            for index, station in enumerate(self.stations):
                array = self._listen(stack, ports[2 * index], station.array_context)
                radio = self._listen(stack, ports[2 * index + 1], station.radio_context)
                self.ports.append(Ports(array, radio))
            self._servers = stack.pop_all()

    @classmethod
    def from_request(cls, request: DeviceRequest, ports: tuple[int, ...] = (0, 0)) -> Self:
        carrier_hz = (request.board or preset("phaser")).carrier_hz
        return cls(parse_scenario(TwinScenario, request, carrier_hz), request.board, ports)

    @property
    def requests(self) -> int:
        return self.commands.total()

    def inject(self, fault: str, after_requests: int = 0) -> None:
        with self.lock:
            self._faults.append((fault, self.requests + after_requests))  # type: ignore[arg-type]

    def on_request(self, command: str) -> str | None:
        with self.lock:
            fault = self._due_fault(command)
            self.commands[command if command.isalpha() and len(self.commands) < 64 else "?"] += 1
        if self._latency_s:
            time.sleep(self._latency_s)
        return fault

    def on_change(self) -> None:
        for station in self.stations:
            station.log_hazards()

    def close(self) -> None:
        self._servers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _listen(self, stack: ExitStack, port: int, context: Context) -> Server:
        server = Server(port, partial(self._serve, context))
        stack.callback(server.close)
        return server

    def _serve(self, context: Context, connection: socket.socket) -> None:
        Session(connection, context, self).serve()

    def _due_fault(self, command: str) -> str | None:
        for fault, request in self._faults:
            if request <= self.requests and _COMMAND_OF_FAULT.get(fault, command) == command:
                self._faults.remove((fault, request))
                station = self.stations[0]
                if fault == "gain":
                    station.step_gain(_GAIN_STEP_DB)
                elif fault == "jump":
                    station.scene.jump_hz += _JUMP_HZ
                elif fault == "burst":
                    station.front_end.burst_db = _BURST_DB
                return fault
        return None
