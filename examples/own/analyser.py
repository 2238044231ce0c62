"""Any array, heard through a spectrum analyser's marker. No real analyser has been tried.

pip install pyvisa pyvisa-py
idbs-hw align --device py:examples/own/analyser.py --algorithm posterior
"""

from contextlib import ExitStack

import pyvisa
import stand_ins

import idbs_hw


def open_device():
    array = stand_ins.Array()
    with ExitStack() as cleanup:
        address = cleanup.enter_context(stand_ins.analyser_behind(array))  # Yours goes here.
        visa = pyvisa.ResourceManager("@py")
        analyser = visa.open_resource(address, read_termination="\n", write_termination="\n")
        cleanup.callback(analyser.close)
        analyser.timeout = 30_000
        analyser.write("INIT:CONT OFF")

        def level():
            # Wait for a new trace, or the marker would show the beam before.
            analyser.query("INIT;*OPC?")
            return float(analyser.query("CALC:MARK:Y?"))

        device = idbs_hw.custom_device(
            set_weights=array.set_weights,  # Your vendor's call goes here.
            columns=4,
            rows=4,
            spacing_m=0.005,
            carrier_hz=28e9,
            level=level,
        )
        device.cleanup.push(cleanup.pop_all())
    return device


if __name__ == "__main__":
    with open_device() as device:
        found = idbs_hw.align(device, search=idbs_hw.SearchSettings("posterior"))
    print(f"{found.angle_deg:+.1f}°, {found.elevation_deg:+.1f}° in {found.captures} captures")
