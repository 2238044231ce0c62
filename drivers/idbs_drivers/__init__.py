"""Drivers for ADAR1000 arrays with an AD936x radio, on pyadi-iio, and for serial equipment.

It uses pyadi-iio's classes for the parts, with one connection to each host. It avoids `adi.CN0566`,
which opens the transmit path, sleeps for 1.5 s, and shares its GPIO lines between instances. It
also computes its own phases, since pyadi-iio assumes 15 mm for 14, and steers for another carrier.
"""
