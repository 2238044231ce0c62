# ADI's CN0566 Phaser with its Pluto.
format: idbs-board
version: 1
name: phaser
spacing_mm: 14
carrier_hz: 10.4 GHz
band_hz: [10.0 GHz, 10.7 GHz]  # where to look for the source
angle_sign: 1  # -1 swaps left and right
chips:
  - label: BEAM0
    elements: [7, 8, 5, 6]  # on channels voltage0 to voltage3
    receiver: 0
  - label: BEAM1
    elements: [3, 4, 1, 2]
    receiver: 1
frequency_plan:
  lo_side: high
  pll: adf4159
  pll_divider: 4
  lo_range_hz: [10.5 GHz, 12.7 GHz]
  if_hz: [1.9 GHz, 1.6 GHz, 1.31 GHz]  # the lower ones are for kits that are deaf at the first
gpio:
  VCTRL_2: 0  # transmit path off; list this line first
  VCTRL_1: 1  # on-board LO
  TR: 0
  RX_LOAD: 0
  TX_SW: 0
  DIV_MR: 0
  DIV_S0: 0
  DIV_S1: 0
  DIV_S2: 0
bias:
  rx_lna_code: 8
  rx_vga_vm_code: 22
  lna_self_biased: true
transmit:
  output: sma
  channel: 1
  gpio:
    VCTRL_2: 1
    TX_SW: 1  # 1 is OUT1, 0 is OUT2
monitor: cn0566
