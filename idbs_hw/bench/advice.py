"""What to tell the user about a calibration, other sources, or a source that was not found."""

from collections.abc import Iterator, Sequence

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.bench.lock import Lock
from idbs_hw.bench.rig import Rig
from idbs_hw.numeric import Bools

_MOST_NAMED = 5


def calibration_warnings(rig: Rig, frequency_hz: float, used_hz: float | None) -> Iterator[str]:
    """`used_hz` is the IF. `settings.calibration` is still "stored" only where none was found."""
    calibration, remedy = rig.calibration, rig.device.how_to_calibrate
    if rig.settings.calibration == "stored":
        yield f"No calibration is stored, so the angle may be degrees off. {remedy}"
    if calibration is None:
        return
    if not calibration.holds_at(frequency_hz):
        yield (
            f"The calibration was made at another carrier, {calibration.carrier_hz / 1e9:.3f} GHz, "
            f"and the source is at {frequency_hz / 1e9:.3f} GHz. {remedy}"
        )
    made_hz = rig.calibration_if_hz
    if made_hz and used_hz and made_hz != used_hz:
        why = "as asked" if rig.settings.if_hz else "as the source cannot be heard well there"
        yield (
            f"The calibration holds at an IF of {made_hz / 1e9:g} GHz, but this run used "
            f"{used_hz / 1e9:g} GHz, {why}. The angle may be degrees off. {remedy}"
        )
    if calibration.board != rig.device.board:
        yield f"The calibration is for another board, {calibration.board}. {remedy}"
    if calibration.dead_elements:
        dead = ", ".join(map(str, calibration.dead_elements))
        yield f"Too weak to help, by the calibration: element {dead}. Run `idbs-hw doctor`."


def gain_warning(gain_db: float) -> str:
    return (
        f"The source's level needs {gain_db:g} dB of gain, which puts the radio's LNA in another "
        "state than for the calibration. On a damaged radio that moves the angle by a degree. "
        "Calibrate at this level, or see the LNA steps in `idbs-hw doctor`."
    )


def other_sources_warning(lock: Lock, others_hz: Sequence[float]) -> str:
    levels = {other.frequency_hz: f" ({other.level_db:+.0f} dB)" for other in lock.others}
    named = [f"{hz / 1e9:.4f} GHz{levels.get(hz, '')}" for hz in others_hz[:_MOST_NAMED]]
    more = f" and {len(others_hz) - len(named)} more" * (len(others_hz) > len(named))
    return (
        f"This is the source at {lock.frequency_hz / 1e9:.4f} GHz, but another was heard at "
        f"{', '.join(named)}{more}. To choose, pass its frequency, as in "
        f"--frequency {others_hz[0] / 1e9:.4f}GHz."
    )


def no_signal_message(rig: Rig, saw_mirrored_tone: bool) -> str:
    device, settings = rig.device, rig.settings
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
    if settings.if_hz:
        message += " Leave out --if to try lower IFs, as some kits are deaf at high ones."
    if saw_mirrored_tone:
        message += " A tone moved the wrong way on retuning: check lo_side in the board file."
    return f"{message} {device.how_to_examine}"


def silent_receiver(spec: ArraySpec, alive: Bools) -> tuple[str, str] | None:
    """The fault and its remedy, if every element of one receiver is dead."""
    for receiver, feed in enumerate(spec.feeds.astype(bool)):
        if alive.any() and not alive[feed].any():
            elements = ", ".join(map(str, np.flatnonzero(feed) + 1))
            return (
                f"receiver {receiver} is silent (it carries elements {elements})",
                f"Check the cable to the radio's RX{receiver + 1}, and its connectors.",
            )
    return None
