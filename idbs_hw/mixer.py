"""The choice of IF, on a board whose LO can be tuned."""

from idbs_hw.board import FrequencyPlan
from idbs_hw.calibration import Calibration
from idbs_hw.gain_tables import GainTables

ADI_IF_HZ = 2.2e9
# What the `phaser` preset listed while calibrations did not yet say where they were made.
_FIRST_PHASER_IFS_HZ = (2.2e9, 1.95e9)
# The tuning rested this far below the source.
_FIRST_RESTING_HZ = 3.087e6
# What that preset has listed since.
_LATER_PHASER_IFS_HZ = ((1.9e9, 1.6e9, 1.3e9), (1.9e9, 1.6e9, 1.31e9))
_OVER_THE_EDGE_HZ = 10e6


class Mixer:
    """`wanted_hz` is the IF for each later tuning that can reach it. None is the plan's first.

    `ifs_hz` are those to choose from. One on the edge of a gain table is moved just over it, into
    the table of the higher IFs, so that their levels compare.
    """

    def __init__(self, plan: FrequencyPlan, gain_tables: GainTables | None = None) -> None:
        self.plan = plan
        self.wanted_hz: float | None = None
        edges_hz = [table.highest_hz for table in gain_tables.tables] if gain_tables else []
        self.ifs_hz = tuple(
            hz + _OVER_THE_EDGE_HZ * (hz in edges_hz and hz < max(plan.if_hz)) for hz in plan.if_hz
        )

    def tuning_hz(self, centre_hz: float) -> tuple[float, float]:
        """The LO and the IF that put `centre_hz` on 0 Hz."""
        return self.plan.tuning_hz(centre_hz, self.wanted_hz)

    @property
    def surest_hz(self) -> float:
        """The lowest IF, which clears a ceiling on the IF and one on a high-side LO alike."""
        return min(self.ifs_hz)

    def if_of(self, calibration: Calibration) -> float:
        """The IF at which a calibration was made, worked out for those that do not say."""
        if calibration.if_hz is not None:
            return calibration.if_hz
        if calibration.origin == "adi":
            return ADI_IF_HZ
        listed_hz = self.plan.if_hz
        if listed_hz in _LATER_PHASER_IFS_HZ:
            listed_hz = _FIRST_PHASER_IFS_HZ
        centre_hz = calibration.carrier_hz - _FIRST_RESTING_HZ
        return next((hz for hz in listed_hz if self.plan.reaches(centre_hz, hz)), listed_hz[0])
