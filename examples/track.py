"""Follow a source that moves and is blocked for a while.   python examples/track.py [DEVICE]"""

import itertools
import sys

import idbs_hw

uri = sys.argv[1] if len(sys.argv) > 1 else "sim:speed=0.5,block_at=100"
with idbs_hw.open_device(uri) as device:
    for update in itertools.islice(idbs_hw.track(device), 0, 150, 10):
        print(f"{update.update:4}  {update.state:8} {update.angle_deg:+6.1f}°")
