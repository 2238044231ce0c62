"""The points of a beam pattern, measured against one source whose direction is known."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.models import ArrayModel
from idbs_hw.arrays.positions import Position, either_side
from idbs_hw.beamforming.pointing import Pointer, Pointing, refine
from idbs_hw.measuring.meter import Meter, went_away
from idbs_hw.numeric import Complexes, Floats, mismatch_db, power, power_of_two, to_db
from idbs_hw.search.base import Captures, SearchSettings
from idbs_hw.search.registry import find_search

USUAL_ANGLES_DEG = tuple(np.arange(-90.0, 91.0, 2.0).tolist())
_AUDIBLE_GAIN = 0.1
# With this SNR at the peak, a lobe 25 dB down scatters by 0.15 dB. Captures grow to reach it.
_WANTED_PEAK_SNR, _LONGEST_FACTOR = 10**5.7, 16
# Under this SNR a search's angle is too coarse. The flanks are in beam spacings.
_SHARP_SNR, _FLANKS = 1e4, np.array([-0.4, 0.4, -0.4, 0.4])
_LOWEST_DB = -80
# Rounded phases may change an amplitude by this share, down to this gain.
_ROUNDING_SHARE, _DEEPEST_GAIN, _COMMON_PHASES = 0.02, 10**-2.5, 32
# A beam's peak is taken to be where it was aimed, unless it hears this much more elsewhere.
_CLEARLY_MORE = 1.01

# Calls a measurement with a meter, and may call it again with another.
Attempt = Callable[[Callable[[Meter], float]], float]


@dataclass(frozen=True)
class PatternPoint:
    """Levels are relative to the beam's peak. The prediction leaves out the element pattern.

    `floor_db` is the level of the noise alone, and `aim_deg` is where the peak is meant to be.
    """

    angle_deg: float
    measured_db: float
    predicted_db: float
    snr_db: float
    floor_db: float | None = None
    aim_deg: float | None = None


def locate(meter: Meter, algorithm: str = "idbs") -> Pointing:
    """An error here shifts the whole pattern, so a weak source gets long looks on its flanks."""
    aperture = meter.aperture()
    search = find_search(algorithm)(aperture, SearchSettings())
    meter.rig.reporter.announce("finding the source", afresh=True)
    found = Pointer(meter.rig).point(meter, aperture, search, search.usual_budget)
    length = min(_patience(meter), meter.longest)
    if found.snr > _SHARP_SNR or length == 1:
        return found
    beams = aperture.model.steer(found.position + either_side(_FLANKS, aperture.model.axes))
    outputs = np.array([meter.measure(beam, length) for beam in beams])
    flanks = Captures(beams, outputs, np.full(len(beams), length))
    position, deviation = refine(
        aperture, flanks, found.position, found.phase_sign, meter.rig.element_error_rad
    )
    return found._replace(position=position, deviation=deviation)


def _patience(meter: Meter) -> float:
    """The length of capture that a weak source is worth."""
    return max(1, meter.length_of(_LONGEST_FACTOR * meter.rig.settings.samples))


def beside(model: ArrayModel, aim: Position, angle_deg: float) -> Position:
    """The direction at this angle, and at the aim's elevation."""
    return Direction(angle_deg, float(model.elevation_deg(aim))).position(model)


def strongest(gains: Floats) -> int:
    """Its index, among gains whose first is at the aim."""
    return int(gains.argmax()) if gains.max() > _CLEARLY_MORE * gains[0] else 0


def peak_of(model: ArrayModel, weights: Complexes, aim: Position) -> Position:
    """Where these weights hear most, at the aim's elevation."""
    angles_deg = np.linspace(*model.field_deg, 721)
    cut = np.append(aim, model.position(angles_deg, model.elevation_deg(aim)))
    peak: Position = cut[strongest(power(model.response(cut) @ weights))].item()
    return peak


