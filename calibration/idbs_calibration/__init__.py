"""The bench kit: calibrate an array, check the rig, and measure patterns."""

from idbs_calibration.adi import export_adi, import_adi
from idbs_calibration.doctor.examination import examine
from idbs_calibration.measure import CalibrationReport, calibrate
from idbs_calibration.response import ResponseReport, calibrate_over_angles
from idbs_calibration.store import store
from idbs_calibration.survey import Survey, evaluate, measure_pattern

__all__ = [
    "CalibrationReport",
    "ResponseReport",
    "Survey",
    "calibrate",
    "calibrate_over_angles",
    "evaluate",
    "examine",
    "export_adi",
    "import_adi",
    "measure_pattern",
    "store",
]
