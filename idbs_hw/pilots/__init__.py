"""Matched filters and spectrum tools. Pure signal processing on IQ captures."""
