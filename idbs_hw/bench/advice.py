"""What to tell the user about a calibration, or about a source that was not found."""

from collections.abc import Iterator

from idbs_hw.bench.settings import BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.device import Device


def calibration_warnings(
    device: Device, settings: BenchSettings, frequency_hz: float
) -> Iterator[str]:
    """`settings.calibration` is still "stored" only where none was found."""
    calibration, remedy = settings.calibration, device.how_to_calibrate
    if calibration == "stored":
        yield f"No calibration is stored, so the angle may be degrees off. {remedy}"
    if not isinstance(calibration, Calibration):
        return
    if not calibration.holds_at(frequency_hz):
        yield (
            f"The calibration was made at another carrier, {calibration.carrier_hz / 1e9:.3f} GHz, "
            f"and the source is at {frequency_hz / 1e9:.3f} GHz. {remedy}"
        )
    if calibration.board != device.board:
        yield f"The calibration is for another board, {calibration.board}. {remedy}"
    if calibration.dead_elements:
        dead = ", ".join(map(str, calibration.dead_elements))
        yield f"Too weak to help, by the calibration: element {dead}. Run `idbs-hw doctor`."


def no_signal_message(device: Device, settings: BenchSettings, saw_mirrored_tone: bool) -> str:
    low, high = (edge / 1e9 for edge in device.band_hz)
    where = f"from {low:g} to {high:g} GHz"
    if settings.frequency_hz or settings.pilot:
        where = f"near {(settings.frequency_hz or device.carrier_hz) / 1e9:.4f} GHz"
    message = (
        f"No {'pilot' if settings.pilot else 'source'} was found {where}. Check that it is "
        "powered and faces the array, and that the receive cables reach the radio."
    )
    if settings.frequency_hz and not settings.pilot:
        message += " Leave out --frequency to search the whole band."
    if saw_mirrored_tone:
        message += " A tone moved the wrong way on retuning: check lo_side in the board file."
    return message
