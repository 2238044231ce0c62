"""Pick a beam with a function of your own."""

import pretend

import idbs_hw

array = pretend.Array()


def measure(beam):
    array.set_beam(beam)  # Your vendor's call goes here.
    return array.level_dbm()


found = idbs_hw.select_beam(measure, beams=32)
print(f"Beam {found.beam} at {found.level_db:.1f} dBm, in {found.probes} probes")
