"""Sweep tables: the level of each beam of a codebook, at many positions."""
