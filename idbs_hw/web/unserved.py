"""What a device cannot serve. The page disables whatever is listed here, and says why."""

from idbs_hw.device import Device

_NEED_SAMPLES = "scan", "null", "rejects", "spectrum"
_NEED_GAINS = "null", "rejects", "nulls", "taper", "off", "element_gains_db"
_NEED_PHASES = "element_phases_deg", "phase_bits", "computed_for", "difference"
_MEASURE_ELEMENTS = "calibrate", "undo", "scan", "algorithm=wavefront"


def unserved(device: Device) -> dict[str, str]:
    """The reason for each action, control or `control=choice` that is of no use."""
    spec, traits, reasons = device.array.spec, device.traits, dict[str, str]()
    if traits.reads_levels:
        names = _NEED_SAMPLES if traits.is_tunable else (*_NEED_SAMPLES, "pick")
        reasons |= dict.fromkeys(names, "This device reads only a level.")
    if getattr(spec, "only_steers", False):
        names = *_NEED_GAINS, *_NEED_PHASES, *_MEASURE_ELEMENTS
        reasons |= dict.fromkeys(names, "This array only steers, and takes no weights.")
    elif not spec.has_gain_control:
        reasons |= dict.fromkeys(_NEED_GAINS, "This array sets only phases.")
    return reasons
