"""The latched beam, and what the page draws and says of any beam."""

from typing import Any, NamedTuple

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.beamforming.beam_shaper import LOWEST_GAIN_DB
from idbs_hw.beamforming.nulling import Null
from idbs_hw.bench.corrector import Corrector, array_model, measured_model
from idbs_hw.bench.progress import Probe, Progress
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.numeric import Complexes, Floats, mismatch_db, power, to_db, wrap_deg
from idbs_hw.procedures.alignment import Alignment, pattern_db, sky_db
from idbs_hw.procedures.track import TrackUpdate
from idbs_hw.web.messages import BeamControls

_SKY_POINTS, _MOST_BELIEF_POINTS, _MOST_STEPS = 61, 1000, 160
# Weights that are this close to a pencil beam's are one.
_PENCIL_DB = 0.05


class Latched(NamedTuple):
    """`weights` are as loaded. Without `receiver_weights` the receivers add for the best SNR."""

    weights: Complexes
    receiver_weights: Floats | None
    controls: BeamControls
    has_measured_nulls: bool = False


class Predictor:
    """What loaded weights do, by the array's model and a calibration."""

    def __init__(self, spec: ArraySpec, bench: BenchSettings, frequency_hz: float) -> None:
        self._spec, self.calibration = spec, None
        self.corrector, table = Corrector(spec, None, False), None
        try:
            if isinstance(bench.calibration, Calibration):
                self.corrector = Corrector(spec, bench.calibration, bench.equalise)
                self.calibration = bench.calibration
            table = measured_model(spec, bench.response)
        except InputError:
            # The next action says what is wrong with the file.
            pass
        self._model = array_model(spec, frequency_hz, table)

    def pattern(self, weights: Complexes, receiver_weights: Floats | None = None) -> dict[str, Any]:
        """For the scene: a row's gain at each angle, or a panel's over the sky."""
        if sky := sky_db(self._model, self._acting(weights, receiver_weights), _SKY_POINTS):
            return {"sky_db": np.rint(sky).astype(int).tolist()}
        return self.cut(weights, receiver_weights, 0)

    def cut(
        self, weights: Complexes, receiver_weights: Floats | None, elevation_deg: float
    ) -> dict[str, Any]:
        """The gain at each angle, at this elevation."""
        gains_db = pattern_db(self._model, self._acting(weights, receiver_weights), elevation_deg)
        return {"field_deg": self._model.field_deg, "pattern_db": gains_db}

    def pencil(self, angle_deg: float = 0, elevation_deg: float = 0) -> Latched:
        ideal = self._model.steer(self._model.position(angle_deg, elevation_deg))
        controls = BeamControls(angle_deg=angle_deg, elevation_deg=elevation_deg)
        return Latched(self.corrector.command(ideal), None, controls)

    def found_beam(
        self, found: Alignment | TrackUpdate, weights: Complexes, receiver_weights: Floats | None
    ) -> Latched:
        """A beam that a search has latched, with the controls that would make it by hand."""
        direction, nulls = (found.angle_deg, found.elevation_deg), found.nulls or ()
        angle_deg, elevation_deg = (round(each or 0, 1) + 0.0 for each in direction)
        controls: dict[str, Any] = {"angle_deg": angle_deg, "elevation_deg": elevation_deg}
        pencil = self._model.steer(self._model.position(angle_deg, elevation_deg))
        ideal = self._spec.realise(weights) / self.corrector.trim
        if nulls or mismatch_db(ideal, self.corrector.acting(pencil)) > _PENCIL_DB:
            departure = ideal / pencil * self._shares(receiver_weights)
            if nulls:
                # By name they outlast a change by hand, which also levels the elements' gains.
                controls["nulls"] = ", ".join(map(_typed, nulls))
                departure *= self.corrector.gains
            gains_db = to_db(power(departure) / power(departure).max()).clip(LOWEST_GAIN_DB)
            # Whole steps of common phase change nothing, not even the rounding.
            common_deg = self._spec.phases_deg(departure.sum())
            phases_deg = wrap_deg(np.angle(departure, deg=True) - common_deg)
            controls["element_phases_deg"] = (phases_deg.round(1) + 0.0).tolist()
            if self._spec.has_gain_control:
                controls["element_gains_db"] = (gains_db.round(1) + 0.0).tolist()
        return Latched(weights, receiver_weights, BeamControls(**controls), bool(nulls))

    def _shares(self, receiver_weights: Floats | None) -> Floats:
        """Each element's receiver weight. The best SNR comes from weights that follow the gains."""
        feeds = self._spec.feeds
        return (
            feeds @ self.corrector.gains if receiver_weights is None else receiver_weights
        ) @ feeds

    def _acting(self, weights: Complexes, receiver_weights: Floats | None) -> Complexes:
        """A pencil beam's sizes add up to 1."""
        gains = self.corrector.gains * self._shares(receiver_weights)
        return self._spec.realise(weights) / self.corrector.trim * gains / gains.sum()


def _typed(null: Null) -> str:
    return ":".join(f"{each:zg}" for each in null.direction if each is not None)


class SearchSteps:
    """Keeps a step for each probe of a search, for the page to play back."""

    def __init__(self) -> None:
        self._probes: list[tuple[Probe, Complexes]] = []
        self._outcomes: list[tuple[list[int], Any, Floats | None]] = []

    def note(self, progress: Progress, weights: Complexes) -> None:
        """`weights` are those loaded now. What a probe led to is known only at the next report."""
        count = len(progress.probes)
        if count > _MOST_STEPS:
            return
        del self._probes[count:], self._outcomes[max(count - 1, 0) :]
        if count > len(self._probes):
            self._probes.append((progress.probes[-1], weights))
        if count:
            outcome = sorted(progress.dropped), progress.belief, progress.belief_elevations_deg
            self._outcomes.append(outcome)

    def drawn(self, predictor: Predictor) -> list[dict[str, Any]]:
        return [
            {
                "beam": probe.beam,
                "angle_deg": probe.angle_deg,
                "elevation_deg": probe.elevation_deg,
                "snr_db": round(float(to_db(max(probe.snr, 1))), 1),
                "dropped": dropped,
                "belief": belief and _thinned(belief[0], belief[1], elevations_deg),
                **predictor.pattern(weights),
            }
            for (probe, weights), (dropped, belief, elevations_deg) in zip(
                self._probes, self._outcomes, strict=True
            )
        ]


def _thinned(angles_deg: Floats, chances: Floats, elevations_deg: Floats | None) -> list[Any]:
    """A panel's grid is too large to send, and most of it is empty."""
    parts = [angles_deg, chances]
    if elevations_deg is not None:
        likeliest = np.argsort(chances)[-_MOST_BELIEF_POINTS:]
        parts = [part[likeliest] for part in (angles_deg, chances / chances.max(), elevations_deg)]
    return [part.round(4).tolist() for part in parts]
