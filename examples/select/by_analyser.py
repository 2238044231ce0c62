"""Pick a beam by a spectrum analyser's marker. It needs `pip install pyvisa pyvisa-py`.

The commands are those of Keysight's X-Series. Set a span in which the source is the only signal.
No real analyser has been tried.
"""

from contextlib import ExitStack, contextmanager

import pretend
import pyvisa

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


array = pretend.Array()
with (
    pretend.analyser_behind(array) as address,  # Your analyser's address goes here.
    marker_at(address) as level_dbm,
):

    def measure(beam):
        array.set_beam(beam)  # Your vendor's call goes here.
        return level_dbm()

    found = idbs_hw.select_beam(measure, beams=32)
print(f"Beam {found.beam} at {found.level_db:.1f} dBm, in {found.probes} probes")
