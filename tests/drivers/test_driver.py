"""The driver, through unmodified pyadi-iio, on the twin."""

import errno
from dataclasses import replace

import numpy as np
import pytest

import idbs_hw
from idbs_drivers import adar1000, buffers, radio
from idbs_drivers.addresses import UNKNOWN_NAME, default_radio, explain, parse_address
from idbs_hw import BenchSettings, DeviceError, IdbsError, SearchSettings
from idbs_hw.board import preset
from support import GIVEN, addresses, align_many, connect, rms, start_twin


def meets_the_targets(runs):
    return (
        np.mean(runs.losses_db) <= 0.3
        and np.mean(runs.captures) <= 14
        and rms(runs.errors_deg) <= 1
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_cost_and_accuracy(iio, figure, sign):
    runs = align_many(f"twin:snr=20,sign={sign}", figure.size(15, 500))
    figure(
        captures=np.mean(runs.captures),
        requests=np.mean(runs.requests),
        rms_deg=rms(runs.errors_deg),
        loss_db=np.mean(runs.losses_db),
    )
    assert meets_the_targets(runs)


@pytest.mark.parametrize("mistake", [None, "no latch", "four buffers", "swapped chips"])
def test_the_twin_catches_a_broken_driver(iio, monkeypatch, mistake):
    phaser = preset("phaser")
    if mistake == "no latch":
        monkeypatch.setattr(adar1000.Adar1000, "_latch", lambda self: None)
    elif mistake == "four buffers":
        monkeypatch.setattr(buffers, "KERNEL_BUFFERS", 4)
        monkeypatch.setattr(radio.BoardRadio, "renew", lambda self: None)
    elif mistake == "swapped chips":
        first, second = phaser.chips
        chips = (
            first.model_copy(update={"label": "BEAM1"}),
            second.model_copy(update={"label": "BEAM0"}),
        )
        monkeypatch.setattr(
            "idbs_drivers.backend.preset", lambda _: phaser.model_copy(update={"chips": chips})
        )
    try:
        passed = meets_the_targets(align_many("twin:snr=45", 2, replace(GIVEN, budget=40)))
    except IdbsError:
        passed = False
    assert passed == (mistake is None)


@pytest.mark.parametrize("source_hz", [10.02e9, 10.68e9])
def test_the_band_is_scanned_within_the_synthesisers_range(iio, figure, source_hz):
    with start_twin(f"freq={source_hz},angle=-35,seed=1") as twin, connect(twin) as device:
        pll, los_hz = twin.stations[0].pll, []
        result = idbs_hw.align(
            device,
            observer=lambda _: los_hz.append(4 * pll.number("OUTPUT", "altvoltage0", "frequency")),
        )
        assert result.captures == twin.stations[0].captures <= 120
    figure(captures=result.captures)
    assert (
        result.angle_deg == pytest.approx(-35, abs=1)
        and 10.5e9 <= min(los_hz) < max(los_hz) <= 12.7e9
    )


def test_only_what_changed_is_written_and_the_count_is_right(iio):
    with start_twin("seed=1") as twin, connect(twin) as device:
        before = twin.requests
        assert idbs_hw.align(device, BenchSettings(rescan=True)).requests == twin.requests - before
        weights = np.ones(8, complex)
        costs = []
        for change in (1, 1, 1j):
            weights[2] = change
            before = twin.requests
            device.array.load(weights)
            costs.append(twin.requests - before)
        assert costs[1:] == [0, 2]
        assert twin.stations[0].weights() == pytest.approx(weights)


def test_aligning_transmits_nothing_and_enables_no_bias(iio):
    with start_twin("seed=1") as twin:
        station, seen = twin.stations[0], []
        assert station.transmitting
        with connect(twin) as device:
            idbs_hw.align(device, GIVEN, observer=lambda _: seen.append(station.transmitting))
        assert not any(seen) and not station.transmitting and not station.transmit_path_open
        written = {key.name for chip in station.chips.values() for key in chip.written}
    assert "phase" in written
    assert not written & {"lna_bias_on", "lna_bias_off", "bias_enable"}


def test_two_open_boards_keep_their_own_gpio(iio):
    with start_twin() as one, start_twin() as two, connect(one) as first, connect(two):
        with idbs_hw.transmit(first):
            assert [twin.stations[0].transmit_path_open for twin in (one, two)] == [True, False]
        assert not one.stations[0].transmit_path_open


@pytest.mark.parametrize("board", ["phaser", "adar1000x4"])
def test_beam_memory_gives_the_same_beams_in_fewer_requests(iio, figure, board):
    with start_twin(board=board) as twin, connect(twin, board=board) as device:
        elements = device.array.spec.elements
        beams = np.exp(
            2j * np.pi * np.outer(np.arange(elements) + 0.5, np.arange(elements)) / elements
        )
        beams[-1] *= np.linspace(0, 1, elements)
        unstored = np.exp(0.3j * np.arange(elements))

        def switch_through():
            device.array.load(beams[-2])
            before, latched = twin.requests, []
            for weights in beams[:-1]:
                device.array.load(weights)
                latched.append(twin.stations[0].weights())
            requests = (twin.requests - before) / (len(beams) - 1)
            for weights in (beams[-1], unstored, beams[0]):
                device.array.load(weights)
                latched.append(twin.stations[0].weights())
            return np.array(latched), requests

        direct, direct_requests = switch_through()
        device.beam_memory.store(beams)
        recalled, recall_requests = switch_through()
        figure(direct_requests=direct_requests, recall_requests=recall_requests)
        assert np.array_equal(direct, recalled) and recall_requests < direct_requests
        assert not any(
            key.name == "bias_enable"
            for chip in twin.stations[0].chips.values()
            for key in chip.written
        )


def test_aligning_from_beam_memory_even_with_too_many_beams(iio):
    with idbs_hw.open_device("twin:angle=-25,snr=40,seed=1") as device:
        for search in (SearchSettings(), SearchSettings("sweep")):
            found = idbs_hw.align(device, replace(GIVEN, beam_memory=True), search)
            assert found.angle_deg == pytest.approx(-25, abs=1.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("radio=1r1t", "one receiver"),
        ("radio=busy", "another program"),
        ("radio=dead", "transceiver failed to start"),
        ("missing=rx_load_spi", "no attribute 'rx_load_spi'"),
        ("missing=gain_control_mode", "no attribute 'gain_control_mode'"),
    ],
)
def test_owners_troubles_are_named(iio, cli, keys, words):
    assert words in cli(f"align --device twin:{keys}", status=3)["message"]


