"""A radio's receive gains, which depend on the band that it is tuned to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GainTable:
    """For radio frequencies up to `highest_hz`.

    `steps_db` are the gains at which the LNA enters its next state. The phase between two
    receivers holds within a state, and may jump from one to the next.
    """

    highest_hz: float
    range_db: tuple[float, float]
    steps_db: tuple[float, ...] = ()

    def state_of(self, gain_db: float) -> tuple[float, float]:
        """The lowest and the highest gain that share this one's LNA state."""
        starts_db = [step for step in self.steps_db if step <= gain_db]
        ends_db = [step - 1 for step in self.steps_db if step > gain_db]
        return max([self.range_db[0], *starts_db]), min([self.range_db[1], *ends_db])


@dataclass(frozen=True)
class GainTables:
    """In rising order. `fixed_lo_hz` is the LO ahead of the radio, where the IF is no choice."""

    tables: tuple[GainTable, ...]
    fixed_lo_hz: float | None = None

    def at(self, radio_hz: float) -> GainTable:
        return next((each for each in self.tables if radio_hz <= each.highest_hz), self.tables[-1])
