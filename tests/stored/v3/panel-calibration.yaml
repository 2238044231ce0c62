# Lists run from element 1 or receiver 0. Gains are as measured, not their corrections.
format: idbs-calibration
version: 3
board: two-rows
carrier_hz: 10400315791.0
date: '2026-12-19T23:31:04Z'
origin: measured
phase_correction_deg:
- 0.0
- 0.311
- -0.211
- 0.115
gain_db:
- 0.001
- 0.02
- -0.008
- -0.013
receiver_gain_db:
- 0.0
phase_uncertainty_deg:
- 0.148
- 0.163
- 0.147
- 0.187
dead_elements: []
radio_gain_db: 20.0
source_deg:
- 10.0
- -5.0
