"""The paper's two-phase protocol. Monte Carlo and both processes of a real link run this code."""

from typing import NamedTuple, Protocol

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_BUDGET, require_range
from idbs_hw.numeric import Ints

_SWEEPS_KEPT_FOR_PHASE_TWO = 4


class End(Protocol):
    """One end of a link, over a batch of trials."""

    def transmit(self) -> None:
        """Send pilots: through the beam that this end has found, or else through a wide one."""

    def mute(self) -> None: ...

    def search(self, budgets: Ints) -> Ints:
        """Find the other end, and return the pilots spent in each trial."""


class Cost(NamedTuple):
    ue_pilots: Ints
    bs_pilots: Ints


def first_phase_budget(budget: int, bs_beams: int, ue_least: int, bs_least: int) -> int:
    """The paper keeps four sweeps of the base station's codebook back for the second phase."""
    require_range("The budget", budget, ue_least + bs_least, MAX_BUDGET)
    kept = max(bs_least, _SWEEPS_KEPT_FOR_PHASE_TWO * bs_beams)
    if budget - kept >= budget // 2:
        return max(ue_least, budget - kept)
    return int(np.clip(budget // 2, ue_least, budget - bs_least))


def run_two_phase(bs: End, ue: End, budget: int, first_budget: int, trials: int = 1) -> Cost:
    """The UE finds a wide beam from the base station; then the base station finds the UE's beam."""
    if not 0 < first_budget < budget:
        raise InputError(
            f"Phase 1 may spend {first_budget} of {budget} pilots. Leave some to each."
        )
    bs.transmit()
    ue_pilots = ue.search(np.full(trials, first_budget))
    bs.mute()
    ue.transmit()
    bs_pilots = bs.search(budget - ue_pilots)
    ue.mute()
    return Cost(ue_pilots, bs_pilots)
