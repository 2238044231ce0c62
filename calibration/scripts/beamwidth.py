"""Measure the half-power beamwidth by stepping the beam past the source.

python beamwidth.py [DEVICE]
"""

import sys

import idbs_calibration
import idbs_hw

angles_deg = [step / 2 for step in range(-120, 121)]
with idbs_hw.open_device(sys.argv[1] if len(sys.argv) > 1 else "sim:snr=30") as device:
    print(idbs_calibration.measure_pattern(device, angles_deg=angles_deg).collect())
