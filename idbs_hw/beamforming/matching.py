"""Aligning on a measured wavefront, which needs no calibration and no model of the array."""

import numpy as np

from idbs_hw.beamforming.model_check import warn_of_layout
from idbs_hw.beamforming.nulling import Beam, Nuller, from_angles, from_emitters
from idbs_hw.beamforming.pointing import Pointing, checked_snr, not_there
from idbs_hw.fitting.codes import code_count
from idbs_hw.measuring.audit import audit
from idbs_hw.measuring.emitters import best_combiner, matched_beam, paths_of, sound
from idbs_hw.measuring.meter import Meter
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
    snr = latch(meter, beam, float(expected))
    beam = nuller.over_whole_bands(beam) if nuller else beam
    position = paths_of(source, rig).positions[0].item()
    return Pointing(source.aperture, position, None, sign, COMPLETE, snr, beam.weights), beam


def latch(meter: Meter, beam: Beam, expected_snr: float) -> float:
    """The SNR through it. The source must be there, within 9 dB of what is expected."""
    outputs = meter.measure(beam.weights)
    audit(meter, beam.weights, outputs)
    if (snr := checked_snr(meter, beam.weights, beam.combiner, outputs)) < expected_snr / 8:
        raise not_there()
    return snr
