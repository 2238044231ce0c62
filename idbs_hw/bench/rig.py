"""A device with a run's settings resolved into values: what a search may know of it."""

from dataclasses import replace

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import ArrayModel
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.bench.steering import Steering, array_model, measured_model
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.numeric import Floats


class Rig:
    """Reads the stored calibration and any response table, once, and notes them in the journal."""

    def __init__(self, device: Device, settings: BenchSettings) -> None:
        if calibration := settings.calibration_from(device.memory):
            settings = replace(settings, calibration=calibration)
        if settings.response:
            settings = replace(settings, response=settings.response.absolute())
        self.device, self.spec = device, device.array.spec
        self.settings = settings = device.journal.settle("bench", settings)
        self.calibration = (
            settings.calibration if isinstance(settings.calibration, Calibration) else None
        )
        self.steering = Steering(self.spec, self.calibration, settings.equalise)
        self._table = measured_model(self.spec, settings.response)

    def model(self, frequency_hz: float) -> ArrayModel:
        return array_model(self.spec, frequency_hz, self._table)

    def aperture(self, frequency_hz: float, noise: Floats | None = None) -> Aperture:
        """The array as a search sees it. Without each receiver's `noise` it is a preview."""
        model, settings = self.model(frequency_hz), self.settings
        noise = np.ones(self.spec.receivers) if noise is None else noise
        sign = self.calibration and self.calibration.phase_sign
        return Aperture(
            model,
            settings.sector_deg or model.field_deg,
            mixing=self.spec.feeds * self.steering.gains / np.sqrt(noise / noise.max())[:, None],
            coherent=self.device.radio.coherent and not settings.pilot,
            realise=self.steering.acting,
            phase_signs=(sign,) if isinstance(sign, int) else (1, -1),
            phase_only=True,
            longest_probe=max(1, LONG_SAMPLES // 2 // settings.samples),
        )
