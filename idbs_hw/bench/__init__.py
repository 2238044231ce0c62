"""Running searches on a device: set-up, measurement, checks and results."""
