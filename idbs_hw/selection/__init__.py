"""Choosing a beam of any array from levels alone."""
