"""Driving the twin the way ADI's own scripts drive a Phaser."""

import pickle
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import signal

CARRIER_HZ = 10.4e9


# Stands in for ADI's LTE20_MHz.ftr: the same clocks and bandwidth, around a filter of our own.
FILTER = """TX 3 GAIN 0 INT 2
RX 3 GAIN -6 DEC 2
RTX 983040000 122880000 122880000 61440000 30720000 30720000
RRX 983040000 245760000 122880000 61440000 30720000 30720000
BWTX 19365438
BWRX 19365514
""" + "".join(
    f"{tap},{tap}\n" for tap in np.rint(16384 * np.sinc(np.arange(-63.5, 64) / 2)).astype(int)
)


@contextmanager
def connect(twin, monkeypatch):
    import adi

    monkeypatch.setattr("adi.cn0566.sleep", lambda _: None)
    Path("LTE20_MHz.ftr").write_text(FILTER)
    array, radio = twin.ports[0]
    sdr = adi.ad9361(uri=radio.uri)
    phaser = adi.CN0566(uri=array.uri, sdr=sdr)
    phaser.configure(device_mode="rx")
    try:
        yield phaser
    finally:
        sdr.rx_destroy_buffer()


@contextmanager
def open_phaser(twin, monkeypatch):
    """Ready to hear a source at CARRIER_HZ."""
    with connect(twin, monkeypatch) as phaser:
        sdr = phaser.sdr
        for element in range(8):
            phaser.set_chan_gain(element, 127, apply_cal=False)
        sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
        phaser.set_rx_hardwaregain(6)
        sdr.sample_rate, sdr.rx_lo = 30_000_000, 2_200_000_000
        sdr._rxadc.set_kernel_buffers_count(1)
        phaser.lo = CARRIER_HZ + 2.2e9 + 2e6
        yield phaser


def spectrum(phaser, window):
    return np.abs(np.fft.fft(np.sum(phaser.sdr.rx(), axis=0) * window))


def find_source_hz(phaser):
    """As phaser_find_hb100.py goes about it: 0 dB of gain, and the highest bin of 70 tunings.

    Like that script, it takes the rate for 30 MS/s, though the filter file has changed it.
    """
    sdr = phaser.sdr
    sdr._ctrl.debug_attrs["initialize"].value = "1"
    sdr._rxadc.set_kernel_buffers_count(1)
    sdr.sample_rate, sdr.rx_rf_bandwidth, sdr.rx_lo = 30_000_000, 10_000_000, 2_000_000_000
    sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
    phaser.set_rx_hardwaregain(0)
    sdr.filter = "LTE20_MHz.ftr"
    for element in range(8):
        phaser.set_chan_gain(element, 64, apply_cal=False)
    phaser.set_beam_phase_diff(0)
    peaks = []
    for centre_hz in np.arange(10e9, 10.7e9, 10e6):
        phaser.lo = centre_hz + 2e9
        levels = spectrum(phaser, np.kaiser(1024, 38))
        peaks.append((levels.max(), centre_hz - np.fft.fftfreq(1024, 1 / 30e6)[levels.argmax()]))
    return max(peaks)[1]


def calibrate(phaser, averages):
    """As `phaser_examples.py cal` goes about it, at 6 dB: the receivers' levels, the elements'
    levels, and then the null of each pair of neighbours. It fills in ccal, gcal and pcal."""
    phaser.SDR_init(30_000_000, 2.2e9, 2.2e9, 6, -6, 1024)
    phaser.lo = CARRIER_HZ + 2.2e9
    phaser.set_beam_phase_diff(0)
    window = signal.windows.flattop(1024)

    def only(elements, apply_cal=False):
        phaser.set_all_gain(0)
        for element in elements:
            phaser.set_chan_gain(element, 127, apply_cal=apply_cal)

    def level():
        return np.mean([spectrum(phaser, window).max() for _ in range(averages)])

    def level_of(elements):
        only(elements)
        return level()

    imbalance_db = 20 * np.log10(level_of(range(4, 8)) / level_of(range(4)))
    phaser.ccal = [max(-imbalance_db, 0), max(imbalance_db, 0)]
    phaser.set_rx_hardwaregain(6)
    levels = np.array([level_of([element]) for element in range(8)])
    phaser.gcal = list(levels.min() / levels)

    phases_deg, nulls_deg = np.arange(-180, 180, phaser.phase_step_size), []
    for element in range(7):
        only([element, element + 1], apply_cal=True)
        phaser.set_chan_phase(element, 0, apply_cal=False)
        levels = [phaser.set_chan_phase(element + 1, each, False) or level() for each in phases_deg]
        nulls_deg.append(phases_deg[np.argmin(levels)])
    phaser.pcal = list(np.cumsum([0, *np.subtract(nulls_deg, 180)]))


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
