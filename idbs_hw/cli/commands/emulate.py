"""twin and turntable: stand-ins for hardware, for other programs to connect to."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from idbs_hw.cli import output
from idbs_hw.cli.options import BoardName, Duration, wait_for, writable

Port = Annotated[int, Option(min=0, max=65534, metavar="N", help="0 takes any free port.")]


def twin(
    scene: Annotated[
        str, Argument(metavar="KEYS", help="As after twin:, such as angle=20,snr=10,latency=1.")
    ] = "",
    board: BoardName = None,
    port: Port = 30431,
    sdr_port: Port = 50901,
    pair: Annotated[
        bool, Option("--pair", help="Serve a second board, on the next ports, linked to the first.")
    ] = False,
    duration: Duration = None,
) -> None:
    """Serve a simulated board and radio to any libiio client.

    It listens on loopback only. The second board of a pair sees the first at peer_angle.

    \b
    idbs-hw twin angle=20,snr=10
    iio_info -u ip:127.0.0.1:30431
    """
    from idbs_hw.backends import DeviceRequest
    from idbs_hw.board import load_board
    from idbs_sim.twin.twin import Twin

    found = None if board is None else load_board(board)
    request = DeviceRequest("twin", scene.removeprefix("twin:"), board=found, pilot=pair)
    ports = (port, sdr_port, port and port + 1, sdr_port and sdr_port + 1)[: 4 if pair else 2]
    with Twin.from_request(request, ports) as running:
        stations = [{"device": array.uri, "sdr": radio.uri} for array, radio in running.ports]
        suffix = f" --board {shlex.quote(board)}" if board else ""
        lines = [f"  --device {each['device']} --sdr {each['sdr']}{suffix}" for each in stations]
        output.emit(
            {"status": "serving", **stations[0], "stations": stations},
            "\n".join(["Serving until Ctrl-C. Connect with:", *lines]),
        )
        try:
            wait_for(duration)
        finally:
            captures = sum(station.captures for station in running.stations)
            output.note(f"Served {running.requests} requests and {captures} captures.")
            for line in (line for each in running.stations for line in each.hazards.describe()):
                output.note(line)


def turntable(
    protocol: Annotated[
        Literal["gs232a", "gs232b", "k3ng", "grbl", "grblhal"],
        Option(help="k3ng is a gs232b, and grblhal a grbl, with that firmware's quirks."),
    ] = "gs232b",
    speed: Annotated[float, Option(metavar="DEG/S")] = 30.0,
    position_file: Annotated[
        Path | None,
        Option(metavar="FILE", callback=writable, help="Keep the angle here, for follow=FILE."),
    ] = None,
    fault: Annotated[
        Literal["silent", "garbled", "alarm"] | None, Option(help="Break down in this way.")
    ] = None,
    fault_after: Annotated[int, Option(min=0, metavar="N", help="Good moves before that.")] = 0,
    boot: Annotated[
        float | None,
        Option(min=0, max=60, metavar="S", help="Reboot for this long on each opening."),
    ] = None,
    homing: Annotated[bool, Option("--homing", help="GRBL: start locked, until homed.")] = False,
    duration: Duration = None,
) -> None:
    """Emulate a turntable on a pseudo-terminal.

    \b
    idbs-hw turntable --position-file angle.txt
    idbs-hw pattern --device twin:follow=angle.txt --turntable gs232b:PORT
    """
    from idbs_sim.turntable import TurntableEmulator

    with TurntableEmulator(
        protocol, speed, position_file, fault, fault_after, boot, homing
    ) as emulator:
        name = f"{emulator.protocol}:{emulator.port}"
        output.emit(
            {"status": "serving", "port": emulator.port, "turntable": name},
            f"Serving until Ctrl-C. Connect with:\n  --turntable {name}",
        )
        wait_for(duration)
