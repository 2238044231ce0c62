"""The options that several commands share, and the settings that they turn into."""

import gc
import math
import shlex
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from idbs_hw.cli import output
from idbs_hw.errors import InputError
from idbs_hw.parsing import parse_directions, parse_frequency_hz, parse_sector, parse_steps

if TYPE_CHECKING:
    from idbs_hw.arrays.directions import Bearing
    from idbs_hw.bench.settings import BenchSettings
    from idbs_hw.device import Device
    from idbs_hw.search.base import SearchSettings

ALGORITHMS = "idbs, posterior, exhaustive, otss, hierarchical or sweep."
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def writable(path: Path | None) -> Path | None:
    from idbs_hw.files.disk import require_writable

    if path is not None:
        require_writable(path)
    return path


def _plottable(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"Cannot plot to {path}. End its name in {', '.join(_PLOT_SUFFIXES)}.")
    return writable(path)


Plot = Annotated[
    Path | None, Option(metavar="FILE", callback=_plottable, help="Draw it as PNG, SVG or PDF.")
]
Csv = Annotated[
    Path | None, Option("--csv", metavar="FILE", callback=writable, help="Save the rows as CSV.")
]
JsonFile = Annotated[
    Path | None,
    Option("--output", metavar="FILE", callback=writable, help="Save the result as JSON."),
]
BoardName = Annotated[
    str | None,
    Option(metavar="FILE", help="A board file, or a preset, such as phaser or adar1000-4x4."),
]
Budget = Annotated[
    int | None,
    Option(metavar="N", help="The most captures that the search may take. Set-up comes on top."),
]
Nulls = Annotated[
    str | None,
    Option(
        "--null",
        metavar="ANGLES",
        help="Put nulls at these angles, as -30,45, or as AZIMUTH:ELEVATION on a panel. "
        "auto: on the other emitters.",
    ),
]
Elevation = Annotated[float, Option(metavar="DEG", help="The same in elevation, for a panel.")]
Angles = Annotated[str | None, Option(metavar="FIRST:LAST:STEP", help="The angles, in degrees.")]
TurntableName = Annotated[
    str | None,
    Option(metavar="PROTOCOL:PORT", help="gs232a, gs232b, grbl or rotctld, as in grbl:COM3."),
]
Tolerance = Annotated[
    float, Option(metavar="DB", help="posterior: stop when the expected loss is below this.")
]
Duration = Annotated[
    float | None, Option(min=0, max=1e7, metavar="S", help="Stop after this, not at Ctrl-C.")
]


def nulls_of(text: str | None) -> tuple["Bearing", ...] | Literal["auto"]:
    return "auto" if text and text.strip().lower() == "auto" else parse_directions(text or "")


def angles_of(text: str | None) -> tuple[float, ...]:
    return tuple(parse_steps(text)) if text else ()


def wait_for(duration_s: float | None) -> None:
    """Wait this long, or else until interrupted."""
    until_s = time.monotonic() + (math.inf if duration_s is None else duration_s)
    while (left_s := until_s - time.monotonic()) > 0:
        # Short sleeps, since a signal that lands on another thread does not wake this one.
        time.sleep(min(left_s, 0.1))


@dataclass
class DeviceOptions:
    device: Annotated[
        str | None,
        Option(metavar="URI", help="ip:HOST, sim:angle=20, twin:angle=20, replay:FILE or py:FILE."),
    ] = None
    sdr: Annotated[
        str | None,
        Option(metavar="URI", help="The radio, or a zmq: stream. By default, the Phaser's Pluto."),
    ] = None
    board: BoardName = None
    frequency: Annotated[
        str | None, Option(metavar="HZ", help="The source's frequency, within 2 MHz, as 10.4GHz.")
    ] = None
    calibration: Annotated[
        str, Option(metavar="FILE", help="A calibration file, or stored, or none.")
    ] = "stored"
    timeout: Annotated[float, Option(metavar="S", help="How long to wait for each reply.")] = 3.0

    if_hz: Annotated[
        str | None, Option("--if", metavar="HZ", help="Fix the IF, in place of the best one.")
    ] = None

    @property
    def frequency_hz(self) -> float | None:
        return None if self.frequency is None else parse_frequency_hz(self.frequency)

    @property
    def arguments(self) -> str:
        """The options that choose the device and its calibration, as they would be typed."""
        calibration = None if self.calibration == "stored" else self.calibration
        options = {"--device": self.device, "--sdr": self.sdr, "--board": self.board}
        options |= {"--calibration": calibration, "--if": self.if_hz}
        return shlex.join(
            word for name, value in options.items() if value for word in (name, value)
        )

    def settings(self, *groups: "BenchOptions | BeamOptions", **more: Any) -> "BenchSettings":
        from idbs_hw.bench.settings import BenchSettings
        from idbs_hw.calibration import Calibration

        calibration: Any = self.calibration.lower()
        if calibration != "stored":
            calibration = None if calibration == "none" else Calibration.load(self.calibration)
        for group in groups:
            more |= group.values()
        more["if_hz"] = None if self.if_hz is None else parse_frequency_hz(self.if_hz)
        frequency_hz = self.frequency_hz
        if frequency_hz is None and any(getattr(group, "transmit_from", None) for group in groups):
            from idbs_hw.board import load_board

            frequency_hz = load_board(self.board or "phaser").carrier_hz
        return BenchSettings(frequency_hz=frequency_hz, calibration=calibration, **more)

    @contextmanager
    def open(
        self,
        bench: "BenchOptions | None" = None,
        turntable: str | None = None,
        warnings: list[str] | None = None,
    ) -> Iterator["Device"]:
        from idbs_hw.backends import open_device

        if self.device is None:
            raise InputError("Give --device: ip:phaser.local for a Phaser, or sim: to try it out.")
        # The driver collects garbage on closing, which need not go through all that is loaded.
        gc.freeze()
        with ExitStack() as stack:
            device = stack.enter_context(
                open_device(
                    self.device,
                    sdr=self.sdr,
                    board=self.board,
                    timeout_s=self.timeout,
                    frequency_hz=self.frequency_hz,
                    pilot=bool(bench and bench.pilot),
                    own_output=bench.transmit_from if bench else None,
                )
            )
            if turntable is not None:
                from idbs_drivers.turntables import open_turntable

                device.positioner = table = stack.enter_context(open_turntable(turntable))
                if warnings is not None:
                    warnings += table.warnings
            if bench and bench.transmit_from:
                from idbs_hw.procedures.transmit import transmit

                gain_db, connector = bench.transmit_gain_db, bench.transmit_from
                sending = transmit(device, self.settings(bench), None, gain_db, connector)
                sent_ghz = stack.enter_context(sending) / 1e9
                output.note(f"Transmitting from {connector.upper()} at {sent_ghz:.6f} GHz.")
            if bench and bench.record:
                from idbs_hw.recording.writer import record

                device = stack.enter_context(record(device, bench.record, bench.overwrite))
            yield device


