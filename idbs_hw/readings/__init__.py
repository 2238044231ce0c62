"""Radios that are not ours: finding out how their readings lie, and working around it."""
