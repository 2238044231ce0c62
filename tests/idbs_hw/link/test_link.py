import json
import os
import select
import signal
import socket
import threading
import tty
from collections import Counter
from contextlib import closing, contextmanager

import numpy as np
import pytest

import idbs_hw
from idbs_hw import BenchSettings, DeviceError, IdbsError, InputError
from idbs_hw.link.channel import Channel
from idbs_hw.link.messages import Message, Terms, encode
from idbs_hw.link.transports import MAX_CONNECTIONS, TcpCaller, TcpListener
from support import PATIENCE_S, addresses, connect, free_port, spawn, start_twin, wait_until

BOARD, SECRET = "adar1000x4", b"a shared secret"


@contextmanager
def null_modem(tamper=lambda line: line):
    """Two pseudo-terminals joined back to back, with `tamper` applied to each line."""
    (near_a, far_a), (near_b, far_b) = os.openpty(), os.openpty()
    other, partial, closed = (
        {near_a: near_b, near_b: near_a},
        {near_a: b"", near_b: b""},
        threading.Event(),
    )
    for near, far in ((near_a, far_a), (near_b, far_b)):
        tty.setraw(far)
        os.set_blocking(near, False)

    def relay():
        while not closed.is_set():
            for end in select.select(list(other), [], [], 0.02)[0]:
                *lines, partial[end] = (partial[end] + os.read(end, 4096)).split(b"\n")
                if select.select([], [other[end]], [], 0)[1]:
                    os.write(other[end], b"".join(tamper(line + b"\n") for line in lines if line))

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield [["--serial", os.ttyname(far)] for far in (far_a, far_b)]
    finally:
        closed.set()
        thread.join()
        for end in (near_a, far_a, near_b, far_b):
            os.close(end)


@contextmanager
def tcp():
    port = free_port()
    yield [["--listen", port], ["--connect", port]]


@contextmanager
def two_ends(twin, feedback, peer_timeout_s=20):
    """An end that misses the other's farewell waits out the time-out, so it is not endless."""
    ends = [
        spawn(
            "link",
            "--role",
            role,
            "--transmit",
            "--board",
            BOARD,
            "--json",
            *addresses(twin, index),
            *way,
            *("--wait", PATIENCE_S, "--peer-timeout", peer_timeout_s),
        )
        for index, (role, way) in enumerate(zip(("bs", "ue"), feedback, strict=True))
    ]
    try:
        yield ends
    finally:
        for end in ends:
            end.kill()
            end.communicate()


def silent(station):
    return not (station.transmitting or station.transmit_path_open)


def shortfall_db(twin):
    """The best pair of DFT beams, less what is latched: by the twin's own truth."""
    dft = np.exp(2j * np.pi * np.outer(np.arange(16) + 0.5, np.arange(16)) / 16)
    total = 0
    for station in twin.stations:
        response = station.antennas.response(station.scene.scenario.angle, 10.4e9)
        total += 20 * np.log10(np.abs(dft @ response).max() / abs(station.weights() @ response))
    return total


@pytest.mark.parametrize("feedback", [tcp, null_modem])
def test_two_processes_align_a_link(iio, figure, feedback):
    shortfalls_db, captures = [], []
    for seed in range(figure.size(1, 100)):
        angles_deg = np.random.default_rng(seed).uniform(-55, 55, 2)
        keys = "angle={},peer_angle={},snr=10,seed={}".format(*angles_deg, seed)
        with (
            start_twin(keys, BOARD, pair=True) as twin,
            feedback() as ways,
            two_ends(twin, ways) as ends,
        ):
            results = [json.loads(end.communicate()[0]) for end in ends]
            assert [result["status"] for result in results] == ["aligned"] * 2, results
            assert results[0]["ue_pilots"] == results[1]["search_captures"]
            assert all(map(silent, twin.stations))
            shortfalls_db.append(shortfall_db(twin))
            captures.append(sum(result["captures"] for result in results))
    within = np.mean(np.array(shortfalls_db) <= 1)
    figure(within_1_db=within, worst_db=max(shortfalls_db), captures=np.mean(captures))
    assert within >= 0.95


def test_lost_doubled_garbled_and_forged_messages_are_survived(iio):
    rng, done = np.random.default_rng(0), Counter()
    terms = Terms(role="bs", budget=1024, frequency_khz=10_400_000, beams=16, least_budget=16)
    forged = encode(
        Message(terms=terms, nonce="0" * 16, steps=9, failure="error"), b"a wrong secret"
    )

    def tamper(line):
        outcomes = {
            "lost": b"",
            "doubled": line * 2,
            "garbled": line.replace(b"1", b"7"),
            "forged": forged + line,
        }
        kind = rng.choice(list(outcomes))
        done[kind] += 1
        return outcomes[kind]

    with start_twin("angle=20,peer_angle=-30,snr=10,seed=1", BOARD, pair=True) as twin:
        with null_modem(tamper) as ways, two_ends(twin, ways, peer_timeout_s=6) as ends:
            results = [json.loads(end.communicate()[0]) for end in ends]
        assert all(map(silent, twin.stations)) and len(done) == 4
    assert [result["angle_deg"] for result in results] == pytest.approx([20, -30], abs=1.5)
    assert sum(result["rejected_messages"] for result in results) > 0


