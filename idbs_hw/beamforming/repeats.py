"""An answer must predict the readings. Those that it does not are taken again.

If they come out the same, the misfit is in the wavefront. If not, either the radio lies, or the
source comes and goes, or its level is unsteady. Those are ruled out in that order.
"""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.positions import Position
from idbs_hw.fitting.unexplained import unexplained
from idbs_hw.habits import Habits
from idbs_hw.measuring.audit import audit, differ
from idbs_hw.measuring.meter import Meter, went_away
from idbs_hw.numeric import Floats, power
from idbs_hw.search.base import Captures

_REPEATS = 3
# A wide beam on a 4×4 panel hears about twice this.
_LOUD_SHARE = 0.03


def repeats_that_differ(
    meter: Meter,
    aperture: Aperture,
    captures: Captures,
    position: Position,
    is_fitted: bool,
    is_doubted: bool,
) -> Captures | None:
    """The repeats, if the source is unsteady. The last of `captures` is through the answer.

    An answer that `is_fitted` must itself explain them. One that `is_doubted` is about to get a
    warning, so its loud readings are repeated in any case.
    """
    suspects = unexplained(aperture, captures, position if is_fitted else None)
    is_doubted |= suspects.size > 0
    levels = power(captures.outputs).sum(axis=1) / captures.lengths
    # Readings that saturate do so through the loudest beam, which need not be the answer.
    audited = levels.argmax() if levels.max() > 2 * levels[-1] else -1
    repeatable, check = _shortened(meter, captures), meter.rig.radio_check
    beam, outputs, length = (part[audited] for part in repeatable)
    if meter.rig.device.traits.reads_levels and _has_flat_top(aperture, captures, levels):
        meter.require_honest_radio(beam)
        check.report(Habits(saturates=True))
        return None
    is_unknown, tests = check.wants_audit(is_doubted=False), check.tests
    if (repeats := audit(meter, beam, outputs, length, is_doubted)) is None:
        # What made an honest radio seem to lie is a doubt too. An unknown bench gets one repeat in
        # any case, since a few captures fit almost anything.
        is_doubted |= check.tests > tests
        if not (is_doubted or is_unknown):
            return None
        # The loudest shows that the source is there. A slow fade shows best in an early reading.
        early = np.flatnonzero(levels > _LOUD_SHARE * levels.max())
        chosen = [levels.argmax(), *suspects, *early] if is_doubted else early[:1]
        chosen = list(dict.fromkeys(chosen))[:_REPEATS]
        # Silence counts only with the source heard on both sides of it.
        chosen += chosen[:1] * any(map(meter.is_silent, captures.outputs[chosen]))
        first = Captures(*(part[chosen] for part in repeatable))
        repeats = meter.captures(first.beams, first.lengths)
        if not differ(repeats.outputs, first.outputs):
            return None
        meter.require_honest_radio(beam)
    if all(map(meter.is_silent, repeats.outputs)):
        raise went_away()
    if not meter.signal.is_intermittent:
        meter.require_no_bursts(captures.beams[levels.argmax()])
    return repeats


def _shortened(meter: Meter, captures: Captures) -> Captures:
    """As they would have been at a length that can be repeated. A survey's looks may be longer."""
    lengths = np.minimum(captures.lengths, meter.longest)
    outputs = captures.outputs * np.sqrt(lengths / captures.lengths)[:, None]
    return Captures(captures.beams, outputs, lengths)


def _has_flat_top(aperture: Aperture, captures: Captures, levels: Floats) -> bool:
    """Whether more beams read the very same than a source between them would explain."""
    tied = captures.beams[levels == levels.max()]
    likeness = power(tied @ tied.conj().T) / power(tied).sum(axis=1) ** 2
    # Beams that are alike share one vote. Readings that are not rounded never tie by chance.
    others = levels[(levels.min() < levels) & (levels < levels.max())]
    most = 1 if len(set(others)) == len(others) > 1 else 2**aperture.model.axes
    return bool(np.sum(1 / likeness.sum(axis=1)) > most + 0.5)
