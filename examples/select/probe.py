"""A probe program: idbs-hw select --beams 32 --probe "python examples/select/probe.py" """

import sys

import pretend

array = pretend.Array()
for line in iter(sys.stdin.readline, ""):
    array.set_beam(int(line))  # Your vendor's call goes here.
    print(array.level_dbm())
    sys.stdout.flush()
