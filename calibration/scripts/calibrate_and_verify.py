"""Calibrate with the source at boresight, and show what that did for alignment.

python calibrate_and_verify.py [DEVICE]
"""

import sys

import idbs_calibration
import idbs_hw

with idbs_hw.open_device(sys.argv[1] if len(sys.argv) > 1 else "sim:errors=realistic") as device:
    report = idbs_calibration.calibrate(device)
    if report.problems:
        sys.exit(" ".join(report.problems))
    for name, calibration in (("without", None), ("with", report.calibration)):
        result = idbs_hw.align(device, calibration=calibration)
        print(f"{name:>7} it: {result.angle_deg:+.1f}°, {result.snr_db:.1f} dB")
    idbs_calibration.store(report.calibration, device.memory.calibration_path)
