"""Aligning both ends of a link: the two-phase protocol and its feedback channel."""
