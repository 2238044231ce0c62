"""A device with a run's settings resolved into values: the parts that every procedure uses."""

from dataclasses import replace

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.models import ArrayModel
from idbs_hw.bench.corrector import Corrector, array_model, measured_model
from idbs_hw.bench.progress import Observer, Reporter
from idbs_hw.bench.radio_check import RadioCheck
from idbs_hw.bench.receiver import LONG_SAMPLES, Receiver
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device
from idbs_hw.errors import InputError
from idbs_hw.numeric import Floats

# For a calibration that states no uncertainty, such as ADI's; and what rounding alone leaves.
_UNSTATED_ERROR_DEG, _LEAST_ERROR_DEG = 3.0, 0.02


class Rig:
    """Reads the stored calibration and any response table, once, and notes them in the journal."""

    def __init__(
        self,
        device: Device,
        settings: BenchSettings,
        observer: Observer | None = None,
        warnings: list[str] | None = None,
    ) -> None:
        if calibration := settings.calibration_from(device.memory):
            settings = replace(settings, calibration=calibration)
        if settings.response:
            settings = replace(settings, response=settings.response.absolute())
        self.device, self.spec = device, device.array.spec
        self.settings = settings = device.journal.settle("bench", settings)
        self.calibration = (
            settings.calibration if isinstance(settings.calibration, Calibration) else None
        )
        self.phase_sign: int | None = self.calibration.phase_sign if self.calibration else None
        if self.calibration or settings.response:
            self.require_weights("--calibration and --response need")
        self.corrector = Corrector(self.spec, self.calibration, settings.equalise)
        if settings.pilot or settings.bandwidth_hz or settings.nulls == "auto":
            self.require_samples("--pilot, --bandwidth and --null auto need")
        if settings.equalise or settings.nulls:
            self.require_gain_control("--equalise and --null need")
        mixer = device.mixer
        if settings.if_hz:
            require_if(device, settings.if_hz, settings.frequency_hz)
        self.calibration_if_hz = (
            mixer.if_of(self.calibration) if mixer and self.calibration else None
        )
        self._table = measured_model(self.spec, settings.response)
        self.reporter = Reporter(observer, warnings)
        self.radio_check = RadioCheck(device, self.reporter)
        self.receiver = Receiver(device, self.corrector, self.reporter.count_capture)

    def require_samples(self, what_needs: str) -> None:
        if self.device.traits.reads_levels:
            raise InputError(
                f"{what_needs} IQ samples, to tell signals apart, and this device reads only a "
                "level. Give it a capture function or a stream."
            )

    def require_weights(self, what_needs: str) -> None:
        if self.spec.only_steers:
            raise InputError(
                f"{what_needs} a weight for each element, and this array only steers. Leave that "
                "out, or give the device set_weights."
            )

    def require_gain_control(self, what_needs: str) -> None:
        self.require_weights(what_needs)
        if not self.spec.has_gain_control:
            raise InputError(
                f"{what_needs} control of each element's gain, and this array sets only phases. "
                "Leave that out."
            )

    @property
    def element_error_rad(self) -> Floats:
        """How far each element's phase may be from the model's, as a standard deviation."""
        if self.calibration and self.calibration.phase_uncertainty_deg:
            return np.radians(np.maximum(self.calibration.phase_uncertainty_deg, _LEAST_ERROR_DEG))
        return np.radians(np.full(self.spec.elements, _UNSTATED_ERROR_DEG))

    def model(self, frequency_hz: float) -> ArrayModel:
        return array_model(self.spec, frequency_hz, self._table)

    def aperture(
        self,
        frequency_hz: float,
        noise: Floats | None = None,
        keeps_phase: bool = True,
        longest: float | None = None,
    ) -> Aperture:
        """The array as a search sees it. Without each receiver's `noise` it is a preview."""
        model, settings = self.model(frequency_hz), self.settings
        noise = np.ones(self.spec.receivers) if noise is None else noise
        return Aperture(
            model,
            settings.sector_deg or model.field_deg,
            mixing=self.spec.feeds * self.corrector.gains / np.sqrt(noise / noise.max())[:, None],
            coherent=self.device.radio.coherent and keeps_phase,
            realise=self.corrector.acting,
            phase_signs=(self.phase_sign,) if self.phase_sign else (1, -1),
            phase_only=True,
            longest_probe=max(1, int((longest or LONG_SAMPLES / settings.samples) / 2)),
            any_weights=not self.spec.only_steers,
            elevation_sector_deg=settings.elevation_sector_deg,
        )


def require_if(device: Device, if_hz: float, frequency_hz: float | None) -> None:
    if device.mixer is None:
        raise InputError("This device has no choice of IF. Leave out --if.")
    if not device.mixer.plan.reaches(frequency_hz or device.band_hz[0], if_hz):
        raise InputError(
            f"An IF of {if_hz / 1e9:g} GHz is beyond the board's LO or its radio. "
            f"Give one like {device.mixer.plan.if_hz[0] / 1e9:g}GHz, or leave out --if."
        )
