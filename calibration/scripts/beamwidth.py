"""Measure the half-power beamwidth by stepping the beam past the source.

python beamwidth.py [DEVICE]
"""

import sys

import idbs_calibration
import idbs_hw

survey = idbs_calibration.Survey(angles_deg=tuple(step / 2 for step in range(-120, 121)))
with idbs_hw.open_device(sys.argv[1] if len(sys.argv) > 1 else "sim:snr=30") as device:
    points = list(idbs_calibration.measure_pattern(device, survey))

for name in ("measured_db", "predicted_db"):
    lit_deg = [point.angle_deg for point in points if getattr(point, name) > -3]
    print(f"{name.removesuffix('_db')}: {max(lit_deg) - min(lit_deg):.1f}°")
