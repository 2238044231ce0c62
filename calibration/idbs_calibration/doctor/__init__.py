"""The doctor: a health check of the radio, the array and the stored calibration."""

from idbs_calibration.doctor.examination import examine

__all__ = ["examine"]
