"""The command that does what a button did."""

import shlex
from collections.abc import Iterable

from idbs_hw.bench.settings import BenchSettings
from idbs_hw.parsing import parse_pairs
from idbs_hw.web.messages import BeamControls, Controls
from idbs_hw.web.room import Room

# Options and their values. A flag's is true or false, and any other empty one is left out.
Options = dict[str, object]


class Commands:
    """`arguments` are the options that opened the device, as they were typed."""

    def __init__(self, arguments: str, room: Room | None) -> None:
        words = shlex.split(arguments)
        self._typed, self._room = dict(zip(words[::2], words[1::2], strict=True)), room

    def line(
        self, action: str, controls: Controls, beam: BeamControls, bench: BenchSettings
    ) -> str:
        source = _direction(controls.calibration_deg, controls.calibration_elevation_deg)
        commands: dict[str, tuple[str, Options]] = {
            "calibrate": ("calibrate", source),
            "undo": ("calibrate", {"--undo": True}),
            "align": ("align", {"--algorithm": controls.algorithm}),
            "null": ("align", {"--algorithm": controls.algorithm, "--null": "auto"}),
            "track": ("track", {"--null": "auto" * controls.rejects}),
            "race": ("compare", {"--algorithms": f"{controls.algorithm},sweep"}),
            "steer": ("steer", _beam_options(beam)),
            "pattern": ("pattern", _beam_options(beam)),
        }
        command, own = commands.get(action, (action, {}))
        options = self._device_options(bench) | own | _measuring(bench)
        if command == "calibrate":
            options["--calibration"] = None
        elif command != "doctor":
            options |= _modelling(bench)
        words = ["idbs-hw", command]
        for name, value in options.items():
            if value:
                words += [name] if value is True else [name, str(value)]
        return shlex.join(words)

    def _device_options(self, bench: BenchSettings) -> Options:
        options: Options = dict(self._typed)
        if self._room and (changed := self._room.changed_keys()):
            scheme, _, address = self._typed["--device"].partition(":")
            keys = parse_pairs(address) | changed
            pairs = (f"{key}={value}" for key, value in keys.items() if value is not None)
            options["--device"] = f"{scheme}:{','.join(pairs)}"
        if bench.calibration == "stored":
            options["--calibration"] = None
        return options


def _beam_options(beam: BeamControls) -> Options:
    return _direction(beam.angle_deg, beam.elevation_deg) | {
        "--taper": beam.taper != "uniform" and beam.taper,
        "--null": beam.nulls.strip(),
        "--off": _listed(beam.off),
        "--gains": any(beam.element_gains_db) and _listed(beam.element_gains_db),
        "--phases": any(beam.element_phases_deg) and _listed(beam.element_phases_deg),
        "--phase-bits": beam.phase_bits,
        "--computed-for": beam.computed_for.strip(),
        "--difference": beam.difference,
    }


def _direction(angle_deg: float, elevation_deg: float) -> Options:
    return {"--angle": f"{angle_deg:g}", "--elevation": elevation_deg and f"{elevation_deg:g}"}


def _measuring(bench: BenchSettings) -> Options:
    return {
        "--frequency": bench.frequency_hz and f"{bench.frequency_hz / 1e9:.10g}GHz",
        "--bandwidth": bench.bandwidth_hz and f"{bench.bandwidth_hz / 1e6:.10g}MHz",
        "--samples": bench.samples != BenchSettings.samples and bench.samples,
        "--pilot": bench.pilot,
    }


def _modelling(bench: BenchSettings) -> Options:
    sectors_deg = filter(None, (bench.sector_deg, bench.elevation_sector_deg))
    return {
        "--sector": ",".join(f"{low:g}:{high:g}" for low, high in sectors_deg),
        "--response": bench.response,
        "--equalise": bench.equalise,
        "--beam-memory": bench.beam_memory,
    }


def _listed(values: Iterable[float]) -> str:
    return ",".join(f"{value:g}" for value in values)
