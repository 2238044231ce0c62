"""Pick a beam by a spectrum analyser's marker. It needs `pip install pyvisa pyvisa-py`."""

import pretend
import pyvisa

import idbs_hw

array = pretend.Array()
visa = pyvisa.ResourceManager("@py")

with (
    pretend.analyser_behind(array) as address,  # Your analyser's address goes here.
    visa.open_resource(address, read_termination="\n", write_termination="\n") as analyser,
):
    analyser.write("INIT:CONT OFF")

    def measure(beam):
        array.set_beam(beam)  # Your vendor's call goes here.
        # Wait for a new trace, or the marker would show the beam before.
        analyser.query("INIT;*OPC?")
        return float(analyser.query("CALC:MARK:Y?"))

    found = idbs_hw.select_beam(measure, beams=32)
print(f"Beam {found.beam} at {found.level_db:.1f} dBm, in {found.probes} probes")
