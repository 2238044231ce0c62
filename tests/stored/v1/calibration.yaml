# Lists run from element 1 or receiver 0. Gains are as measured, not their corrections.
format: idbs-calibration
version: 1
board: phaser
carrier_hz: 10400321983.0
date: '2026-12-18T21:44:45Z'
origin: measured
phase_correction_deg:
- 0.0
- 16.64
- 1.103
- 8.436
- 114.171
- 138.027
- 115.689
- 120.765
gain_db:
- 0.68
- 1.13
- -0.079
- -1.73
- -1.11
- 0.391
- -0.097
- 0.816
receiver_gain_db:
- -3.603
- 0.0
phase_uncertainty_deg:
- 0.23
- 0.219
- 0.252
- 0.303
- 0.437
- 0.378
- 0.388
- 0.349
dead_elements: []
phase_sign: 1
radio_gain_db: 30.0
