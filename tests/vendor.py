"""Driving the twin the way ADI's own scripts drive a Phaser."""

import pickle
from contextlib import contextmanager

import numpy as np

CARRIER_HZ = 10.4e9


@contextmanager
def open_phaser(twin, monkeypatch):
    import adi

    monkeypatch.setattr("adi.cn0566.sleep", lambda _: None)
    array, radio = twin.ports[0]
    sdr = adi.ad9361(uri=radio.uri)
    phaser = adi.CN0566(uri=array.uri, sdr=sdr)
    phaser.configure(device_mode="rx")
    for element in range(8):
        phaser.set_chan_gain(element, 127, apply_cal=False)
    sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
    phaser.set_rx_hardwaregain(20)
    sdr.sample_rate, sdr.rx_lo = 30_000_000, 2_200_000_000
    sdr._rxadc.set_kernel_buffers_count(1)
    phaser.lo = CARRIER_HZ + 2.2e9 + 2e6
    try:
        yield phaser
    finally:
        sdr.rx_destroy_buffer()


def sweep_peak_deg(phaser):
    steps_deg, levels = np.arange(-180, 180, 2.8125), []
    for step_deg in steps_deg:
        phaser.set_beam_phase_diff(step_deg)
        levels.append(np.var(np.sum(phaser.sdr.rx(), axis=0)))
    sine = steps_deg[np.argmax(levels)] / 360 * phaser.c / CARRIER_HZ / 0.014
    return np.degrees(np.arcsin(sine))


def write_pickles(folder, phases_deg, ratios=(1.0,) * 8, boosts_db=(0.0, 0.0)):
    """With NumPy scalars among plain numbers, as ADI's script leaves them."""
    relative_deg = (np.asarray(phases_deg) - phases_deg[0] + 180) % 360 - 180
    contents = {
        "phase_cal_val": [0, *relative_deg[1:]],
        "gain_cal_val": list(np.array(ratios)),
        "channel_cal_val": list(boosts_db),
        "hb100_freq_val": np.float64(CARRIER_HZ),
    }
    for name, content in contents.items():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(content, protocol=4))
