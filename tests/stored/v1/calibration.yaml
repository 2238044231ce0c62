# Lists run from element 1 or receiver 0. Gains are as measured, not their corrections.
format: idbs-calibration
version: 1
board: phaser
carrier_hz: 10400321983.0
date: '2026-12-18T21:05:06Z'
origin: measured
phase_correction_deg:
- 0.0
- 16.64
- 1.101
- 8.434
- 114.164
- 138.023
- 115.684
- 120.762
gain_db:
- 0.68
- 1.13
- -0.08
- -1.73
- -1.11
- 0.391
- -0.097
- 0.815
receiver_gain_db:
- -3.603
- 0.0
phase_uncertainty_deg:
- 0.228
- 0.216
- 0.249
- 0.299
- 0.442
- 0.383
- 0.392
- 0.353
dead_elements: []
phase_sign: 1
radio_gain_db: 30.0
