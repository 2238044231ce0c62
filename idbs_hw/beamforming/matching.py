"""Aligning on a measured wavefront, which needs no calibration and no model of the array."""

import numpy as np

from idbs_hw.beamforming.model_check import warn_of_layout
from idbs_hw.beamforming.nulling import Beam, Nuller, from_angles, from_emitters
from idbs_hw.beamforming.pointing import Pointing, not_there
from idbs_hw.fitting.codes import code_count
from idbs_hw.measuring.audit import audit
from idbs_hw.measuring.emitters import best_combiner, matched_beam, paths_of, sound
from idbs_hw.measuring.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.measuring.sounding import Sounding
from idbs_hw.notices import Notice
from idbs_hw.numeric import power
from idbs_hw.search.base import COMPLETE

# Phases that are this far off cost a matched beam 0.1 dB.
_ENOUGH_DEG = 9.0
_MOST_BATCHES = 8


def match(meter: Meter) -> tuple[Pointing, Beam]:
    """Latch the beam that is matched to the source, with nulls on the meter's companions or at
    the angles in the settings. The pointing is that of the strongest path."""
    rig, reporter = meter.rig, meter.rig.reporter
    reporter.announce("measuring wavefronts", afresh=True)
    budget = rig.settings.budget
    sounding = Sounding(meter, reporter.add_probe)
    most_batches = budget // code_count(rig.spec) if budget else _MOST_BATCHES
    source, *others = sound(sounding, _ENOUGH_DEG, most_batches)
    field, sign = source.wavefront.field, source.wavefront.phase_sign
    if np.degrees(source.wavefront.rms_deviation_rad) > 3 * _ENOUGH_DEG:
        statement = "The source is too weak to match the beam well."
        reporter.warn(Notice("weak_source", statement, "Raise --budget, or use idbs."))
    if rig.calibration is None and rig.device.needs_calibration:
        statement = (
            "The beam is right, as it is matched to what was measured. But with no calibration "
            "the angle is not to be trusted."
        )
        reporter.withdraw("no_calibration")
        reporter.warn(Notice("no_calibration", statement, rig.device.how_to_calibrate))

    warn_of_layout(rig, source)

    nulls = rig.settings.nulls
    unwanted = (
        from_emitters(others, rig) if nulls == "auto" else from_angles(source.aperture, nulls)
    )
    nuller = Nuller(meter, unwanted, sounding.likelier_sign) if unwanted else None
    weights = matched_beam(field)
    beam = (
        nuller.aim(field)
        if nuller
        else Beam(weights, best_combiner(rig.spec.feeds, weights, field))
    )

    reporter.announce("checking")
    expected = power(rig.spec.feeds @ (rig.corrector.acting(beam.weights) * field) @ beam.combiner)
    snr = checked_snr(meter, beam, float(expected))
    beam = nuller.over_whole_bands(beam) if nuller else beam
    position = paths_of(source, rig).positions[0].item()
    return Pointing(source.aperture, position, None, sign, COMPLETE, snr, beam.weights), beam


def checked_snr(meter: Meter, beam: Beam, expected_snr: float) -> float:
    """Latch the beam. The source must be there, within 9 dB of what is expected."""
    length = 1 if expected_snr > 8 * CLEARLY_HEARD_SNR else meter.longest
    outputs = meter.measure(beam.weights, length)
    audit(meter, beam.weights, outputs, length)
    snr = float(power(outputs @ beam.combiner))
    if snr < CLEARLY_HEARD_SNR or (snr - 1) / length < expected_snr / 8:
        raise not_there()
    return (snr - 1) / length