@pytest.mark.parametrize("phase", [1, 2])
@pytest.mark.parametrize("victim", [0, 1], ids=["bs", "ue"])
def test_a_killed_peer_leaves_the_survivor_silent(iio, monkeypatch, phase, victim):
    with start_twin("snr=10,seed=1", BOARD, pair=True) as twin, tcp() as ways:
        sender, listener = twin.stations if phase == 1 else twin.stations[::-1]
        capture, on_air = listener.front_end.capture, []

        def kill_in_mid_search(*arguments):
            if listener.captures == 3:
                on_air.append(sender.transmitting)
                ends[victim].kill()
            return capture(*arguments)

        monkeypatch.setattr(listener.front_end, "capture", kill_in_mid_search)
        with two_ends(twin, ways, peer_timeout_s=5) as ends:
            out, err = ends[1 - victim].communicate()
            assert on_air == [True]
            assert ends[1 - victim].returncode in (3, 4) and "Traceback" not in err
        assert json.loads(out)["message"] and silent(twin.stations[1 - victim])
        wait_until(lambda: not twin.stations[victim].transmitting)


@contextmanager
def talking(transport, role, secret=SECRET, budget=1024):
    terms = Terms(role=role, budget=budget, frequency_khz=1, beams=4, least_budget=4)
    with closing(transport), Channel(transport, terms, secret, PATIENCE_S) as channel:
        yield channel


@pytest.mark.parametrize(
    ("caller", "words"),
    [
        ({"role": "ue", "secret": b"another secret"}, "unauthenticated"),
        ({"role": "bs"}, "Both ends have the role bs"),
        ({"role": "ue", "budget": 99}, "same --budget"),
    ],
)
def test_ends_that_disagree_are_told_why(caller, words):
    port = str(free_port())
    with talking(TcpListener(port, True), "bs") as listening, talking(TcpCaller(port), **caller):
        wait_until(lambda: listening.rejected or listening._peer)
        with pytest.raises(IdbsError, match=words):
            listening.meet(wait_s=0)


def test_the_listener_outlives_strangers_and_replays():
    port = free_port()
    listener = TcpListener(str(port), True)
    terms = Terms(role="bs", budget=5, frequency_khz=1, beams=4, least_budget=4)
    replayed = encode(Message(terms=terms, nonce="1" * 16, echo="2" * 16, count=99), SECRET)
    with talking(listener, "bs") as listening:
        strangers = [
            socket.create_connection(("127.0.0.1", port)) for _ in range(3 * MAX_CONNECTIONS)
        ]
        strangers[-1].sendall(b"x" * 50_000 + b"\n\xff\x00\n" + replayed)
        assert strangers[0].recv(1) == b"" and len(listener._open) <= MAX_CONNECTIONS
        with talking(TcpCaller(str(port)), "ue") as calling:
            assert [end.meet(PATIENCE_S).role for end in (calling, listening)] == ["bs", "ue"]
        for stranger in strangers:
            stranger.close()


def test_leaving_loopback_needs_a_secret_and_transmitting_needs_asking(cli, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda _: pytest.fail("it tried to listen"))
    with pytest.raises(InputError, match="secret"):
        TcpListener("0.0.0.0:5000", has_secret=False)
    assert "--transmit" in cli("link --role bs --device sim: --listen 5000", status=2)["message"]


@pytest.mark.parametrize("board", ["phaser", BOARD])
def test_a_tone_goes_out_at_its_frequency_and_is_muted_after_an_exception(iio, board):
    with start_twin("angle=25,peer_angle=-15,offset=0,seed=1", board, pair=True) as twin:
        with connect(twin, board=board) as sender, connect(twin, 1, board=board) as receiver:
            levels_db = []
            for angle_deg in (None, 25) if board == BOARD else (None,):
                with (
                    pytest.raises(ZeroDivisionError),
                    idbs_hw.transmit(sender, BenchSettings(10.45e9), angle_deg),
                ):
                    found = idbs_hw.align(receiver, BenchSettings(10.45e9))
                    raise ZeroDivisionError
                assert silent(twin.stations[0])
                assert found.frequency_hz == pytest.approx(10.45e9, abs=3e3)
                assert found.angle_deg == pytest.approx(-15, abs=1)
                levels_db.append(found.snr_db)
        assert board == "phaser" or levels_db[1] - levels_db[0] > 8


def test_closing_a_device_mutes_it():
    with idbs_hw.open_device("sim:") as device:
        device.transmitter.start(10.4e9, np.ones(8), -40, None)
        assert device.transmitter.on
    assert not device.transmitter.on


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_mutes_the_transmitter(iio, ending):
    with start_twin() as twin, spawn("transmit", "--pilot", *addresses(twin)) as process:
        station = twin.stations[0]
        assert "Transmitting" in process.stderr.readline() and station.transmitting
        assert station.phy.number("OUTPUT", "voltage1", "hardwaregain") == -40
        process.send_signal(ending)
        assert process.wait() == 130 and silent(station)


def test_the_radio_is_muted_even_if_the_array_is_gone(iio):
    with (
        start_twin() as twin,
        pytest.raises(DeviceError),
        connect(twin) as device,
        idbs_hw.transmit(device),
    ):
        twin.ports[0].array.close()
    assert twin.stations[0].phy.number("OUTPUT", "voltage1", "hardwaregain") == -89.75
