"""Turntables: Yaesu GS-232A and B, GRBL, and whatever Hamlib's rotctld drives."""

from idbs_drivers.turntables.turntable import Turntable, open_turntable

__all__ = ["Turntable", "open_turntable"]
