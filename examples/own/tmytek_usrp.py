"""A TMYTEK BBox One, then a UD Box, then a USRP. The calls follow the vendors' own examples, but no
vendor's hardware or library has been tried.

idbs-hw doctor --device py:examples/own/tmytek_usrp.py

For a BBox One, with a UD Box that brings 28 GHz down to the USRP's 4 GHz:
1. Install TMYTEK's `tlkcore` and UHD's Python module, and change the two imports.
2. Give the two serial numbers and the USRP's address. With another down-converter, take out
   `UD_BOX` and `setUDFreq`. If its LO is above the carrier, pass `inverted=True`.
3. Put the BBox's own table in `files/SERIAL_28GHz.csv`, and run from the folder that holds `files`.

A BBox Lite has four channels, so give it `rows=1`. A BBoard takes other calls. The channels of a
board may differ in gain by only a few dB, so tapers and nulls may be shallower than predicted.
On closing, the boxes stay in receive, and keep their tuning and the last weights.
"""

from contextlib import ExitStack

import numpy as np

# For your hardware, these two are `import uhd` and `from tlkcore import ...`.
import stand_in_uhd as uhd
from stand_in_tlkcore import RetCode, RFMode, TLKCoreService

import idbs_hw

BBOX, UD_BOX, USRP = "YOUR-BBOX-SERIAL", "YOUR-UD-BOX-SERIAL", "type=x300"
CARRIER_HZ, IF_HZ, RATE_HZ = 28e9, 4e9, 10e6
# The USRP's first samples come while it is still settling.
SETTLING_SAMPLES = 2000
TRIES = 5


def checked(reply):
    """TLKCore returns its errors, and does not raise them."""
    if reply.RetCode is not RetCode.OK:
        raise RuntimeError(f"{reply.RetCode.name}: {reply.RetMsg}")
    return reply.RetData


def open_boxes(cleanup):
    """Returns set_weights."""
    service, rx = TLKCoreService(), RFMode.RX
    service.scanDevices()
    for serial in (UD_BOX, BBOX):
        checked(service.initDev(serial))
        cleanup.callback(service.DeInitDev, serial)
    if CARRIER_HZ / 1e9 not in checked(service.getFrequencyList(BBOX)):
        raise RuntimeError(f"The table files/{BBOX}_{CARRIER_HZ / 1e9:g}GHz.csv is missing.")
    # The LO, RF, IF and bandwidth. An LO above the carrier would mirror the spectrum.
    plan_khz = [hz / 1e3 for hz in (CARRIER_HZ - IF_HZ, CARRIER_HZ, IF_HZ, 100e6)]
    checked(service.setUDFreq(UD_BOX, *plan_khz))
    checked(service.setRFMode(BBOX, rx))
    checked(service.setOperatingFreq(BBOX, CARRIER_HZ / 1e9))
    lowest_db, highest_db = checked(service.getDR(BBOX, rx))
    # Four channels share a board, which has its own lowest gain and its own widest spread.
    commons_db = np.array(checked(service.getCOMDR(BBOX))[rx.value])
    spreads_db = np.array(checked(service.getELEDR(BBOX))[rx.value])
    bottoms_db, is_off = np.maximum(commons_db[:, 0], lowest_db), {}

    def set_weights(weights):
        asked_db = highest_db + np.rint(40 * np.log10(np.maximum(np.abs(weights), 1e-6))) / 2
        tops_db = asked_db.reshape(-1, 4).max(axis=1)
        floors_db = np.maximum(tops_db - spreads_db, bottoms_db).repeat(4)
        gains_db = np.maximum(asked_db, floors_db)
        phases_deg = np.rint(np.angle(weights, deg=True) / 5).astype(int) * 5 % 360
        # Channel 0 sets them all at once. One by one, they would break the spread on the way.
        checked(service.setChannelGainPhase(BBOX, 0, gains_db.tolist(), phases_deg.tolist()))
        # A weight under half of its floor is nearer to being off.
        for channel, off in enumerate((asked_db < floors_db - 6).tolist(), start=1):
            if is_off.pop(channel, None) != off:
                checked(service.switchChannel(BBOX, channel, disable=off))
            is_off[channel] = off

    return set_weights


def start_usrp(usrp):
    """Returns capture."""
    usrp.set_rx_rate(RATE_HZ)
    usrp.set_rx_freq(uhd.types.TuneRequest(IF_HZ))
    # One streamer serves every capture. recv_num_samps makes one each time, and hides overflows.
    streamer = usrp.get_rx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))
    metadata = uhd.types.RXMetadata()

    def drain(buffer):
        streamer.issue_stream_cmd(uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont))
        streamer.recv(buffer, metadata)
        while metadata.error_code != uhd.types.RXMetadataErrorCode.timeout:
            streamer.recv(buffer, metadata)

    def capture(count):
        samples = np.empty(SETTLING_SAMPLES + count, np.complex64)
        burst = uhd.types.StreamCMD(uhd.types.StreamMode.num_done)
        burst.num_samps, burst.stream_now = len(samples), True
        for _ in range(TRIES):
            received = 0
            try:
                streamer.issue_stream_cmd(burst)
                received = streamer.recv(samples, metadata, 1.0)
            finally:
                # recv stops short at an overflow. The rest must join neither this try nor the next.
                if received < len(samples):
                    drain(samples)
            if received == len(samples):
                return samples[SETTLING_SAMPLES:]
        raise RuntimeError(
            f"The USRP lost samples {TRIES} times. Check its link, or lower RATE_HZ."
        )

    return capture


def open_device():
    # The USRP comes first, so that its LO locks while the boxes are found.
    usrp = uhd.usrp.MultiUSRP(USRP)
    capture, gains_db = start_usrp(usrp), usrp.get_rx_gain_range()
    with ExitStack() as cleanup:
        device = idbs_hw.custom_device(
            set_weights=open_boxes(cleanup),
            columns=4,
            rows=4,
            spacing_m=0.005,
            carrier_hz=CARRIER_HZ,
            capture=capture,
            sample_rate_hz=usrp.get_rx_rate(),  # It rounds the rate that it is asked for.
            set_gain=usrp.set_rx_gain,  # This also keeps usrp alive, as its streamer does not.
            gain_range_db=(gains_db.start(), gains_db.stop()),
            full_scale=1.0,
            name=BBOX,
        )
        device.cleanup.push(cleanup.pop_all())
    return device


if __name__ == "__main__":
    with open_device() as device:
        found = idbs_hw.align(device, algorithm="posterior")
    print(f"{found.angle_deg:+.1f}°, {found.elevation_deg:+.1f}° in {found.captures} captures")
