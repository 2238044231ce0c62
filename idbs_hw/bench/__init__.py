"""An open device under a run's settings: its calibration, its gain, and each capture."""
