"""The scene of a simulator or a twin, which the page may rearrange."""

from typing import Any

from idbs_hw.numeric import to_db
from idbs_hw.web.messages import SceneChange
from idbs_sim.backend import SimulatedDevice

_ECHO_DB = -6.0
_FOR_EVER = 10**9


class Room:
    def __init__(self, device: SimulatedDevice) -> None:
        self._scene, self._antennas = device.scene, device.antennas
        self._start, self._source_deg = device.scene.scenario, device.scene.scenario.angle
        # Time counts in captures, so within a minute's sweep the source would drift onto another.
        if "drift" not in device.arguments.lower():
            self._scene.rearrange(drift=0)

    def change(self, change: SceneChange) -> None:
        scene, given = self._scene, change.model_fields_set
        if "source_deg" in given:
            self._source_deg = scene.move_to(change.source_deg)
        if "source_elevation_deg" in given:
            scene.rearrange(elevation=change.source_elevation_deg)
        if "echo_deg" in given:
            first, others = scene.scenario.paths[:1], scene.scenario.paths[1:]
            level_db = first[0][1] if first else _ECHO_DB
            echo = change.echo_deg, level_db, change.echo_elevation_deg
            scene.rearrange(paths=() if change.echo_deg is None else (echo, *others))
        if "interferer_deg" in given:
            scene.rearrange(
                interferer=change.interferer_deg,
                interferer_elevation=change.interferer_elevation_deg,
            )
        if "snr_db" in given:
            scene.rearrange(snr=change.snr_db)
        if "blocked" in given:
            scene.is_covered = change.blocked

    def describe(self) -> dict[str, object]:
        scene, scenario = self._scene, self._scene.scenario
        return {
            "source_deg": round(scene.angle_deg, 2),
            "echo_deg": scenario.paths[0][0] if scenario.paths else None,
            "interferer_deg": scenario.interferer,
            "source_elevation_deg": scenario.elevation,
            "echo_elevation_deg": scenario.paths[0][2] if scenario.paths else 0,
            "interferer_elevation_deg": scenario.interferer_elevation,
            "snr_db": scenario.snr,
            "is_covered": scene.is_covered,
            "blocked": scene.is_covered or scene.blocked,
        }

    def changed_keys(self) -> dict[str, str | None]:
        """The keys that would give a new device this scene. One that is None must be left out."""
        now = self._scene.scenario
        # `snr` holds where the source starts, and an element hears it otherwise from elsewhere.
        pattern = self._antennas.relative_pattern(self._source_deg, now.elevation)
        values: dict[str, Any] = {"angle": self._source_deg}
        values["snr"] = round(now.snr + float(to_db(pattern**2)), 1)
        for key in ("elevation", "paths", "interferer", "interferer_elevation"):
            values[key] = getattr(now, key)
        if self._scene.is_covered:
            values |= {"block_at": 0, "block_for": _FOR_EVER, "block_every": None}
        return {
            key: _text(value) for key, value in values.items() if value != getattr(self._start, key)
        }


def _text(value: Any) -> str | None:
    if isinstance(value, tuple):
        paths = (path if path[2] else path[:2] for path in value)
        return "/".join(":".join(f"{part:g}" for part in path) for path in paths) or None
    return None if value is None else f"{value:.10g}"
