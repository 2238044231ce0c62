# Four ADAR1000s with a panel of four rows of four, combined into one receiver. The wiring and the
# spacing are those of ADI's example, adar1000_array_example.py in pyadi-iio.
# Copy this file, and set the labels, wiring, spacing and LO to those of your bench.
format: idbs-board
version: 2
name: adar1000-4x4
spacing_mm: 12.5
rows: 4  # elements count row by row, from the top row
carrier_hz: 10.4 GHz
band_hz: [10.0 GHz, 10.7 GHz]  # where to look for the source
angle_sign: 1  # -1 swaps left and right
chips:
  - label: csb1_chip1
    elements: [5, 6, 2, 1]  # on channels voltage0 to voltage3
    receiver: 0
  - label: csb1_chip2
    elements: [7, 8, 4, 3]
    receiver: 0
  - label: csb1_chip3
    elements: [13, 14, 10, 9]
    receiver: 0
  - label: csb1_chip4
    elements: [15, 16, 12, 11]
    receiver: 0
frequency_plan:
  lo_side: low
  lo_hz: 8 GHz  # a fixed LO on an external mixer
bias:  # the chip's own stages, as pyadi-iio sets them; no external amplifier is biased
  rx_lna_code: 8
  rx_vga_vm_code: 85
  tx_driver_code: 6
  tx_vga_vm_code: 45
transmit:
  output: array
  channel: 0
