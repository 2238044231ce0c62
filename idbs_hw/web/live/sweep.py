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
_DRAWN = "angle_deg", "measured_db"


class Sweep:
    """Each pass covers the whole field, at the angles between those of the pass before."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._points: dict[float, PatternPoint] = {}
        self._passes, self._sightings = 0, 0
        self._source: Position = 0.0

    def forget(self) -> None:
        """The beam has changed, or the source has gone."""
        self._points, self._passes, self._sightings = {}, 0, 0
        self._state.put("trace", None)

    def run_pass(
        self, meter: Meter, beam: Latched, show_level: Callable[[], None]
    ) -> list[PatternPoint] | None:
        """Returns the whole pattern, once every angle has a point."""
        aperture, source = meter.aperture(), self._locate(meter)
        model = aperture.model
        beam_deg = np.ptp(model.field_deg) / aperture.axes[0].beams / 2
        step_deg = next((s for s in _STEPS_DEG if s * _POINTS_PER_BEAM <= beam_deg), _STEPS_DEG[-1])
        low_deg, high_deg = model.field_deg
        angles_deg = step_deg * np.arange(np.ceil(low_deg / step_deg), high_deg // step_deg + 1)
        stride = -(-len(angles_deg) // _POINTS_IN_A_PASS)

        aim = Direction(beam.controls.angle_deg, beam.controls.elevation_deg).position(model)
        weights = meter.rig.receiver.ideal(beam.weights)
        points = PatternMeter(meter, aim, beam.receiver_weights).of_one_beam(
            weights, source, angles_deg[self._passes % stride :: stride].tolist()
        )
        shown_s, direction = time.monotonic(), Direction.of(model, source, digits=1)
        for point in points:
            self._points[point.angle_deg] = point
            self._state.put("trace", partial(_trace, self._points.copy(), direction))
            if time.monotonic() > shown_s + _LEVEL_GAP_S:
                show_level()
                shown_s = time.monotonic()
        self._passes += 1
        is_whole = len(self._points) >= len(angles_deg)
        return [point for _, point in sorted(self._points.items())] if is_whole else None

    def _locate(self, meter: Meter) -> Position:
        """An error here shifts the trace, so sightings of a source that is still are averaged."""
        found = locate(meter, "posterior")
        reach = 0 if found.deviation is None else 3 * np.linalg.norm(found.deviation)
        is_still = abs(found.position - self._source) < reach
        self._sightings = min(self._sightings * is_still + 1, _MOST_AVERAGED)
        self._source += (found.position - self._source) / self._sightings
        return self._source


def _trace(points: dict[float, PatternPoint], source: Direction) -> dict[str, Any]:
    rows = [vars(point) for _, point in sorted(points.items())]
    return columns(rows, *_DRAWN) | {"floor_db": rows[0]["floor_db"], "source": source._asdict()}


def freeze(state: State) -> None:
    """Keep the whole pattern that was last measured, to compare later ones with."""
    frozen, result = state.get("frozen") or [], state.get("result/pattern")
    if result is None:
        raise InputError(
            "There is no whole pattern to freeze yet. Press Pattern, and let it sweep."
        )
    if len(frozen) >= MOST_FROZEN:
        raise InputError(f"Only {MOST_FROZEN} traces can be frozen. Press Clear first.")
    _, rows = state.downloads["pattern"]
    state.put("frozen", [*frozen, columns(rows, *_DRAWN) | {"beam": result["beam"]}])
