"""Finding the Zadoff-Chu pilot from any direction."""

from idbs_hw.bench.receiver import LONG_SAMPLES
from idbs_hw.dsp import pilot_filter, spectrum, zadoff_chu
from idbs_hw.dsp.detector import FALSE_ALARM
from idbs_hw.finding.lock import Lock, listening_plan, lock_on
from idbs_hw.finding.signal import Signal
from idbs_hw.numeric import Complexes


class Pilot(Signal):
    """It is known in advance, and fills half of the capture band around its given frequency."""

    noun = "pilot"
    anywhere = False

    def near(self, frequency_hz: float, thorough: bool) -> Lock | None:
        """Lock on the pilot, once two captures agree on its frequency offset."""
        receiver = self._receiver
        receiver.tune(frequency_hz)
        # Nothing here is retuned, and so nothing shows that captures are fresh.
        receiver.stale_buffers.doubt()
        for beam, length in listening_plan(receiver.spec, self._samples, thorough):
            iq = receiver.capture_in_range(beam, length)
            if (first_hz := self._offset_hz(iq)) is None:
                continue
            receiver.set_gain(receiver.suitable_gain_db(iq))
            iq = receiver.capture_in_range(beam, max(length, min(4 * length, LONG_SAMPLES)))
            lock = self._lock_on(beam, iq)
            if lock and abs(lock.filter.offset_hz - first_hz) < self._radio.sample_rate_hz / min(
                length, 8192
            ):
                return lock
        return None

    def again(self, lock: Lock, iq: Complexes) -> Lock | None:
        return self._lock_on(lock.beam, iq)

    def _offset_hz(self, iq: Complexes) -> float | None:
        found = pilot_filter.find_pilot(iq, self._radio.sample_rate_hz)
        cells = pilot_filter.TIMINGS * 2 * iq.shape[-1] / zadoff_chu.PERIOD
        threshold = spectrum.detection_threshold(len(iq), cells, FALSE_ALARM)
        return found.offset_hz if found.snr > threshold else None

    def _lock_on(self, beam: Complexes, iq: Complexes) -> Lock | None:
        if (offset_hz := self._offset_hz(iq)) is None:
            return None
        noise = spectrum.pooled(
            pilot_filter.noise_between_lines(iq, self._radio.sample_rate_hz, offset_hz)
        )
        pilot = pilot_filter.ZadoffChuFilter(self._radio.sample_rate_hz, offset_hz, noise)
        return lock_on(self._receiver, pilot, beam, iq)
