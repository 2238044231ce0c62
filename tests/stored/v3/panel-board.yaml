format: idbs-board
version: 2
name: two-rows
spacing_mm: 14
rows: 2
row_spacing_mm: 12
carrier_hz: 10.4 GHz
band_hz: [10.0 GHz, 10.7 GHz]  # where to look for the source
angle_sign: 1  # -1 swaps left and right
chips:
  - label: csb1_chip1
    elements: [1, 2, 3, 4]  # on channels voltage0 to voltage3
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
