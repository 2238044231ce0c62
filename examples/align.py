"""Align, and print where the source is.   python examples/align.py [DEVICE]"""

import sys

import idbs_hw

with idbs_hw.open_device(sys.argv[1] if len(sys.argv) > 1 else "sim:angle=20") as device:
    print(idbs_hw.align(device))
