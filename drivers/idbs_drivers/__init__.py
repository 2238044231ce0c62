"""Drivers for ADAR1000 arrays with an AD936x radio, on pyadi-iio, and for serial equipment."""
