"""The procedures of ADI's own Phaser scripts, at ADI's gains, on the twin."""

import numpy as np
import pytest

import vendor
from idbs_hw.numeric import wrap_deg
from support import start_twin


@pytest.mark.parametrize(
    "keys", ["snr=30,freq=10.525e9", "errors=realistic,room=lab,snr=70,freq=10.2371e9"]
)
def test_the_source_search(iio, figure, monkeypatch, keys):
    with start_twin(f"{keys},seed=1") as twin, vendor.connect(twin, monkeypatch) as phaser:
        error_hz = vendor.find_source_hz(phaser) - twin.stations[0].scene.frequency_hz
        assert phaser.sdr.sample_rate == 30_720_000
    figure(error_hz=error_hz)
    assert abs(error_hz) < 1e6


def test_the_calibration(iio, figure, monkeypatch):
    errors_deg = []
    for unit in range(figure.size(1, 10)):
        keys = f"errors=realistic,unit={unit},snr=70,freq=10.4e9,seed=1"
        with start_twin(keys) as twin, vendor.connect(twin, monkeypatch) as phaser:
            vendor.calibrate(phaser, averages=figure.size(1, 4))
            planted_deg = -np.angle(twin.stations[0].antennas.errors, deg=True)
            errors_deg += list(wrap_deg(np.diff(phaser.pcal) - np.diff(planted_deg)))
    figure(rms_deg=np.sqrt(np.mean(np.square(errors_deg))), worst_deg=np.abs(errors_deg).max())
    # It steps by 2.8°, and the six elements that are "off" each leak 2%, or 1.1°, into the null.
    assert np.abs(errors_deg).max() < 1.4 + 6 * 1.6


def test_the_monitor_passes_the_production_test(iio, monkeypatch):
    low = [20, 1.75, 2.85, 3.15, 4.25, 13, 4.75, 1.2, 1]
    high = [60, 1.85, 3.15, 3.45, 4.75, 16, 5.25, 1.6, 14]
    with start_twin() as twin, vendor.connect(twin, monkeypatch) as phaser:
        phaser.lo = 12.1e9
        readings = phaser.read_monitor()
        phaser.lo = 11e9
        assert phaser.read_monitor()[8] < readings[8]
    assert np.all(np.less(low, readings) & np.less(readings, high))


def test_a_radar_lab_leaves_the_receiver_gated_as_owners_found(iio, monkeypatch):
    import adi

    monkeypatch.setattr(adi.tddn, "channel", [])
    with start_twin() as twin, vendor.connect(twin, monkeypatch) as phaser:
        uri, sdr = twin.ports[0].radio.uri, phaser.sdr
        pins, tdd = type("Pins", (adi.one_bit_adc_dac,), {})(uri), adi.tddn(uri)
        pins.gpio_tdd_ext_sync = pins.gpio_phaser_enable = True
        assert pins.gpio_phaser_enable == 1
        tdd.sync_external, tdd.frame_length_ms, tdd.burst_count = True, 1.2, 64
        for channel in tdd.channel:
            channel.enable, channel.polarity, channel.on_raw, channel.off_raw = True, False, 0, 10

        def fills():
            sdr.rx_destroy_buffer()
            try:
                return len(sdr.rx()[0]) == 1024
            except OSError as error:
                assert error.errno == 110
                return False

        assert fills()
        tdd.enable, tdd.enable = True, False
        assert not fills()
        tdd.channel[1].enable, tdd.channel[1].polarity = False, True
        assert not fills()
        tdd.enable, tdd.enable = True, False
        assert fills()
