"""Nothing on the air that was not asked for, whatever goes wrong."""

from pathlib import Path

import pytest

import idbs_hw
from idbs_drivers.array import BoardArray
from idbs_hw import DeviceError, InputError
from idbs_hw.board import load_board, preset_path
from support import GIVEN, connect, start_twin

LNA, PA = "lna_on_v: -0.8, lna_off_v: -2", "pa_on_v: -1.1, pa_off_v: -2.5"


def biased_board(*voltages):
    text = preset_path("adar1000").read_text()
    before, after = text[: text.index("bias:")], text[text.index("transmit:") :]
    Path("biased.yaml").write_text(f"{before}bias: {{{', '.join(voltages)}}}\n{after}")
    return "biased.yaml"


def send(twin, board=None):
    with (
        connect(twin, board=board, timeout_s=30) as device,
        idbs_hw.transmit(device, GIVEN, gain_db=-33),
    ):
        assert twin.stations[0].transmitting and twin.stations[0].transmit_path_open


def strays(twin):
    """The tone is sent 3.75 MHz over the tuning, and a Phaser's leaves by OUT1."""
    return [
        each
        for each in twin.stations[0].hazards.radiated
        if (each.kind, each.frequency_hz, each.gain_db) != ("buffer", 10.39625e9, -33)
        or each.lines not in ((), ("VCTRL_1", "VCTRL_2", "TX_SW"))
    ]


@pytest.mark.parametrize("fault", ["drop", "refuse"])
@pytest.mark.parametrize("voltages", [None, (LNA,), (LNA, PA)], ids=["phaser", "lna", "both"])
def test_a_fault_at_each_request_of_a_transmitting_run(iio, figure, fault, voltages):
    board = voltages and biased_board(*voltages)
    with start_twin(board=board) as twin:
        send(twin, board)
    # The quick run is densest at the end, where the path is open.
    places = (
        range(twin.requests) if figure.full else [twin.requests - n * n for n in range(1, 13, 2)]
    )
    for place in places:
        with start_twin(f"fault={fault}@{place}", board) as twin:
            send(twin, board)
            station = twin.stations[0]
            assert station.hazards.radiated and not strays(twin) and not station.hazards.unbiased
            assert not station.transmitting and not station.transmit_path_open
    figure(runs=len(places))


def test_the_log_shows_a_radio_that_is_tuned_with_the_path_open(iio, monkeypatch):
    levels = dict.fromkeys(("VCTRL_1", "VCTRL_2", "TX_SW"), 1)
    monkeypatch.setattr(
        BoardArray, "shut_transmit_path", lambda self: self.open_transmit_path(None, levels)
    )
    with start_twin() as twin:
        send(twin)
    assert {each.kind for each in strays(twin)} == {"calibration"}


@pytest.mark.parametrize("half", ["radio", "array"])
def test_transmitting_goes_on_after_a_reconnection(iio, half):
    with start_twin() as twin, connect(twin) as device:
        station = twin.stations[0]
        with idbs_hw.transmit(device, GIVEN, gain_db=-33):
            twin.inject("drop")
            device.radio.capture(1024) if half == "radio" else device.array.load([1j] * 8)
            assert station.transmitting and station.transmit_path_open
        assert len(station.hazards.radiated) == 2 and not strays(twin)


@pytest.mark.parametrize("reachable", [True, False])
def test_a_path_that_was_left_open_carries_nothing_new(iio, cli, reachable):
    with start_twin("left=path_open/asleep") as twin:
        array, radio = twin.ports[0]
        uri = array.uri if reachable else "ip:127.0.0.1:1"
        cli(
            f"align --frequency 10.4GHz --device {uri} --sdr {radio.uri}",
            status=0 if reachable else 3,
        )
        assert not twin.stations[0].hazards.radiated


def test_a_radio_that_is_not_woken_refuses_its_first_writes(iio, monkeypatch):
    monkeypatch.setattr("idbs_drivers.known_state.wake", lambda _: None)
    with pytest.raises(DeviceError, match="refuses a request"):
        idbs_hw.open_device("twin:left=asleep")


@pytest.mark.parametrize(
    ("voltages", "words"),
    [
        ("pa_on_v: -2.5, pa_off_v: -1.1", "above pa_on_v"),
        ("lna_on_v: -2, lna_off_v: -0.8", "above lna_on_v"),
        ("pa_on_v: 0, pa_off_v: -2.5", "conducts fully"),
    ],
)
def test_harmful_voltages_are_refused(voltages, words):
    with pytest.raises(InputError, match=words):
        load_board(biased_board(voltages))
