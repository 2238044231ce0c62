"""Calibrate several times, and compare the scatter with the stated uncertainty.

python repeatability.py [DEVICE]
"""

import sys

import numpy as np

import idbs_calibration
import idbs_hw

with idbs_hw.open_device(sys.argv[1] if len(sys.argv) > 1 else "sim:errors=realistic") as device:
    calibrations = [idbs_calibration.calibrate(device).calibration for _ in range(5)]

changes = np.array([each.corrections() / calibrations[0].corrections() for each in calibrations])
scatter_deg = np.angle(changes / changes.mean(axis=1, keepdims=True), deg=True).std(axis=0, ddof=1)
for index, stated_deg in enumerate(calibrations[0].phase_uncertainty_deg):
    print(f"element {index + 1}: scatter {scatter_deg[index]:.2f}°, stated {stated_deg:.2f}°")
