"""The doctor's checks of the array itself, made with a source on the air."""

from functools import cached_property

import numpy as np

from idbs_calibration.doctor.verdicts import REPORT, verdict
from idbs_calibration.measure import DEAD_DB, WEAK_DB
from idbs_hw.arrays.wide_beams import listening_beams
from idbs_hw.errors import Check, DeviceError
from idbs_hw.finding.advice import silent_receiver
from idbs_hw.habits import UNSTEADY_SOURCE
from idbs_hw.measuring.meter import Meter
from idbs_hw.numeric import Bools, Complexes, Floats, power, power_of_two, to_db, wrap_deg
from idbs_hw.wording import describe_signal

_WANTED_SNR, _LEAST_SNR = 3000, 300
_LOW_SNR_DB = 5
# Small enough to switch an element off, while keeping its phase.
_OFF = 1e-3
_PHASE_TOLERANCE_DEG = 10.0
_GAIN_TOLERANCE_DB = 1.5
_LEVEL_REPEATS = 4
# With more than this, some element of sixteen would often seem weak.
_UNSTEADY_DB = 3
# Switching off must give the first. An array that does not give the second has no true off.
_TAKES_EFFECT_DB, _OFF_DB = -3, -15
_OWN_CODE = "Check set_weights, or pass phase_only=True if your array sets no gains."


