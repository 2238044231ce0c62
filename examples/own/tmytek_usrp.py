"""A TMYTEK BBox with a USRP behind it. The calls follow the vendors' own examples, but no vendor's
hardware or library has been tried.

idbs-hw doctor --device py:examples/own/tmytek_usrp.py
"""

import numpy as np

# For your hardware, take these from tlkcore.TLKCoreService, tlkcore.TMYPublic and uhd.usrp.
from stand_ins import MultiUSRP, RetCode, RFMode, TLKCoreService

import idbs_hw

SERIAL = "YOUR-SERIAL-NUMBER"
CARRIER_HZ, IF_HZ, RATE_HZ, GAIN_DB = 28e9, 3e9, 10e6, 30
# The USRP's first samples come while it is still settling.
SETTLING_SAMPLES = 2000


def checked(reply):
    """TLKCore returns its errors, and does not raise them."""
    if reply.RetCode is not RetCode.OK:
        raise RuntimeError(reply.RetMsg)
    return reply.RetData


def open_device():
    service = TLKCoreService()
    usrp = MultiUSRP(service.array)  # Yours takes its address, as in MultiUSRP("type=b200").
    service.scanDevices()
    checked(service.initDev(SERIAL))
    checked(service.setRFMode(SERIAL, RFMode.RX))
    checked(service.setOperatingFreq(SERIAL, CARRIER_HZ / 1e9))
    lowest_db, highest_db = checked(service.getDR(SERIAL, RFMode.RX))
    is_off = {}

    def set_weights(weights):
        gains_db = highest_db + 20 * np.log10(np.maximum(np.abs(weights), 1e-6))
        steps_db = np.maximum(np.rint(2 * gains_db) / 2, lowest_db)
        phases_deg = np.rint(np.angle(weights, deg=True) / 5).astype(int) * 5 % 360
        # Channel 0 sets them all at once.
        checked(service.setChannelGainPhase(SERIAL, 0, steps_db.tolist(), phases_deg.tolist()))
        for channel, off in enumerate((gains_db < lowest_db - 6).tolist(), start=1):
            if is_off.get(channel) != off:
                checked(service.switchChannel(SERIAL, channel, disable=off))
                is_off[channel] = off

    def capture(count):
        samples = usrp.recv_num_samps(SETTLING_SAMPLES + count, IF_HZ, RATE_HZ, [0], GAIN_DB)
        return samples[0, SETTLING_SAMPLES:]

    device = idbs_hw.custom_device(
        set_weights=set_weights,
        columns=4,
        rows=4,
        spacing_m=0.005,
        carrier_hz=CARRIER_HZ,
        capture=capture,
        sample_rate_hz=RATE_HZ,
        name=SERIAL,
    )
    device.cleanup.callback(service.DeInitDev, SERIAL)
    return device


if __name__ == "__main__":
    with open_device() as device:
        found = idbs_hw.align(device, search=idbs_hw.SearchSettings("posterior"))
    print(f"{found.angle_deg:+.1f}°, {found.elevation_deg:+.1f}° in {found.captures} captures")
