"""Serial turntables: Yaesu GS-232A and B, and GRBL."""

from idbs_drivers.turntables.turntable import Turntable, open_turntable

__all__ = ["Turntable", "open_turntable"]
