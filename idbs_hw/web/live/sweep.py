"""The pattern of the latched beam, measured over and over, and the traces that were frozen."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from idbs_calibration.pattern import PatternMeter, PatternPoint, locate
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.positions import Position
from idbs_hw.errors import InputError
from idbs_hw.measuring.meter import Meter
from idbs_hw.web.live.beams import Latched
from idbs_hw.web.results import columns
from idbs_hw.web.state import State

MOST_FROZEN = 4
_POINTS_IN_A_PASS, _LEVEL_GAP_S = 46, 0.15
# A lobe gets at least this many points.
_POINTS_PER_BEAM, _STEPS_DEG = 5, (2.0, 1.0, 0.5, 0.25)
_MOST_AVERAGED = 8


class Sweep:
    """Each pass covers the whole field, at the angles between those of the pass before."""

    def __init__(self, state: State) -> None:
        self._state = state
        # Each angle's point, and its gain against a plain beam on the source.
        self._points: dict[float, tuple[PatternPoint, float]] = {}
        self._passes, self._sightings = 0, 0
        self._source: Position = 0.0

    def forget(self) -> None:
        """The beam has changed, or the source has gone."""
        self._points, self._passes, self._sightings = {}, 0, 0
        self._state.put("trace", None)
        self._state.put("result/pattern", None)
        self._state.downloads.pop("pattern", None)

    def run_pass(
        self, meter: Meter, beam: Latched, show_level: Callable[[], None]
    ) -> list[PatternPoint] | None:
        """Returns the whole pattern, once every angle has had its turn."""
        aperture, source = meter.aperture(), self._locate(meter)
        model = aperture.model
        beam_deg = np.ptp(model.field_deg) / aperture.axes[0].beams / 2
        step_deg = next((s for s in _STEPS_DEG if s * _POINTS_PER_BEAM <= beam_deg), _STEPS_DEG[-1])
        low_deg, high_deg = model.field_deg
        angles_deg = step_deg * np.arange(np.ceil(low_deg / step_deg), high_deg // step_deg + 1)
        stride = -(-len(angles_deg) // _POINTS_IN_A_PASS)

        aim = Direction(beam.controls.angle_deg, beam.controls.elevation_deg).position(model)
        weights = meter.rig.receiver.ideal(beam.weights)
        levels = PatternMeter(meter, aim, beam.receiver_weights)
        levels.take_peak(plain := model.steer(source), source)
        plain_db = levels.point(0, plain, source).snr_db
        about = {"source": Direction.of(model, source, digits=1)._asdict(), "beam": beam.controls}
        shown_s, now_deg = time.monotonic(), angles_deg[self._passes % stride :: stride].tolist()
        for point in levels.of_one_beam(weights, source, now_deg):
            self._points[point.angle_deg] = point, round(point.snr_db - plain_db, 2)
            self._state.put("trace", partial(_trace, self._points.copy(), about))
            if time.monotonic() > shown_s + _LEVEL_GAP_S:
                show_level()
                shown_s = time.monotonic()
        self._passes += 1
        is_whole = self._passes >= stride
        return [point for _, (point, _) in sorted(self._points.items())] if is_whole else None

    def _locate(self, meter: Meter) -> Position:
        """An error here shifts the trace, so sightings of a source that is still are averaged."""
        found = locate(meter, "posterior")
        reach = 0 if found.deviation is None else 3 * np.linalg.norm(found.deviation)
        is_still = abs(found.position - self._source) < reach
        self._sightings = min(self._sightings * is_still + 1, _MOST_AVERAGED)
        self._source += (found.position - self._source) / self._sightings
        return self._source


def _trace(
    points: dict[float, tuple[PatternPoint, float]], about: dict[str, Any]
) -> dict[str, Any]:
    rows = [vars(point) | {"gain_db": gain_db} for _, (point, gain_db) in sorted(points.items())]
    return columns(rows) | about


def freeze(state: State) -> None:
    """Keep the whole pattern that was last measured, to compare later ones with."""
    frozen, trace = state.get("frozen") or [], state.get("trace")
    if trace is None or state.get("result/pattern") is None:
        raise InputError("No whole pattern is there to freeze. Press Pattern, and let it sweep.")
    if len(frozen) >= MOST_FROZEN:
        raise InputError(f"Only {MOST_FROZEN} traces can be frozen. Press Clear first.")
    state.put("frozen", [*frozen, trace])