def test_repeated_stalls_suggest_a_longer_timeout(iio):
    with start_twin() as twin, connect(twin, timeout_s=0.5) as device:
        # Each new connection is greeted, and stalls at its first write.
        twin.on_request = lambda command: "stall" if command == "WRITE" else None
        with pytest.raises(DeviceError, match="raise --timeout"):
            device.array.load(np.ones(8))


def test_a_wrong_address_says_which_end(iio, cli):
    with start_twin() as twin:
        _, array, _, radio_uri = addresses(twin)
        for device, sdr, words in [
            (
                array,
                "ip:127.0.0.1:1",
                "radio (Pluto) at ip:127.0.0.1:1 failed: the connection was refused",
            ),
            ("ip:127.0.0.1:1", radio_uri, "array (Pi) at ip:127.0.0.1:1 failed"),
            (radio_uri, array, "This is a radio"),
        ]:
            assert words in cli(f"align --device {device} --sdr {sdr}", status=3)["message"]
        assert "csb1_chip1" in cli("align --board adar1000", *addresses(twin), status=3)["message"]


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        ("ip:phaser.local", "ip:phaser.local:50901"),
        ("ip:10.0.0.7:30431", "ip:10.0.0.7:50901"),
        ("ip:localhost", "ip:192.168.2.1"),
        ("local:", "ip:192.168.2.1"),
        ("ip:127.0.0.1:30431", "ip:127.0.0.1:50901"),
    ],
)
def test_the_default_radio(array, expected):
    assert default_radio(parse_address(array)).uri == expected


@pytest.mark.parametrize(
    ("uri", "code", "words"),
    [
        ("local:", errno.ENOENT, "From a PC"),
        ("ip:phaser.local", UNKNOWN_NAME, "analog.local"),
        ("ip:phaser.local:50901", errno.ECONNREFUSED, "--sdr ip:192.168.2.1"),
        ("ip:phaser.local", errno.ETIMEDOUT, "timed out"),
        ("ip:phaser.local", errno.EPIPE, "raise --timeout"),
        # As Windows reports them.
        ("ip:phaser.local:50901", 10061, "--sdr ip:192.168.2.1"),
        ("ip:phaser.local", 10060, "timed out"),
        ("ip:phaser.local", 10054, "dropped"),
    ],
)
def test_connection_failures_are_explained(uri, code, words):
    assert words in " ".join(explain(parse_address(uri), True, code))
