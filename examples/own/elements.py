"""A file of samples from each element, with the beam formed in software.

idbs-hw align --device py:examples/own/elements.py

Without IDBS_SAMPLES it makes up its samples. With it, that .npy file is read as
[frame, row, column, sample], from the POWDER testbed's panel. Put your own panel in its place.
"""

import os

import numpy as np
import stand_ins

import idbs_hw

POWDER = {"spacing_m": 0.07935, "row_spacing_m": 0.06668, "carrier_hz": 3.55e9}
MADE_UP = {"spacing_m": 0.005, "carrier_hz": 28e9}


def open_device():
    path = os.environ.get("IDBS_SAMPLES")
    frames = np.load(path) if path else stand_ins.element_samples()
    if frames.ndim != 4 or not np.iscomplexobj(frames):
        raise ValueError(f"{path} must hold complex samples as [frame, row, column, sample].")
    count, rows, columns, length = frames.shape
    frames = frames.reshape(count, rows * columns, length)
    beam, rng = np.zeros((count, length), complex), np.random.default_rng(0)

    def set_weights(weights):
        beam[:] = weights @ frames

    def capture(samples):
        # Frames come in any order and phase, since a file that loops would show as a comb of tones.
        chosen = rng.integers(count, size=samples // length + 1)
        turns = np.exp(2j * np.pi * rng.random((len(chosen), 1)))
        return (beam[chosen] * turns).ravel()[:samples]

    return idbs_hw.custom_device(
        set_weights=set_weights,
        columns=columns,
        rows=rows,
        capture=capture,
        sample_rate_hz=5e6,
        **(POWDER if path else MADE_UP),
    )


if __name__ == "__main__":
    with open_device() as device:
        found = idbs_hw.align(device, algorithm="posterior")
    print(f"{found.angle_deg:+.1f}°, {found.elevation_deg:+.1f}° in {found.captures} captures")