class PatternMeter:
    """Beams are ideal weights. `take_peak` comes before any `point`.

    An array that `is_turned` may face away from the source. Any other must go on hearing it.
    """

    def __init__(
        self,
        meter: Meter,
        aim: Position,
        receiver_weights: Floats | None,
        attempt: Attempt | None = None,
        is_turned: bool = False,
    ) -> None:
        aperture, self._rig = meter.aperture(), meter.rig
        self._model, self._aim, self._is_turned = aperture.model, aim, is_turned
        self._combiner = meter.combiner(receiver_weights)
        self._shares = self._combiner @ aperture.unit_mixing
        self._attempt: Attempt = attempt or (lambda measure: measure(meter))
        self._patience, self._longest = _patience(meter), meter.longest
        self._noise = meter.stated_snr(meter.source.floor_snr)
        self._peak_beam = meter.lock.beam
        self._length = self._peak_snr = self._peak_gain = 1.0

    def gain(self, beam: Complexes, source: Position) -> float:
        """As predicted. An ideal pencil beam's is 1."""
        return float(power(self._output(beam, source)))

    def can_form(self, beam: Complexes) -> bool:
        """An array that only steers has its limits, and the angles beyond them are left out."""
        spec = self._rig.spec
        return not spec.only_steers or mismatch_db(beam, spec.realise(beam)) < 1e-3

    def take_peak(self, beam: Complexes, source: Position, share: float = 1.0) -> None:
        """Measure what counts as 0 dB, of which this beam hears `share`. Choose the length too."""
        gain, self._length = self.gain(beam, source), 1
        snr = self._snr(beam, gain)
        wanted = power_of_two(_WANTED_PEAK_SNR * self._noise / max(snr, self._noise))
        # A weak source is worth only so much waiting, but what the beam loses is made up for.
        worthwhile = max(self._patience, power_of_two(1 / max(gain, _DEEPEST_GAIN)))
        self._length = min(wanted, worthwhile, self._longest)
        if self._length > 1:
            snr = self._snr(beam, gain)
        self._peak_snr, self._peak_gain = snr / share, gain / share
        self._peak_beam = beam

    def point(self, angle_deg: float, beam: Complexes, source: Position) -> PatternPoint:
        gain = self.gain(beam, source)
        return self._point(angle_deg, self._snr(beam, gain), gain)

    def of_one_beam(
        self, beam: Complexes, source: Position, angles_deg: Iterable[float]
    ) -> Iterator[PatternPoint]:
        """What this beam would hear from each angle, with neither array nor source moving.

        A slope of phase shifts the whole pattern, and so brings each angle onto the source.
        """
        model, acting = self._model, self._rig.corrector.acting(beam)

        def shifted(direction: Position) -> Complexes:
            return acting * model.steer(source) / model.steer(direction)

        self.take_peak(shifted(peak_of(model, acting * self._shares, self._aim)), source)
        for angle_deg in angles_deg:
            exact = shifted(beside(model, self._aim, angle_deg))
            if self.can_form(exact):
                yield self._point(angle_deg, *self._unrounded(exact, source))
        self.require_source()

    def require_source(self) -> None:
        """A source that went after the main lobe would pass for low sidelobes."""
        self._snr(self._peak_beam, gain=1)

    def _unrounded(self, exact: Complexes, source: Position) -> tuple[float, float]:
        """The SNR and the gain of weights whose phases lie between the hardware's steps.

        A phase that is common to all elements changes only how they are rounded, so the one is
        taken whose errors cancel best. If none is good, the level is read off between two.
        """
        common_deg = np.linspace(0, self._rig.spec.phase_step_deg, _COMMON_PHASES, endpoint=False)
        options = exact * np.exp(1j * np.radians(common_deg))[:, None]
        wanted = abs(exact @ (self._model.response(source) * self._shares))
        sizes = np.abs(self._output(options, source))
        chosen = [np.abs(sizes - wanted).argmin()]
        allowed = _ROUNDING_SHARE * max(wanted, np.sqrt(_DEEPEST_GAIN * self._peak_gain))
        if abs(sizes[chosen[0]] - wanted) > allowed and sizes.min() < wanted < sizes.max():
            order = np.argsort(sizes)
            above = np.searchsorted(sizes[order], wanted)
            chosen = list(order[above - 1 : above + 1])
        heard = [np.sqrt(self._snr(options[each], sizes[each] ** 2)) for each in chosen]
        size, gain = (np.interp(wanted, sizes[chosen], each) for each in (heard, sizes[chosen]))
        return float(size**2), float(gain**2)

    def _point(self, angle_deg: float, snr: float, gain: float) -> PatternPoint:
        floor = self._noise / self._length / self._peak_snr
        ratios = snr / self._peak_snr, gain / self._peak_gain, snr, floor
        levels_db = np.maximum(to_db(ratios), _LOWEST_DB).round(2).tolist()
        aim_deg = Direction.of(self._model, self._aim, digits=2).angle_deg
        return PatternPoint(float(angle_deg), *levels_db, aim_deg=aim_deg)  # type: ignore[misc]

    def _output(self, beams: Complexes, source: Position) -> Complexes:
        return self._rig.corrector.acting(beams) @ (self._model.response(source) * self._shares)

    def _snr(self, beam: Complexes, gain: float) -> float:
        """With the floor, for a capture of the usual length."""

        def measure(meter: Meter) -> float:
            length = min(self._length, meter.longest)
            outputs = meter.measure(beam, length)
            # Silence where the beam should hear may be the source's own.
            if gain > _AUDIBLE_GAIN and meter.is_silent(outputs / np.sqrt(length)):
                meter.require_same(beam, outputs, length)
                if not self._is_turned and meter.is_silent(meter.measure(meter.lock.beam)):
                    raise went_away()
            # An output holds one unit of noise, which for levels is their scatter, not their floor.
            heard = float(power(outputs @ self._combiner)) - 1 + meter.source.floor_snr
            return meter.stated_snr(heard) / length

        return self._attempt(measure)
