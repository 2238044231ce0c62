"""Any array, heard through a spectrum analyser's marker. No real analyser has been tried.

The commands are those of Keysight's X-Series.

pip install pyvisa pyvisa-py
idbs-hw align --device py:examples/own/analyser.py --algorithm posterior

Set the centre, the bandwidth and the reference level by hand, with a span in which the source is
the only signal. This takes over the sweep mode, the unit and marker 1, and puts them back on
closing. A delta marker may lose its reference.
"""

from contextlib import ExitStack, contextmanager

import pyvisa
import stand_ins
from stand_in_analyser import analyser_behind

import idbs_hw


@contextmanager
def marker_at(address):
    """Yields a function that reads the peak of a new sweep. The settings are put back after."""
    visa = pyvisa.ResourceManager("@py")
    with (
        visa.open_resource(address, read_termination="\n", write_termination="\n") as analyser,
        ExitStack() as undo,
    ):
        analyser.timeout = 30_000  # In ms. A sweep can outlast the usual 2 s.

        @undo.callback
        def wait_until_obeyed():
            # The answer to a sweep that was interrupted may come first.
            analyser.write("*IDN?")
            while "," not in analyser.read():
                pass

        for name, value in {"INIT:CONT": "0", "UNIT:POW": "DBM", "CALC:MARK:MODE": "POS"}.items():
            undo.callback(analyser.write, f"{name} {analyser.query(f'{name}?')}")
            analyser.write(f"{name} {value}")
        undo.callback(analyser.write, f"CALC:MARK:X {analyser.query('CALC:MARK:X?')}")

        def level_dbm():
            # Wait for a new trace, or the marker would show the beam before.
            analyser.query("INIT;*OPC?")
            return float(analyser.query("CALC:MARK:MAX;:CALC:MARK:Y?"))

        yield level_dbm


def open_device():
    array = stand_ins.Array()
    with ExitStack() as cleanup:
        address = cleanup.enter_context(analyser_behind(array))  # Yours goes here.
        device = idbs_hw.custom_device(
            set_weights=array.set_weights,  # Your vendor's call goes here.
            columns=4,
            rows=4,
            spacing_m=0.005,
            carrier_hz=28e9,
            level=cleanup.enter_context(marker_at(address)),
        )
        device.cleanup.push(cleanup.pop_all())
    return device


if __name__ == "__main__":
    with open_device() as device:
        found = idbs_hw.align(device, algorithm="posterior")
    print(f"{found.angle_deg:+.1f}°, {found.elevation_deg:+.1f}° in {found.captures} captures")
