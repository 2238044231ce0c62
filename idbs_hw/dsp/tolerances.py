"""How far a source's frequency may stray, in each sense that finding and following it need."""

from dataclasses import dataclass, fields

_PHASER_RATE_HZ = 30e6


@dataclass(frozen=True)
class Tolerances:
    """The defaults are those of an HB100 on a Phaser, as owners have measured it."""

    # How far the source may be from the frequency that the user gives.
    stated_hz: float = 2.5e6
    # How far it may move between two captures, and how far it usually does.
    drift_hz: float = 120e3
    wander_hz: float = 700.0
    # How far a filter looks for it after a jump.
    follow_hz: float = 300e3
    # Its line spreads this far to either side. That holds all but 4% of one 20 kHz wide.
    line_hz: float = 150e3
    # Its sidebands and the skirt of its phase noise reach this far.
    sidebands_hz: float = 2e6
    # Two lines that are closer than this are one source.
    same_source_hz: float = 250e3
    # A spur keeps its place in the baseband this closely.
    spur_hz: float = 10e3

    @classmethod
    def for_radio(cls, sample_rate_hz: float) -> "Tolerances":
        """A faster radio has wider bins, and can tell no finer. A slower one is taken to have a
        steadier source, since each tolerance must stay a small share of its band."""
        ratio = sample_rate_hz / _PHASER_RATE_HZ
        scale = max(ratio, min(1, 3 * ratio))
        scaled = {each.name: scale * getattr(HB100, each.name) for each in fields(cls)}
        # These two are the source's own, and shrink only as far as they must.
        scaled["stated_hz"] = min(HB100.stated_hz, 8 * sample_rate_hz)
        scaled["wander_hz"] = min(HB100.wander_hz, sample_rate_hz / 2000)
        return cls(**scaled)

    def is_within(self, band_hz: tuple[float, float], frequency_hz: float) -> bool:
        """A source on the very edge drifts in and out, so there is some allowance."""
        return band_hz[0] - self.drift_hz <= frequency_hz <= band_hz[1] + self.drift_hz


HB100 = Tolerances()
