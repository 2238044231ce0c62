"""The `ip:` and `local:` backends: a board and its radio, through pyadi-iio."""

from contextlib import ExitStack
from functools import partial

from idbs_drivers import health, libiio
from idbs_drivers.addresses import IIOD_PORT, Address, default_radio, parse_address
from idbs_drivers.array import BoardArray
from idbs_drivers.connection import Connection
from idbs_drivers.radio import BoardRadio
from idbs_drivers.transmitter import BoardTransmitter
from idbs_hw.backends import DeviceRequest
from idbs_hw.board import Board, preset
from idbs_hw.device import Device, Radio, Traits
from idbs_hw.errors import Check, DeviceError, InputError
from idbs_hw.memory import Memory


def open_board(request: DeviceRequest) -> Device:
    board = request.board or preset("phaser")
    array_address = parse_address(request.uri)
    if request.sdr and request.sdr.strip().lower().startswith("zmq:"):
        return _open_with_stream(request, board, array_address)
    radio_address = (
        default_radio(array_address) if request.sdr is None else parse_address(request.sdr)
    )
    array = BoardArray(board, array_address, request.timeout_s)
    radio = BoardRadio(board, radio_address, request.timeout_s, array)
    with ExitStack() as cleanup:
        cleanup.callback(array.connection.close)
        cleanup.callback(radio.connection.close)
        # A default radio address only follows from the array's, so it waits for that to answer.
        _connect(array.connection, radio.connection, try_all=request.sdr is not None)
        transmitter = None
        if board.transmit:
            transmitter = BoardTransmitter(board.transmit, array, radio)
            cleanup.callback(transmitter.mute)
        return _device(request, board, array, radio).with_parts(
            transmitter=transmitter,
            inspect=partial(health.inspect, board, array, radio),
            requests=lambda: array.requests + radio.connection.requests,
            cleanup=cleanup.pop_all(),
            mixer=radio.mixer if board.frequency_plan.pll else None,
            buffer=radio,
            gain_tables=radio.gain_tables,
        )


def _open_with_stream(request: DeviceRequest, board: Board, address: Address) -> Device:
    """The flowgraph is taken to be tuned to the IF of the board's carrier."""
    from idbs_hw.streams.late_radio import LateRadio

    plan = board.frequency_plan
    if plan.pll:
        raise InputError(
            f"A stream needs a board with a fixed LO, and {board.name} has a PLL. Give a --board "
            "with lo_hz, or an IIO radio as --sdr."
        )
    array = BoardArray(board, address, request.timeout_s)
    radio = LateRadio(array, str(request.sdr), None, request.timeout_s, plan.lo_side == "high")
    with ExitStack() as cleanup:
        cleanup.callback(array.connection.close)
        array.connection.call(lambda: None)
        return _device(request, board, array, radio).with_parts(
            array=radio,
            stream=radio,
            pacing=radio,
            traits=Traits(is_tunable=False, has_full_scale=False, is_stream=True),
            requests=lambda: array.requests,
            cleanup=cleanup.pop_all(),
        )


def _device(request: DeviceRequest, board: Board, array: BoardArray, radio: Radio) -> Device:
    """What does not depend on the kind of radio."""
    address = array.connection.address
    is_twin = array.connection.attributes.get("hw_carrier") == "idbs-hw twin"
    port = "" if address.port in (None, IIOD_PORT) else f"-{address.port}"
    return Device(
        arguments=request.arguments,
        board=board.name,
        evidence="twin" if is_twin else "board",
        array=array,
        radio=radio,
        carrier_hz=board.carrier_hz,
        band_hz=board.band_hz,
        memory=Memory(f"{board.name}-{address.host or 'localhost'}{port}"),
        beam_memory=array,
        chips=board.chips,
    )


def _connect(array: Connection, radio: Connection, try_all: bool) -> None:
    """Raise one error that lists every connection that failed."""
    checks, messages = [libiio.check()], list[str]()
    for connection in (array, radio):
        try:
            # Without the array its transmit path may be open, and so the radio is only greeted.
            (connection.without_set_up() if messages else connection).call(lambda: None)
        except DeviceError as error:
            messages.append(str(error))
            found = list(error.checks)
        else:
            found = []
        if all(check.name != connection.name for check in found):
            found.insert(0, Check(connection.name, "ok", connection.address.uri))
        checks += found
        if messages and not try_all:
            break
    if messages:
        raise DeviceError("\n".join(messages), checks)
