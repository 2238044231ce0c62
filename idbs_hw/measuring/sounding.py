"""Measuring wavefronts: a few coded captures give each element's signal, for every tone at once."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from idbs_hw.bench.progress import Probe
from idbs_hw.fitting.codes import codes
from idbs_hw.fitting.unexplained import LEAST_TELLING_SNR, is_silent
from idbs_hw.fitting.wavefront import Wavefront, solve
from idbs_hw.measuring.audit import audit
from idbs_hw.measuring.meter import CLEARLY_HEARD_SNR, Meter, went_away
from idbs_hw.numeric import Complexes, power, power_of_two

# At this SNR for each element, noise is under the floor of any real board.
_WANTED_SNR = 10_000


class Sounding:
    """Coded captures of a meter's source and companions. Samples cost less than requests, so the
    captures may be long. The checks are all of the source.

    A wavefront is as ideal weights see it: with the rig's calibration applied.
    """

    def __init__(self, meter: Meter, on_probe: Callable[[Probe], None] = lambda _: None) -> None:
        self.meter, self._on_probe = meter, on_probe
        self._corrector, self._phase_sign = meter.rig.corrector, meter.rig.phase_sign
        self._beams: list[Complexes] = []
        self._all_outputs: list[Complexes] = []
        self.batches, self.likelier_sign = 0, self._phase_sign or 1
        lock = meter.lock
        heard = max(power(lock.outputs).mean() - 1, 1) / meter.length_of(lock.iq.shape[-1])
        length = power_of_two(_WANTED_SNR / min([heard, *meter.companion_snrs]))
        self._length = float(min(length, meter.longest))
        self._scale = float(np.sqrt(self._length))

    @property
    def _outputs(self) -> Complexes:
        """[capture, receiver], of the source."""
        return np.array(self._all_outputs)[:, 0]

    def measure_batch(self) -> list[Wavefront]:
        """Take another batch of codes, and fit all of them so far. The source comes first."""
        for beam in codes(self.meter.spec, self.batches):
            outputs = self.meter.measure_all(beam, self._length)
            snr = float(power(outputs[0]).sum()) / self._scale**2
            self._on_probe(Probe(len(self._beams), np.nan, outputs[0], snr))
            self._beams.append(beam)
            self._all_outputs.append(outputs)
        self.batches += 1
        weights = self._corrector.acting(np.array(self._beams)) * self._scale
        feeds, (own, *others) = self.meter.spec.feeds, np.swapaxes(self._all_outputs, 0, 1)
        source = solve(weights, feeds, own, self._phase_sign)
        self._recheck_silences(source)
        # The sign is the hardware's, and so the same for every emitter.
        signed = source if source.phase_sign or not others else solve(weights, feeds, others[0])
        self.likelier_sign = signed.fitted_sign
        return [source, *(solve(weights, feeds, each, self.likelier_sign) for each in others)]

    def _recheck_silences(self, wavefront: Wavefront) -> None:
        """A code is seldom silent, and one that the fit does not explain is taken again."""
        beams, snrs = np.array(self._beams), power(self._outputs).sum(axis=1)
        silent = is_silent(snrs, snrs.max()) & (snrs.max() > LEAST_TELLING_SNR)
        if wavefront.fits and silent.sum() < 3:
            silent &= power(self._predict(wavefront, beams)).sum(axis=1) > 10 * (snrs + 3)
        if silent.any() and not self.meter.is_wary:
            # The loudest comes last, to show that the source is there now.
            for index in (*np.flatnonzero(silent), snrs.argmax()):
                self.meter.require_same(beams[index], self._outputs[index], self._length)

    def keep(self, wanted: list[bool]) -> None:
        """Have the meter drop some companions. `wanted` starts with the source, which stays."""
        self.meter.companions = list(compress(self.meter.companions, wanted[1:]))
        self._all_outputs = [outputs[wanted] for outputs in self._all_outputs]

    def is_noise_limited(self, wavefront: Wavefront) -> bool:
        """Whether noise, more than the bench's roughness, is what is left in each capture."""
        roughness = wavefront.floor + wavefront.flicker * (self.meter.spec.receivers == 1)
        return bool(roughness**2 * power(self._outputs).mean() < 1)

    def check(self, wavefront: Wavefront, beam: Complexes) -> float:
        """How far a fresh capture through `beam` is from its prediction, as a share of that.

        What noise, flicker and the hardware's floor explain is left out.
        """
        predicted, fresh = self._predict(wavefront, beam), self.meter.measure(beam, self._length)
        audit(self.meter, beam, fresh, self._length)
        size, fresh_size = float(np.linalg.norm(predicted)), float(np.linalg.norm(fresh))
        if fresh_size**2 < min(CLEARLY_HEARD_SNR, size**2 / 16):
            raise went_away()
        if len(fresh) > 1:
            error = _apart_rad(fresh if wavefront.fitted_sign > 0 else fresh.conj(), predicted)
        else:
            error = abs(np.log(fresh_size / size)) - 4 * wavefront.flicker
        return max(0.0, float(error - 3 / size - wavefront.floor))

    def _predict(self, wavefront: Wavefront, beams: Complexes) -> Complexes:
        weights = self._corrector.acting(beams) * self._scale
        return (weights * wavefront.field) @ self.meter.spec.feeds.T


def _apart_rad(first: Complexes, second: Complexes) -> float:
    """The angle between two sets of outputs, whatever their common gain."""
    cosine = abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.arccos(np.minimum(cosine, 1)))
