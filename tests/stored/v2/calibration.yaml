# Lists run from element 1 or receiver 0. Gains are as measured, not their corrections.
format: idbs-calibration
version: 2
board: phaser
carrier_hz: 10400312755.0
date: '2026-12-19T01:32:41Z'
origin: measured
phase_correction_deg:
- 0.0
- 16.936
- 1.616
- 8.57
- 96.783
- 120.29
- 97.422
- 102.87
gain_db:
- 0.612
- 1.144
- -0.071
- -1.685
- -1.093
- 0.402
- -0.074
- 0.766
receiver_gain_db:
- -3.63
- 0.0
phase_uncertainty_deg:
- 0.14
- 0.121
- 0.137
- 0.169
- 0.235
- 0.203
- 0.214
- 0.18
dead_elements: []
phase_sign: 1
radio_gain_db: 20.0
if_hz: 1900000000.0
