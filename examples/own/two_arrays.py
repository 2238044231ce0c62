"""Both ends of a link on one desk: two 4×4 panels, and one level that the receiver reads.

python examples/own/two_arrays.py
"""

import itertools

import numpy as np
import stand_ins

import idbs_hw

PANEL = {"columns": 4, "rows": 4, "spacing_m": 0.005, "carrier_hz": 28e9}

# Your two arrays go here. The sender's radio must be transmitting.
desk = stand_ins.Desk()
receiver = idbs_hw.custom_device(
    set_weights=desk.receiver.set_weights, level=desk.level_dbm, **PANEL
)
sender = idbs_hw.custom_device(set_weights=desk.sender.set_weights, **PANEL)

with receiver, sender:
    link = idbs_hw.align_link(receiver, sender, algorithm="posterior", calibration=None)
print(link)
print(f"\nalign_link: {link.captures:3} readings, ending at {desk.level_dbm():.1f} dBm")

# The usual way, for comparison: every pair of the two codebooks' 16 beams.
steps = np.exp(2j * np.pi * np.outer(np.arange(4) - 1.5, np.arange(4)) / 4)
levels_dbm = []
for at_receiver, at_sender in itertools.product(np.kron(steps, steps), repeat=2):
    desk.receiver.set_weights(at_receiver)
    desk.sender.set_weights(at_sender)
    levels_dbm.append(desk.level_dbm())
print(f"full sweep: {len(levels_dbm):3} readings, ending at {max(levels_dbm):.1f} dBm")
