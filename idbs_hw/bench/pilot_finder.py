"""Finding the Zadoff-Chu pilot from any direction."""

from idbs_hw.bench.lock import FALSE_ALARM, LONG_SAMPLES, Lock, listening_plan
from idbs_hw.bench.receiver import Receiver
from idbs_hw.numeric import Complexes
from idbs_hw.pilots import spectrum, zadoff_chu


def find_pilot(
    receiver: Receiver, frequency_hz: float, samples: int, thorough: bool
) -> Lock | None:
    """Lock on the Zadoff-Chu pilot, once two captures agree on its frequency offset."""
    rate_hz = receiver.radio.sample_rate_hz
    receiver.tune(frequency_hz)

    def look(beam: Complexes, length: int) -> tuple[Complexes, float | None]:
        iq = receiver.capture_in_range(beam, length)
        found = zadoff_chu.find_pilot(iq, rate_hz)
        cells = zadoff_chu.TIMINGS * 2 * length / zadoff_chu.PERIOD
        threshold = spectrum.detection_threshold(len(iq), cells, FALSE_ALARM)
        return iq, found.offset_hz if found.snr > threshold else None

    for beam, length in listening_plan(receiver.spec, samples, thorough):
        iq, first_hz = look(beam, length)
        if first_hz is None:
            continue
        receiver.set_gain(receiver.suitable_gain_db(iq))
        iq, offset_hz = look(beam, max(length, min(4 * length, LONG_SAMPLES)))
        if offset_hz is not None and abs(offset_hz - first_hz) < rate_hz / min(length, 8192):
            noise = spectrum.pooled(zadoff_chu.noise_between_lines(iq, rate_hz, offset_hz))
            pilot = zadoff_chu.ZadoffChuFilter(rate_hz, offset_hz, noise)
            return Lock(pilot, pilot.floor(iq))
    return None