@dataclass
class BenchOptions:
    samples: Annotated[int, Option(metavar="N", help="Samples in a capture.")] = 1024
    rescan: Annotated[
        bool, Option("--rescan", help="Search the whole band, not where the source last was.")
    ] = False
    pilot: Annotated[bool, Option("--pilot", help="Listen for our own Zadoff-Chu pilot.")] = False
    record: Annotated[
        Path | None, Option(metavar="FILE", help="Save every capture as a SigMF recording.")
    ] = None
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a recording, or ADI's pickles, of that name.")
    ] = False

    bandwidth: Annotated[
        str | None, Option(metavar="HZ", help="The source's width, in place of the one found.")
    ] = None
    transmit_from: Annotated[
        Literal["out1", "out2"] | None,
        Option(
            "--transmit-from",
            "--source",
            help="Transmit from this connector of the Phaser, and listen to that.",
        ),
    ] = None
    transmit_gain_db: Annotated[
        float,
        Option("--transmit-gain-db", "--source-gain-db", metavar="DB", help="From -80 to 0."),
    ] = -40.0

    def values(self) -> dict[str, Any]:
        width_hz = None if self.bandwidth is None else parse_frequency_hz(self.bandwidth)
        same_names = ("samples", "rescan", "pilot")
        return {"bandwidth_hz": width_hz} | {name: getattr(self, name) for name in same_names}


@dataclass
class BeamOptions:
    sector: Annotated[
        str | None,
        Option(
            metavar="LOW:HIGH",
            help="Search only these angles. For a panel, add elevations: -60:60,-20:20.",
        ),
    ] = None
    response: Annotated[
        Path | None,
        Option(metavar="FILE", help="A response table, as the model. FILE@phi=90 chooses a cut."),
    ] = None
    equalise: Annotated[
        bool, Option("--equalise", help="Equalise the element gains, at a cost in SNR.")
    ] = False
    beam_memory: Annotated[
        bool, Option("--beam-memory", help="Store the beams in the chips, and switch by recall.")
    ] = False

    def values(self) -> dict[str, Any]:
        sector_deg, elevations_deg = (
            (None, None) if self.sector is None else parse_sector(self.sector)
        )
        if self.response is not None:
            from idbs_hw.tables.responses.reader import response_summary

            output.note(response_summary(self.response))
        same_names = ("response", "equalise", "beam_memory")
        sector = {"sector_deg": sector_deg, "elevation_sector_deg": elevations_deg}
        return sector | {name: getattr(self, name) for name in same_names}


@dataclass
class SearchOptions:
    algorithm: Annotated[str, Option(metavar="NAME", help=f"wavefront, {ALGORITHMS}")] = "idbs"
    alpha: Annotated[
        float, Option(metavar="A", help="idbs: how sure it must be to drop a beam.")
    ] = 0.97
    shift: Annotated[
        Literal["none", "half", "fine"],
        Option(help="idbs: where the beam may go between codebook beams. half is the paper's."),
    ] = "fine"
    restoration: Annotated[bool, Option(help="idbs: bring back a dropped beam.")] = True
    condition_two: Annotated[bool, Option(help="idbs: stop at two similar neighbours.")] = True
    tie_db: Annotated[
        float | None, Option(metavar="DB", help="idbs: also stop among beams this close.")
    ] = None
    tolerance_db: Tolerance = 0.35
    beams: Annotated[
        int | None, Option(metavar="N", help="sweep, exhaustive, otss: how many beams.")
    ] = None

    def settings(self) -> "SearchSettings":
        from idbs_hw.search.base import SearchSettings

        return SearchSettings(**vars(self))
