"""What a device cannot serve. The page disables whatever is listed here, and says why."""

from idbs_hw.device import Device

_NEED_SAMPLES = "scan", "null", "rejects", "pick", "spectrum"
_NEED_GAINS = "null", "rejects", "nulls", "taper", "off", "element_gains_db"
_NEED_PHASES = "element_phases_deg", "phase_bits", "computed_for", "difference"
_MEASURE_ELEMENTS = "calibrate", "undo", "scan", "algorithm=wavefront"


def unserved(device: Device) -> dict[str, str]:
    """The reason for each action, control or `control=choice` that is of no use."""
    spec, reasons = device.array.spec, dict[str, str]()
    if device.traits.reads_levels:
        reasons |= dict.fromkeys(_NEED_SAMPLES, "This device reads only a level.")
    if spec.only_steers:
        names = *_NEED_GAINS, *_NEED_PHASES, *_MEASURE_ELEMENTS
        reasons |= dict.fromkeys(names, "This array only steers, and takes no weights.")
    elif not spec.has_gain_control:
        reasons |= dict.fromkeys(_NEED_GAINS, "This array sets only phases.")
    too_fine = (f"phase_bits={bits}" for bits in range(7) if 360 / 2**bits < spec.phase_step_deg)
    return reasons | dict.fromkeys(too_fine, f"Its phases come in {spec.phase_step_deg:g}° steps.")