class ArrayChecks:
    """Each public method is one check. What several of them need is measured once, on first use."""

    def __init__(self, meter: Meter) -> None:
        self._meter, self._spec = meter, meter.spec
        # In the phases of a wide beam, what leaks through the others never adds up.
        self._off = _OFF * listening_beams(self._spec)[0]
        self._alone = np.where(np.eye(self._spec.elements), self._off / _OFF, self._off)
        self._per_receiver = self._spec.elements / self._spec.receivers
        self._report = _OWN_CODE if meter.rig.device.traits.is_users_code else REPORT

    def source_level(self) -> Check:
        """For a typical element, as `snr` is defined."""
        meter, own = self._meter, self._meter.source
        if self._hears_elements:
            snr = self._typical * self._per_receiver / self._length
        else:
            snr = float(self._wide_powers.mean())
        snr_db = to_db(meter.stated_snr(snr))
        source = describe_signal(meter.frequency_hz, own.bandwidth_hz, own.duty)
        detail = f"{source}, {snr_db:z.0f} dB per element"
        if self._is_unsteady:
            detail += f", and varies by {self._scatter_db:.0f} dB rms"
            return Check("source level", "warn", detail, UNSTEADY_SOURCE.remedy)
        passed = bool(snr_db > _LOW_SNR_DB)
        return verdict("source level", passed, detail, "Move the source closer.", "warn")

    def elements(self) -> Check:
        if skipped := self._if_too_weak("elements"):
            return skipped
        if silent := silent_receiver(self._spec, self._alive):
            return Check("elements", "fail", *silent)
        level_db = to_db(self._levels / self._typical)
        remedy = "Check that nothing covers the patch, and its chip's supply and cable."
        for limit_db, word in ((DEAD_DB, "dead"), (WEAK_DB, "weak")):
            if (low := np.flatnonzero(level_db <= limit_db)).size:
                detail = ", ".join(
                    f"element {n + 1} is {word} ({level_db[n]:z.0f} dB)" for n in low
                )
                return Check("elements", "fail" if word == "dead" else "warn", detail, remedy)
        detail = f"all {len(level_db)} alive, within {np.ptp(level_db):z.1f} dB"
        return Check("elements", "ok", detail)

    def wiring(self) -> Check:
        name = "element-to-receiver map"
        if skipped := self._if_too_weak(name):
            return skipped
        if not self._miswired.any():
            return Check(name, "ok", "each live element feeds the expected receiver")
        if np.array_equal(self._miswired, self._alive):
            return Check(name, "fail", "the receivers are swapped", "Swap the two receive cables.")
        detail = f"element {', '.join(map(str, np.flatnonzero(self._miswired) + 1))}"
        return Check(name, "fail", f"{detail}: on another receiver", "Check the board file.")

    def latch(self) -> Check:
        if skipped := self._if_too_weak("latch"):
            return skipped
        detail = f"switching off gives {self._off_db:z.0f} dB in the next capture"
        remedy = f"Weights do not take effect. {self._report}"
        return verdict("latch", self._off_db < _TAKES_EFFECT_DB, detail, remedy)

    def gain_curve(self) -> Check:
        if skipped := self._if_too_weak("gain curve"):
            return skipped
        readings_db = np.diff(self._halved_db)[:, 0]
        # Twice the error of their mean is put down to flicker.
        passed = abs(readings_db.mean() + 6) < _GAIN_TOLERANCE_DB + readings_db.std(ddof=1)
        detail = f"-6.0 dB gives {readings_db.mean():z.1f} dB"
        return verdict(
            "gain curve", passed, detail, f"Leave out --equalise. {self._report}", "warn"
        )

    def phase_control(self) -> Check | None:
        if self._spec.receivers == 1 or self._pair is None:
            return self._without_pair("phase control")
        before = self._measure(self._pair)
        turn_deg = _turn_deg(before, self._measure(self._pair * 1j ** self._spec.feeds[1]))
        passed = abs(abs(turn_deg) - 90) < 2 * _PHASE_TOLERANCE_DEG
        detail = f"commanded +90°, measured {turn_deg:+z.0f}°"
        return verdict("phase control", passed, detail, REPORT)

    def phase_between_receivers(self) -> Check | None:
        if self._spec.receivers == 1 or self._pair is None:
            return self._without_pair("phase between receivers")
        receiver, pair = self._meter.rig.receiver, self._pair
        before, gain_db = self._measure(pair), receiver.gain_db
        shifts_deg = {"next capture": _turn_deg(before, self._measure(pair))}
        receiver.set_gain(max(gain_db - 6, receiver.gain_table.state_of(gain_db)[0]))
        try:
            iq = receiver.capture(pair, self._meter.samples_for(self._length))
        finally:
            receiver.set_gain(gain_db)
        shifts_deg["gain step"] = _turn_deg(before, self._meter.filter(iq))
        self._meter.relock()
        shifts_deg["retune"] = _turn_deg(before, self._measure(pair))
        return verdict(
            "phase between receivers",
            max(map(abs, shifts_deg.values())) < _PHASE_TOLERANCE_DEG,
            ", ".join(f"{name} {shift:+z.1f}°" for name, shift in shifts_deg.items()),
            f"Calibrate at the frequency and level that you align at. {REPORT}",
            "warn",
        )

    def beam_memory(self) -> Check:
        memory = self._meter.rig.device.beam_memory
        if memory is None:
            return Check("beam memory", "skip", "this device has none")
        if skipped := self._if_too_weak("beam memory"):
            return skipped
        codes = np.random.default_rng(0).integers(0, 128, (6, self._spec.elements))
        beams = np.exp(2j * np.pi * codes / 128)
        direct = np.array([self._measure(beam) for beam in beams])
        remedy = f"Do not use --beam-memory. {REPORT}"
        try:
            memory.store(beams)
            recalled = np.array([self._measure(beam) for beam in beams])
        except DeviceError as error:
            return Check("beam memory", "warn", str(error), remedy)
        finally:
            memory.forget()
        # Each capture has its own phase. Two receivers also allow it a level of its own.
        gains = (recalled.conj() * direct).sum(axis=1) / power(recalled).sum(axis=1)
        one = self._spec.receivers == 1
        gains = np.exp(1j * np.angle(gains)) if one else gains
        mismatch = float(
            np.linalg.norm(recalled * gains[:, None] - direct) / np.linalg.norm(direct)
        )
        detail = f"recalled beams are within {mismatch:.1%} of direct writes"
        return verdict("beam memory", mismatch < (0.2 if one else 0.1), detail, remedy, "warn")

    @cached_property
    def _wide_powers(self) -> Floats:
        return power(np.array([self._meter.measure(beam) for beam in listening_beams(self._spec)]))

    @cached_property
    def _length(self) -> float:
        """Long enough to hear one element well."""
        heard = self._wide_powers.mean(axis=1).max()
        lengthening = power_of_two(_WANTED_SNR * self._per_receiver / heard)
        return float(min(lengthening, self._meter.longest))

    def _measure(self, weights: Complexes) -> Complexes:
        return self._meter.measure(weights, self._length)

    @cached_property
    def _off_db(self) -> float:
        return float(np.diff(self._turned_down_db(_OFF, 1)).item())

    @cached_property
    def _halved_db(self) -> Floats:
        return self._turned_down_db(0.5, _LEVEL_REPEATS)

    @property
    def _scatter_db(self) -> float:
        return float(np.sqrt(self._halved_db.var(axis=0, ddof=1).mean()))

    @property
    def _is_unsteady(self) -> bool:
        """As far as the gain curve's own readings show it."""
        is_measured = self._hears_elements and self._typical >= _LEAST_SNR
        return is_measured and self._scatter_db > _UNSTEADY_DB

    @property
    def _hears_elements(self) -> bool:
        return self._spec.has_gain_control and not self._meter.rig.device.traits.reads_levels

    @cached_property
    def _solo(self) -> Floats:
        """[element, receiver] powers. "Off" elements leak a share a of their amplitude.

        With an element's signal e and the others' leak L, it measures |L + e|², |L - e|², and with
        all off |L + a·e|². Those give |e|² whatever L is.
        """
        share = min(10 ** (self._off_db / 20), 10 ** (_TAKES_EFFECT_DB / 20))
        leak, flipped = (
            power(self._measure(self._off)),
            self._alone * (1 - 2 * np.eye(len(self._off))),
        )
        up, down = (
            np.array([power(self._measure(beam)) for beam in beams])
            for beams in (self._alone, flipped)
        )
        return np.maximum(((1 + share) * up + (1 - share) * down) / 2 - leak, 1) / (1 - share**2)

    @property
    def _levels(self) -> Floats:
        return self._solo.max(axis=1)

    @property
    def _typical(self) -> float:
        return float(np.quantile(self._levels, 0.75, method="lower"))

    @property
    def _alive(self) -> Bools:
        return to_db(self._levels / self._typical) > DEAD_DB

    @property
    def _miswired(self) -> Bools:
        return self._alive & (self._solo.argmax(axis=1) != self._spec.receiver_of_element)

    @property
    def _pair(self) -> Complexes | None:
        """One element on at each of two receivers. The phase between those is the gauge."""
        first, second = (int((self._levels * feed).argmax()) for feed in self._spec.feeds[:2])
        usable = not self._if_too_weak("") and not self._miswired.any() and self._off_db < _OFF_DB
        if usable and not silent_receiver(self._spec, self._alive):
            return self._alone[first] + self._alone[second] - self._off
        return None

    def _without_pair(self, name: str) -> Check | None:
        if self._spec.receivers == 1:
            return None
        why = "it needs both receivers in order, and elements that switch off"
        return self._if_too_weak(name) or Check(name, "skip", why)

    def _if_too_weak(self, name: str) -> Check | None:
        if not self._spec.has_gain_control:
            return Check(name, "skip", "this array cannot switch elements off")
        if self._meter.rig.device.traits.reads_levels:
            return Check(name, "skip", "levels are too coarse for it; calibrate measures elements")
        if self._typical < _LEAST_SNR:
            return Check(name, "skip", "the source is too weak to hear elements one by one")
        if self._is_unsteady:
            return Check(name, "skip", "the source is too unsteady to compare levels")
        return None

    def _turned_down_db(self, share: float, repeats: int) -> Floats:
        """[repeat, before or after]. All elements go together, so that the beam keeps its shape."""
        beam = listening_beams(self._spec)[self._wide_powers.sum(axis=1).argmax()]
        pairs = [
            [power(self._measure(beam * each)).sum() for each in (1, share)] for _ in range(repeats)
        ]
        return to_db(pairs)


def _turn_deg(before: Complexes, after: Complexes) -> float:
    """The change in the phase of the second receiver against the first."""
    return float(wrap_deg(np.angle(after[1] / after[0] * before[0] / before[1], deg=True)))
