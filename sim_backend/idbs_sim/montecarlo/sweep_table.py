"""The sweep-table reader, under the name that the first release gave it."""

from idbs_hw.tables.sweeps.reader import SweepFormat, Sweeps, read_sweeps

__all__ = ["SweepFormat", "Sweeps", "read_sweeps"]
