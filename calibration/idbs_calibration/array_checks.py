"""The doctor's checks of the array itself, made with a source on the air."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.bench.lock import LONG_SAMPLES
from idbs_hw.bench.meter import Meter
from idbs_hw.bench.runner import Runner
from idbs_hw.errors import Check, DeviceError
from idbs_hw.numeric import Complexes, Floats, power, to_db, wrap_deg

_WANTED_SNR = 3000
# Small enough to switch an element off, while keeping its phase.
_OFF = 1e-3
_DEAD_DB, _WEAK_DB = -18, -10
_PHASE_TOLERANCE_DEG = 10.0
_GAIN_TOLERANCE_DB = 1.5
_REPORT = "Report this, with the output of `idbs-hw doctor --json`."


def verdict(
    name: str, passed: bool, detail: str, remedy: str, otherwise: Literal["warn", "fail"] = "fail"
) -> Check:
    return Check(name, "ok", detail) if passed else Check(name, otherwise, detail, remedy)


class ArrayChecks:
    """Measures each element alone first. `element_snr` is a typical one's, as `snr` is defined."""

    def __init__(self, runner: Runner, meter: Meter) -> None:
        self._runner, self._meter, self._spec = runner, meter, meter.spec
        usual = meter.samples
        heard = max(power(meter.measure(beam)).mean() for beam in listening_beams(self._spec))
        per_receiver = self._spec.elements / self._spec.receivers
        lengthening = 2 ** np.ceil(np.log2(max(1, _WANTED_SNR * per_receiver / heard)))
        self._samples = max(usual, min(int(usual * lengthening), LONG_SAMPLES))
        self._alone = np.maximum(np.eye(self._spec.elements), _OFF)
        self._solo = self._without_leakage()
        self._levels = self._solo.max(axis=1)
        self._typical = float(np.quantile(self._levels, 0.75, method="lower"))
        self._alive = to_db(self._levels / self._typical) > _DEAD_DB
        self.element_snr = self._typical * per_receiver * usual / self._samples

    def run(self) -> Iterator[Check]:
        if self._typical < 300:
            yield Check("elements", "skip", "the source is too weak to hear them one by one")
            return
        yield self._elements()
        wiring = self._wiring()
        yield wiring
        yield from self._gain_control()
        if self._spec.receivers > 1 and wiring.status == "ok":
            yield from self._phases()
        yield self._beam_memory()

    def _measure(self, weights: Complexes) -> Complexes:
        return self._meter.measure(weights, self._samples)

    def _without_leakage(self) -> Floats:
        """[element, receiver] powers. "Off" elements leak, so each element is measured both ways
        up: the leak's cross term cancels, and its own power is then taken away."""
        leak = power(self._measure(np.full(self._spec.elements, _OFF)))
        flipped = np.where(self._alone == 1, -1, self._alone)
        both_ways = [
            [power(self._measure(beam)) for beam in beams] for beams in (self._alone, flipped)
        ]
        return np.maximum(np.mean(both_ways, axis=0) - leak, 1)

    def _elements(self) -> Check:
        level_db = to_db(self._levels / self._typical)
        remedy = "Check that nothing covers the patch, and its chip's supply and cable."
        for limit_db, word in ((_DEAD_DB, "dead"), (_WEAK_DB, "weak")):
            if (low := np.flatnonzero(level_db <= limit_db)).size:
                detail = ", ".join(f"element {n + 1} is {word} ({level_db[n]:.0f} dB)" for n in low)
                return Check("elements", "fail" if word == "dead" else "warn", detail, remedy)
        return Check(
            "elements", "ok", f"all {len(level_db)} alive, within {np.ptp(level_db):.1f} dB"
        )

    def _wiring(self) -> Check:
        wrong = self._alive & (self._solo.argmax(axis=1) != self._spec.receiver_of_element)
        name = "element-to-receiver map"
        if not wrong.any():
            return Check(name, "ok", "each element reaches its receiver")
        if np.array_equal(wrong, self._alive):
            return Check(name, "fail", "the receivers are swapped", "Swap the two receive cables.")
        listed = ", ".join(map(str, np.flatnonzero(wrong) + 1))
        return Check(
            name, "fail", f"element {listed}: on another receiver", "Check the board file."
        )

    def _gain_control(self) -> Iterator[Check]:
        """All elements are turned down together, so that the beam keeps its shape."""
        beams = listening_beams(self._spec)
        full = np.array([power(self._measure(beam)).sum() for beam in beams])
        half_db, off_db = (
            float(to_db(power(self._measure(beams[full.argmax()] * share)).sum() / full.max()))
            for share in (0.5, _OFF)
        )
        detail = f"switching off gives {off_db:.0f} dB in the next capture"
        yield verdict("latch", off_db < -15, detail, f"Weights do not take effect. {_REPORT}")
        passed = abs(half_db + 6) < _GAIN_TOLERANCE_DB
        remedy = f"Leave out --equalise. {_REPORT}"
        yield verdict("gain curve", passed, f"-6.0 dB gives {half_db:.1f} dB", remedy, "warn")

    def _phases(self) -> Iterator[Check]:
        """One element is on at each of two receivers. The phase between those is the gauge."""
        first, second = (int((self._levels * feed).argmax()) for feed in self._spec.feeds[:2])
        if not (self._alive[first] and self._alive[second]):
            return
        runner, pair = self._runner, np.maximum(self._alone[first], self._alone[second])

        def between_deg(outputs: Complexes) -> float:
            return float(np.angle(outputs[1] / outputs[0], deg=True))

        before_deg = between_deg(self._measure(pair))

        def moved_deg(outputs: Complexes) -> float:
            return float(wrap_deg(between_deg(outputs) - before_deg))

        turn_deg = moved_deg(self._measure(pair * np.where(self._spec.feeds[1], 1j, 1)))
        passed = abs(abs(turn_deg) - 90) < _PHASE_TOLERANCE_DEG
        yield verdict("phase control", passed, f"+90° shows as {turn_deg:+.0f}°", _REPORT)

        shifts_deg = {"next capture": moved_deg(self._measure(pair))}
        gain_db = runner.receiver.gain_db
        runner.receiver.set_gain(gain_db - 6)
        iq = runner.receiver.capture(pair, self._samples)
        runner.receiver.set_gain(gain_db)
        shifts_deg["gain step"] = moved_deg(self._meter.filter(iq))
        runner.reacquire(self._meter)
        shifts_deg["retune"] = moved_deg(self._measure(pair))
        yield verdict(
            "phase between receivers",
            max(map(abs, shifts_deg.values())) < _PHASE_TOLERANCE_DEG,
            ", ".join(f"{name} {shift:+.1f}°" for name, shift in shifts_deg.items()),
            f"Calibrate at the frequency and level that you align at. {_REPORT}",
            "warn",
        )

    def _beam_memory(self) -> Check:
        memory = self._runner.rig.device.beam_memory
        if memory is None:
            return Check("beam memory", "skip", "this device has none")
        codes = np.random.default_rng(0).integers(0, 128, (6, self._spec.elements))
        beams = np.exp(2j * np.pi * codes / 128)
        direct = np.array([self._measure(beam) for beam in beams])
        remedy = f"Do not use --beam-memory. {_REPORT}"
        try:
            memory.store(beams)
            recalled = np.array([self._measure(beam) for beam in beams])
        except DeviceError as error:
            return Check("beam memory", "warn", str(error), remedy)
        finally:
            memory.forget()
        turns = np.exp(1j * np.angle((recalled.conj() * direct).sum(axis=1, keepdims=True)))
        mismatch = float(np.linalg.norm(recalled * turns - direct) / np.linalg.norm(direct))
        detail = f"recalled beams are within {mismatch:.1%} of direct writes"
        return verdict("beam memory", mismatch < 0.1, detail, remedy, "warn")
