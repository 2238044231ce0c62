"""Shaping beams on a bench: pointing by a search, matching a wavefront, and nulls."""
