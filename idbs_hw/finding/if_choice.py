"""Choosing the IF by evidence. Some kits go deaf above an IF or an LO, and not all at once."""

import numpy as np

from idbs_hw.bench.receiver import Receiver
from idbs_hw.finding.lock import Lock
from idbs_hw.finding.signal import Signal
from idbs_hw.mixer import Mixer

# Twice what a source's level differs by from one reading to the next.
LIKE_LEVEL_DB = 1.0
# A guess. Each gain table's decibels hold at one frequency, far from the edges where they meet.
_BETWEEN_TABLES_DB = 6.0


def lock_at(if_hz: float, lock: Lock, signal: Signal, receiver: Receiver) -> Lock | None:
    """The same source through the same beam at another IF, or None if it is not heard there."""
    receiver.take_up(lock.tuning._replace(if_hz=if_hz))
    samples = lock.iq.shape[-1]
    iq = receiver.capture_in_range(lock.beam, samples)
    if (gain_db := receiver.suitable_gain_db(iq)) < receiver.gain_db:
        receiver.set_gain(gain_db)
        iq = receiver.capture_in_range(lock.beam, samples)
    return signal.again(lock, iq)


def is_weaker(lock: Lock, reference: Lock, receiver: Receiver) -> bool:
    """By more than flicker and noise explain. Noise is about 1 in the amplitude of the outputs."""
    noise_db = 20 * np.log10(1 + 3 / np.linalg.norm(reference.outputs))
    one_table = receiver.gain_table_at(lock.tuning) == receiver.gain_table_at(reference.tuning)
    allowed_db = LIKE_LEVEL_DB if one_table else _BETWEEN_TABLES_DB
    return bool(lock.level_db < reference.level_db - allowed_db - noise_db)


def best_lock(
    lock: Lock, preferred_hz: list[float], mixer: Mixer, signal: Signal, receiver: Receiver
) -> Lock:
    """At the first of the preferred IFs that gives the level of the surest one.

    A healthy kit takes one capture to show that.
    """
    locks: dict[float | None, Lock | None] = {lock.tuning.if_hz: lock}

    def at(if_hz: float) -> Lock | None:
        if if_hz not in locks and mixer.plan.reaches(lock.tuning.centre_hz, if_hz):
            locks[if_hz] = lock_at(if_hz, lock, signal, receiver)
        return locks.get(if_hz)

    reference = at(mixer.surest_hz) or lock
    as_good = (
        found
        for hz in preferred_hz
        if (found := at(hz)) and not is_weaker(found, reference, receiver)
    )
    best = next(as_good, reference)
    receiver.take_up(best.tuning)
    return best
