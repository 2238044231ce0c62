"""Measuring a source that has been found, through any beam."""
