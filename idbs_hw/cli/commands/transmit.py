"""transmit and link: the only commands that put anything on the air."""

import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from idbs_hw.cli import live_terminal, output
from idbs_hw.cli.options import (
    BeamOptions,
    BenchOptions,
    DeviceOptions,
    Duration,
    SearchOptions,
    wait_for,
)
from idbs_hw.errors import InputError
from idbs_hw.reports.presentations import of_alignment

if TYPE_CHECKING:
    from idbs_hw.link.transports import Transport

Gain = Annotated[float, Option(metavar="DB", help="The radio's transmit gain, up to 0.")]
_LONGEST_SECRET_BYTES = 4096


def transmit(
    where: DeviceOptions,
    beam: BeamOptions,
    pilot: Annotated[
        bool, Option("--pilot", help="Send the Zadoff-Chu pilot, not a tone.")
    ] = False,
    angle: Annotated[
        float | None, Option(metavar="DEG", help="Point the beam here. Otherwise it is wide.")
    ] = None,
    elevation: Annotated[
        float | None, Option(metavar="DEG", help="The same in elevation, for a panel.")
    ] = None,
    gain_db: Gain = -40.0,
    duration: Duration = None,
) -> None:
    """Send a tone or a pilot, at low power, until stopped.

    A Phaser sends from its OUT1 connector. Make sure that you may transmit on the frequency.
    """
    from idbs_hw.procedures.transmit import transmit

    settings = where.settings(beam, pilot=pilot)
    with (
        where.open() as device,
        transmit(device, settings, angle, gain_db, elevation_deg=elevation) as frequency_hz,
    ):
        what = f"{'the pilot' if pilot else 'a tone'} at {frequency_hz / 1e9:.6f} GHz"
        output.note(f"Transmitting {what}, with a gain of {gain_db:g} dB. Ctrl-C stops it.")
        wait_for(duration)
    result = {"status": "transmitted", "frequency_hz": frequency_hz, "duration_s": duration}
    output.emit(result, f"Sent {what} for {duration:g} s. The transmitter is muted.")


def link(
    role: Annotated[Literal["bs", "ue"], Option(help="The base station transmits first.")],
    where: DeviceOptions,
    search: SearchOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    may_transmit: Annotated[
        bool, Option("--transmit", help="Needed: it allows this end to transmit.")
    ] = False,
    listen: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Wait for the other end over TCP.")
    ] = None,
    connect: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Call the other end over TCP.")
    ] = None,
    serial: Annotated[
        str | None, Option(metavar="PORT", help="Talk to the other end over a serial port.")
    ] = None,
    baud: Annotated[int, Option(metavar="N", help="The serial port's speed.")] = 115_200,
    secret_file: Annotated[
        Path | None, Option(metavar="FILE", help="The shared secret, or set IDBS_LINK_SECRET.")
    ] = None,
    budget: Annotated[int, Option(metavar="N", help="Captures for both searches together.")] = 1024,
    gain_db: Gain = -40.0,
    wait: Annotated[float, Option(metavar="S", help="How long the other may take to start.")] = 60,
    peer_timeout: Annotated[
        float, Option(metavar="S", help="The silence after which the other end is lost.")
    ] = 3,
) -> None:
    """Align both ends of a link, as one of two processes.

    \b
    idbs-hw link --role bs --transmit --listen 5000 --device URI --board FILE
    idbs-hw link --role ue --transmit --connect 5000 --device URI --board FILE
    """
    from idbs_hw.files.disk import read_text
    from idbs_hw.link.session import LinkSettings, link

    if not may_transmit:
        raise InputError("Each end of a link transmits in turn. Pass --transmit to allow that.")
    if bench.transmit_from:
        raise InputError("In a link, the other end is the source. Leave out --transmit-from.")
    secret = os.environ.get("IDBS_LINK_SECRET", "")
    if secret_file and not (secret := read_text(secret_file, _LONGEST_SECRET_BYTES)).strip():
        raise InputError(f"{secret_file} is empty. Put the same secret in it at both ends.")
    terms = LinkSettings(role, secret.strip().encode(errors="replace"), gain_db, wait, peer_timeout)
    bench.pilot = True
    settings = where.settings(bench, beam, budget=budget), search.settings()
    with (
        closing(_open_transport(listen, connect, serial, baud, bool(terms.secret))) as transport,
        where.open(bench) as device,
    ):
        output.note(f"Waiting for the other end on {transport.name}.")
        with live_terminal.beams() as observer:
            result = link(device, transport, terms, *settings, observer)
    details = {name: value for name, value in vars(result).items() if name != "alignment"}
    cost = (
        f"  Link    {result.ue_pilots} captures at the UE, {result.bs_pilots} at the base station"
    )
    output.emit(
        result.alignment.model_dump(mode="json") | {"role": role} | details,
        f"{of_alignment(result.alignment).text}\n{cost}",
    )


def _open_transport(
    listen: str | None, connect: str | None, serial: str | None, baud: int, has_secret: bool
) -> "Transport":
    from idbs_drivers.serial_port import SerialTransport
    from idbs_hw.link.transports import TcpCaller, TcpListener

    if [listen, connect, serial].count(None) != 2:
        raise InputError("Give one way to reach the other end: --listen, --connect or --serial.")
    if listen is not None:
        return TcpListener(listen, has_secret)
    return TcpCaller(connect) if connect is not None else SerialTransport(str(serial), baud)
