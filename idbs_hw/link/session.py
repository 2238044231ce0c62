"""One process's part in aligning a link: its own device as one end, the channel as the other."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.bench.corrector import array_model, measured_model
from idbs_hw.bench.progress import Observer, Progress
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.link.channel import Channel
from idbs_hw.link.messages import Terms
from idbs_hw.link.protocol import End, first_phase_budget, run_two_phase
from idbs_hw.link.transports import Transport
from idbs_hw.numeric import Ints
from idbs_hw.procedures.align import align
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.transmit import LOW_GAIN_DB, require_transmitter, transmit
from idbs_hw.search.base import SearchSettings
from idbs_hw.search.registry import find_search

USUAL_BUDGET = 1024
_SHORTEST_SECRET = 12


@dataclass(frozen=True)
class LinkSettings:
    """`wait_s` is for the other end to start; `peer_timeout_s` is the silence that loses it."""

    role: Literal["bs", "ue"]
    secret: bytes = b""
    gain_db: float = LOW_GAIN_DB
    wait_s: float = 60.0
    peer_timeout_s: float = 3.0

    def __post_init__(self) -> None:
        require_range("The wait", self.wait_s, 0.1, 86_400)
        require_range("The peer time-out", self.peer_timeout_s, 0.3, 600)
        if 0 < len(self.secret) < _SHORTEST_SECRET:
            raise InputError(f"The secret is too short. Use {_SHORTEST_SECRET} characters or more.")


@dataclass(frozen=True)
class LinkResult:
    alignment: Alignment
    ue_pilots: int
    bs_pilots: int
    rejected_messages: int


def link(
    device: Device,
    transport: Transport,
    settings: LinkSettings,
    bench: BenchSettings,
    search: SearchSettings,
    observer: Observer | None = None,
) -> LinkResult:
    """Run the two-phase protocol as one end. This transmits, and mutes on every way out."""
    require_transmitter(device, bench, settings.gain_db)
    frequency_hz, budget = bench.frequency_hz or device.carrier_hz, bench.budget or USUAL_BUDGET
    bench = replace(bench, frequency_hz=frequency_hz, pilot=True)
    spec = device.array.spec
    model = array_model(spec, frequency_hz, measured_model(spec, bench.response))
    aperture = Aperture.ideal(model, bench.sector_deg, True, bench.elevation_sector_deg)
    mine = Terms(
        role=settings.role,
        budget=budget,
        frequency_khz=round(frequency_hz / 1000),
        beams=len(aperture.codebook),
        least_budget=find_search(search.algorithm)(aperture, search).least_budget,
    )
    # The transmitter's stack is the inner one: it mutes before the channel says farewell.
    with Channel(transport, mine, settings.secret, settings.peer_timeout_s) as channel:
        theirs = channel.meet(settings.wait_s)
        with ExitStack() as on_air:
            local = _LocalEnd(device, channel, on_air, settings.gain_db, bench, search, observer)
            ends: dict[str, tuple[End, Terms]] = {
                mine.role: (local, mine),
                theirs.role: (_RemoteEnd(channel), theirs),
            }
            (bs, bs_terms), (ue, ue_terms) = ends["bs"], ends["ue"]
            first_budget = first_phase_budget(
                budget, bs_terms.beams, ue_terms.least_budget, bs_terms.least_budget
            )
            cost = run_two_phase(bs, ue, budget, first_budget)
    assert local.found is not None
    return LinkResult(
        local.found, int(cost.ue_pilots[0]), int(cost.bs_pilots[0]), channel.rejected.total()
    )


@dataclass
class _LocalEnd:
    device: Device
    channel: Channel
    on_air: ExitStack
    gain_db: float
    bench: BenchSettings
    settings: SearchSettings
    observer: Observer | None
    found: Alignment | None = None

    def transmit(self) -> None:
        steerable = self.device.transmitter and self.device.transmitter.through_array
        found = self.found if steerable else None
        angle_deg, elevation_deg = (found.angle_deg, found.elevation_deg) if found else (None, None)
        self.on_air.enter_context(
            transmit(self.device, self.bench, angle_deg, self.gain_db, None, elevation_deg)
        )
        self.channel.finish_step()

    def mute(self) -> None:
        self.on_air.close()
        self.channel.finish_step()

    def search(self, budgets: Ints) -> Ints:
        bench = replace(self.bench, budget=int(budgets[0]))
        self.found = align(self.device, bench, self.settings, self._observe)
        self.channel.finish_step(self.found.search_captures)
        return np.array([self.found.search_captures])

    def _observe(self, progress: Progress) -> None:
        self.channel.require_peer()
        if self.observer:
            self.observer(progress)


class _RemoteEnd:
    """Each step is done when the other process says so."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._steps = 0

    def _next_step(self) -> int:
        self._steps += 1
        return self._channel.await_step(self._steps).pilots

    def transmit(self) -> None:
        self._next_step()

    def mute(self) -> None:
        self._next_step()

    def search(self, budgets: Ints) -> Ints:
        return np.array([self._next_step()])
