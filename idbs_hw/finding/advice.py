"""What to tell the user about a calibration, other sources, or a source that was not found."""

from collections.abc import Iterator, Sequence

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.bench.rig import Rig
from idbs_hw.finding.lock import Lock
from idbs_hw.finding.signal import Signal
from idbs_hw.notices import Notice
from idbs_hw.numeric import Bools

_MOST_NAMED = 5
# The manual asks for the frequency to 2 MHz, and the search reaches 2.5.
_STATED_SHARE = 0.8
UNDER_DC = (
    "The source is at the radio's very centre, where the radio's DC offset adds to it. "
    "Move the source or the radio's tuning by a tenth of the sample rate."
)
FAINT = Notice(
    "faint",
    "The signal raises the noise by under 0.2 dB, across much of the band. An array whose own "
    "noise changes that much with its phases would look the same.",
    "Check that the run finds nothing with the source off.",
)
SNR_AT_LEAST = Notice(
    "snr_at_least",
    "The signal fills the band and is heard through every beam, so it hides the noise. The true "
    "SNR may be higher than the one given.",
    "To measure it, use a higher sample rate.",
)


def about_calibration(rig: Rig, frequency_hz: float) -> Iterator[Notice]:
    """At the present tuning. `settings.calibration` is still "stored" only if none was found."""
    calibration, tuning, remedy = rig.calibration, rig.receiver.tuning, rig.device.how_to_calibrate
    if rig.settings.calibration == "stored" and rig.device.needs_calibration:
        statement = "No calibration is stored, so the angle may be degrees off."
        yield Notice("no_calibration", statement, remedy)
    if calibration is None:
        return
    if not calibration.holds_at(frequency_hz):
        statement = (
            f"The calibration was made at another carrier, {calibration.carrier_hz / 1e9:.3f} GHz, "
            f"and the source is at {frequency_hz / 1e9:.3f} GHz."
        )
        yield Notice("calibration_frequency", statement, remedy)
    made_hz = rig.calibration_if_hz
    if made_hz and tuning.if_hz and made_hz != tuning.if_hz:
        why = "as asked" if rig.settings.if_hz else "as the source cannot be heard well there"
        statement = (
            f"The calibration holds at an IF of {made_hz / 1e9:g} GHz, but this run used "
            f"{tuning.if_hz / 1e9:g} GHz, {why}. The angle may be degrees off."
        )
        yield Notice("calibration_if", statement, remedy)
    if rig.receiver.left_calibrated_state:
        yield Notice(
            "calibration_gain",
            f"The source's level needs {tuning.gain_db:g} dB of gain, which puts the radio's LNA "
            "in another state than for the calibration. On a damaged radio that moves the angle "
            "by a degree.",
            "Calibrate at this level, or see the LNA steps in `idbs-hw doctor`.",
        )
    if calibration.board != rig.device.board:
        statement = f"The calibration is for another board, {calibration.board}."
        yield Notice("calibration_board", statement, remedy)
    if calibration.dead_elements:
        dead = ", ".join(map(str, calibration.dead_elements))
        statement = f"The calibration found element {dead} too weak to help."
        yield Notice("dead_elements", statement, "Run `idbs-hw doctor`.")


def about_frequency(signal: Signal, lock: Lock) -> Iterator[Notice]:
    """A nearer source would have been found, unless it lies under this one."""
    off_hz, width_hz = (
        lock.frequency_hz - (signal.given_hz or lock.frequency_hz),
        lock.filter.bandwidth_hz,
    )
    may_hide = max(signal.usual_error_hz, width_hz / 4) < abs(off_hz) < width_hz / 2
    if may_hide or abs(off_hz) > max(_STATED_SHARE * signal.tolerances.stated_hz, width_hz / 2):
        yield Notice(
            "off_frequency",
            f"The source that was taken is at {lock.frequency_hz / 1e9:.6f} GHz, "
            f"{abs(off_hz) / 1e6:.3g} MHz from the frequency given, so it may be another.",
            f"If it is yours, pass --frequency {lock.frequency_hz / 1e9:.6f}GHz.",
        )


def other_sources(lock: Lock, others_hz: Sequence[float]) -> Notice:
    levels = {other.frequency_hz: f" ({other.level_db:+z.0f} dB)" for other in lock.others}
    named = [f"{hz / 1e9:.4f} GHz{levels.get(hz, '')}" for hz in others_hz[:_MOST_NAMED]]
    more = f" and {len(others_hz) - len(named)} more" * (len(others_hz) > len(named))
    return Notice(
        "other_sources",
        f"This is the source at {lock.frequency_hz / 1e9:.4f} GHz, but another was heard at "
        f"{', '.join(named)}{more}.",
        f"To choose, pass its frequency, as in --frequency {others_hz[0] / 1e9:.4f}GHz.",
    )


def no_signal_message(rig: Rig, signal: Signal) -> str:
    if not rig.device.traits.is_tunable:
        return f"{_nothing_changed(rig, signal)} {rig.device.how_to_examine}"
    low, high = (edge / 1e9 for edge in rig.device.band_hz)
    where = f"from {low:g} to {high:g} GHz"
    if signal.given_hz:
        where = f"near {signal.given_hz / 1e9:.4f} GHz"
    message = (
        f"No {signal.noun} was found {where}. Check that it is powered and faces the array, and "
        "that the receive cables reach the radio."
    )
    if signal.given_hz and signal.anywhere:
        message += " Leave out --frequency to search the whole band."
    outputs = getattr(rig.device.transmitter, "outputs", ()) if signal.anywhere else ()
    in_use = getattr(rig.device.transmitter, "output", None)
    if others := [output for output in outputs if output != in_use]:
        why = "For an antenna on the board's own OUT1 or OUT2,"
        if in_use:
            why = f"ADI's scripts disagree on which connector is {in_use.upper()}, so also"
        message += (
            f" {why} pass --transmit-from {' or '.join(others)}, and raise --transmit-gain-db if "
            "need be."
        )
    if rig.settings.if_hz:
        message += " Leave out --if to try lower IFs, as some boards lose the signal at high ones."
    if signal.saw_mirrored:
        what = (
            "your tune function" if rig.device.traits.is_users_code else "lo_side in the board file"
        )
        message += f" A tone moved the wrong way on retuning: check {what}."
    return f"{message} {rig.device.how_to_examine}"


def _nothing_changed(rig: Rig, signal: Signal) -> str:
    device, where = rig.device, ""
    if not device.traits.reads_levels:
        reach_mhz = device.radio.bandwidth_hz / 2e6
        where = f", that it is within {reach_mhz:g} MHz of {device.carrier_hz / 1e9:g} GHz"
        where += " but clear of the radio's DC offset and spurs"
        where += " and near --frequency" * bool(rig.settings.frequency_hz)
    return (
        f"No {signal.noun} was found, since nothing that is heard changes with the beam. Check "
        f"that it is on{where}, and that the weights reach the array."
    )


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
