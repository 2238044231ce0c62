"""Aligning on a measured wavefront, which needs no calibration and no model of the array."""

import numpy as np

from idbs_hw.bench.emitters import best_combiner, matched_beam, paths_of, sound
from idbs_hw.bench.guard import DisturbedError
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import CLEARLY_HEARD_SNR, Meter
from idbs_hw.bench.nulling import Beam, Nuller, from_angles, from_emitters
from idbs_hw.bench.pointing import Pointing
from idbs_hw.bench.progress import Reporter
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.sounding import Sounding
from idbs_hw.numeric import power
from idbs_hw.search.base import COMPLETE
from idbs_hw.wavefront.codes import code_count

# Phases that are this far off cost a matched beam 0.1 dB.
_ENOUGH_DEG = 9.0
_MOST_BATCHES = 8


def match(rig: Rig, meter: Meter, reporter: Reporter) -> tuple[Pointing, Beam]:
    """Latch the beam that is matched to the source, with nulls on the meter's companions or at
    the angles in the settings. The pointing is that of the strongest path."""
    reporter.announce("measuring wavefronts", afresh=True)
    budget = rig.settings.budget
    sounding = Sounding(meter, rig.steering, rig.phase_sign, reporter.add_probe)
    most_batches = budget // code_count(rig.spec) if budget else _MOST_BATCHES
    source, *others = sound(rig, sounding, _ENOUGH_DEG, most_batches)
    field, sign = source.wavefront.field, source.wavefront.phase_sign
    if np.degrees(source.wavefront.rms_deviation_rad) > 3 * _ENOUGH_DEG:
        reporter.warn("The source is too weak to match the beam well. Raise --budget, or use idbs.")

    nulls = rig.settings.nulls
    unwanted = (
        from_emitters(others, rig, reporter)
        if nulls == "auto"
        else from_angles(source.aperture, nulls)
    )
    nuller = Nuller(rig, meter, reporter, unwanted, sounding.likelier_sign) if unwanted else None
    weights = matched_beam(field)
    beam = (
        nuller.aim(field)
        if nuller
        else Beam(weights, best_combiner(rig.spec.feeds, weights, field))
    )

    reporter.announce("checking")
    expected = power(rig.spec.feeds @ (rig.steering.acting(beam.weights) * field) @ beam.combiner)
    snr = checked_snr(meter, beam, float(expected))
    position = float(paths_of(source, rig, reporter).positions[0])
    return Pointing(source.aperture, position, None, sign, COMPLETE, snr, beam.weights), beam


def checked_snr(meter: Meter, beam: Beam, expected_snr: float) -> float:
    """Latch the beam. The source must be there, within 9 dB of what is expected."""
    samples = (
        meter.samples if expected_snr > 8 * CLEARLY_HEARD_SNR else max(meter.samples, LONG_SAMPLES)
    )
    snr = float(power(meter.measure(beam.weights, samples) @ beam.combiner))
    usual_snr = (snr - 1) * meter.samples / samples
    if snr < CLEARLY_HEARD_SNR or usual_snr < expected_snr / 8:
        raise DisturbedError(
            "The source was not there on checking the beam. Keep it still, unblocked and steady."
        )
    return usual_snr
