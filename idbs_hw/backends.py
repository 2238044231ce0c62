"""Opens a device string through the `idbs_hw.backends` entry points."""

import shlex
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

from idbs_hw.board import Board, load_board
from idbs_hw.device import Device
from idbs_hw.errors import InputError
from idbs_hw.limits import require_range
from idbs_hw.parsing import quoted

_LONGEST_URI = 4096


@dataclass(frozen=True)
class DeviceRequest:
    """What a backend is asked to open. `board` is None unless the user chose one.

    `frequency_hz`, `pilot` and `own_output` say what the user will listen for. Only a backend
    that makes up its own source has a use for them.
    """

    scheme: str
    address: str
    sdr: str | None = None
    board: Board | None = None
    timeout_s: float = 3.0
    frequency_hz: float | None = None
    pilot: bool = False
    board_source: str | None = None
    own_output: str | None = None

    @property
    def uri(self) -> str:
        return f"{self.scheme}:{self.address}"

    @property
    def arguments(self) -> str:
        options = {"--device": self.uri, "--sdr": self.sdr, "--board": self.board_source}
        return shlex.join(word for pair in options.items() if pair[1] for word in map(str, pair))


def open_device(
    uri: str,
    *,
    sdr: str | None = None,
    board: Board | Path | str | None = None,
    timeout_s: float = DeviceRequest.timeout_s,
    frequency_hz: float | None = None,
    pilot: bool = False,
    own_output: str | None = None,
) -> Device:
    """Open `ip:HOST[:PORT]`, `sim:…`, `twin:…`, `replay:FILE` or `py:FILE`.

    `sdr` is the radio's URI, and `board` a preset's name or a board file. A simulated source
    with no `freq` or `source` of its own sits near `frequency_hz` and sends a pilot if `pilot`.
    With `own_output`, it is an antenna on that connector of the board.
    """
    require_range("The time-out", timeout_s, 0.05, 600)
    scheme, address = split_uri(uri)
    source = None
    if isinstance(board, Path | str):
        source, board = str(board), load_board(board)
    request = DeviceRequest(
        scheme, address, sdr, board, timeout_s, frequency_hz, pilot, source, own_output
    )
    device: Device = entry_points(group="idbs_hw.backends")[scheme].load()(request)
    return device


def split_uri(uri: str) -> tuple[str, str]:
    scheme, _, address = uri.strip().partition(":")
    schemes = entry_points(group="idbs_hw.backends").names
    if scheme.lower() not in schemes or len(uri) > _LONGEST_URI:
        raise InputError(
            f"{quoted(uri)} is not a device. Write ip:HOST for a board, such as ip:phaser.local, "
            f"or sim: for the simulator. The schemes are {', '.join(sorted(schemes))}."
        )
    return scheme.lower(), address
