"""Streams over ZMQ. Their delays are counted in samples, so a busy machine changes nothing."""

import itertools
import runpy
import socket
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

import idbs_hw
from idbs_hw import DeviceError
from idbs_hw.streams.gnu_radio import require_floats, samples_of
from own_hardware import Flowgraph, Lab
from support import PATIENCE_S, POSTERIOR, ROOT, board_file, start_twin

RATE_HZ = 1e5


def align_late(seed, delay_s, triples_at=None, record=None):
    lab = Lab(seed, snr_db=25, rate_hz=RATE_HZ)
    graph = Flowgraph(lab.capture, RATE_HZ, delay_s)

    def observe(progress):
        if progress.captures == triples_at:
            graph.delay_s = 3 * delay_s

    with graph.running() as uri:
        device = lab.device(uri, timeout_s=30)
        with idbs_hw.record(device, record or f"run{seed}") as recorded:
            return idbs_hw.align(recorded, search=POSTERIOR, observer=observe), lab


def test_delays_up_to_half_a_second(figure):
    """In every other run the delay triples."""
    delays_s = figure.size([0.5, 0.15, 0], np.linspace(0, 0.5, 200))
    moments = [None if n % 2 == 0 else 1 + n // 2 % 8 for n in range(len(delays_s))]
    with ThreadPoolExecutor(50) as pool:
        runs = list(pool.map(align_late, itertools.count(), delays_s, moments))
    worst_db = max(lab.loss_db for _, lab in runs)
    noticed = sum("delay grew" in " ".join(found.warnings) for found, _ in runs)
    figure(worst_db=worst_db, noticed=noticed)
    assert worst_db < 0.5


def test_a_delay_that_grows_is_noticed_and_replays():
    found, lab = align_late(1, 0.05, triples_at=8, record="run")
    assert lab.loss_db < 0.5 and "delay grew" in " ".join(found.warnings)
    again = idbs_hw.align(idbs_hw.open_device("replay:run"))
    assert again.angle_deg == found.angle_deg and "recomputed" not in " ".join(again.warnings)


def test_a_flowgraphs_agc_is_undone_and_named():
    lab = Lab(1, snr_db=40, rate_hz=RATE_HZ)

    def levelled(count, start):
        iq = lab.capture(count, start)
        return iq / iq.std()

    with Flowgraph(levelled, RATE_HZ, 0.02).running() as uri:
        bench = idbs_hw.BenchSettings(calibration=None)
        found = idbs_hw.align(lab.device(uri, timeout_s=30), bench, POSTERIOR)
    assert lab.loss_db < 0.5 and [each.code for each in found.notices] == ["agc"]


def test_a_stream_that_stops():
    lab = Lab(rate_hz=RATE_HZ)
    graph = Flowgraph(lab.capture, RATE_HZ)
    with graph.running() as uri:
        device = lab.device(uri, timeout_s=PATIENCE_S)

        def stop(progress):
            if progress.captures:
                graph.stopped.set()
                device.stream.timeout_s = 0.2

        with pytest.raises(DeviceError, match=r"No samples came .* for 0.2 s"):
            idbs_hw.align(device, observer=stop)


@pytest.mark.parametrize(
    ("kind", "binds", "cause"),
    [(zmq.PUSH, True, "as a PUSH"), (zmq.PUB, False, "is Bind"), (zmq.PUB, True, "sink answers")],
)
def test_a_silent_sink_is_told_from_the_wrong_one(kind, binds, cause):
    with zmq.Context() as context, context.socket(kind) as sink, socket.socket() as unused:
        sink.linger = 0
        unused.bind(("127.0.0.1", 0))
        port = sink.bind_to_random_port("tcp://127.0.0.1") if binds else unused.getsockname()[1]
        if not binds:
            sink.connect(f"tcp://127.0.0.1:{port}")
        with pytest.raises(DeviceError, match=cause):
            idbs_hw.align(Lab().device(f"zmq:tcp://127.0.0.1:{port}", timeout_s=0.1))


@pytest.mark.parametrize("kind", ["<i2", "i1"])
def test_a_stream_of_integers_names_the_block_to_add(kind):
    lab = Lab(rate_hz=RATE_HZ)

    def packed(count, start):
        return (10 * lab.capture(count, start) / lab.scale).view(float).astype(kind).view("c8")

    with Flowgraph(packed, RATE_HZ).running() as uri, pytest.raises(DeviceError, match="IShort"):
        idbs_hw.align(lab.device(uri, timeout_s=PATIENCE_S))


@pytest.mark.parametrize("kind", ["<i2", "i1"])
def test_integers_of_any_level_are_told_from_floats(kind):
    rng, most = np.random.default_rng(0), np.iinfo(kind).max
    tone = np.exp(0.7j * np.arange(1024))
    for size, noise, offset in itertools.product(np.geomspace(1, 2 * most, 30), (1, 9), (-5, 0, 5)):
        parts = (size * tone).view(float) + rng.normal(offset, noise, 2048)
        with pytest.raises(ValueError, match="Type to complex"):
            require_floats(parts.clip(-most, most).round().astype(kind).view("c8"))
        for scale in (0, 1e-12, 1, 65536):
            require_floats((scale * parts).astype("f4").view("c8"))
    with pytest.raises(ValueError, match="no NaN"):
        require_floats(np.append(tone, np.nan))


def test_memory_is_flat_at_20_million_samples_a_second(figure):
    block, sizes_mb = Lab().capture(200_000), []
    with Flowgraph(lambda *_: block, 20e6).running() as uri:
        device = Lab(rate_hz=20e6).device(uri, timeout_s=PATIENCE_S)
        for step in range(figure.size(50, 400)):
            device.array.load(np.exp(1j * np.arange(16) * step))
            device.radio.capture(65536)
            sizes_mb.append(psutil.Process().memory_info().rss / 1e6)
    growth_mb = np.median(sizes_mb[-5:]) - np.median(sizes_mb[2:7])
    figure(growth_mb=growth_mb)
    # Both ends are in this process, and their queues may hold 106 MB.
    assert growth_mb < 120


def test_a_board_with_a_fixed_lo(iio, cli, tmp_path):
    board, rng = board_file(tmp_path / "row.yaml", chips=2, receivers=1), np.random.default_rng(0)
    field = np.exp(
        -2j * np.pi * 0.013 * 10.4e9 / 299_792_458 * np.arange(8) * np.sin(np.radians(20))
    )

    def samples(count, start):
        # Behind the high-side LO, a source 30 kHz up comes out 30 kHz down.
        tone = np.exp(-2j * np.pi * 30e3 / RATE_HZ * (start + np.arange(count)))
        return twin.stations[0].weights() @ field * tone + rng.normal(size=2 * count).view(complex)

    with start_twin(board=board) as twin, Flowgraph(samples, RATE_HZ, 0.02).running() as uri:
        where = "--device", twin.ports[0][0].uri, "--sdr", f"{uri},rate=100kHz"
        found = cli("align --algorithm posterior --timeout 60 --board", board, *where)
        assert "fixed LO" in cli("align", *where, status=2)["message"]
    assert found["angle_deg"] == pytest.approx(20, abs=1.5)
    assert found["frequency_hz"] == pytest.approx(10.4e9 + 30e3, abs=1e3)


@given(st.binary(max_size=80), st.integers(0, 3))
def test_any_message_gives_samples_or_a_setting_to_change(rest, tags):
    try:
        samples = samples_of(b"\xf0\x5f\x01" + struct.pack("<QQ", 0, tags) + rest, 1)
    except ValueError as error:
        assert str(error).startswith("Set the sink's")
    else:
        assert rest.endswith(samples.tobytes())


@pytest.fixture
def gnu_radio():
    def run(code):
        return subprocess.run(
            ["/usr/bin/python3", "-c", code], capture_output=True, check=True
        ).stdout

    try:
        run("import gnuradio.zeromq")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("GNU Radio is not installed")
    return run


@pytest.mark.parametrize("options", [(), ("--tags", "--key", "iq")])
def test_through_gnu_radio(gnu_radio, figure, monkeypatch, options):
    monkeypatch.syspath_prepend(ROOT / "examples/own")
    with runpy.run_path(str(ROOT / "examples/own/gnu_radio.py"))["open_device"](*options) as device:
        device.stream.timeout_s = PATIENCE_S
        runs = [idbs_hw.align(device, search=POSTERIOR) for _ in range(figure.size(1, 10))]
    worst_deg = np.abs([(each.angle_deg - 20, each.elevation_deg + 10) for each in runs]).max()
    figure(worst_deg=worst_deg)
    assert worst_deg < 2


def test_tags_as_gnu_radio_writes_them(gnu_radio):
    tags = gnu_radio(
        "import pmt, sys, numpy as np\n"
        "values = [None, True, 7, 2**40, 0.5, 1j, 'text', (1, 2.0), [1, 'a'], {'a': 1, 'b': 2.0},"
        " np.ones(3, 'f4'), np.ones(2, 'c8'), np.ones(5, 'u1'), (), ()]\n"
        "for n, each in enumerate(values):\n"
        "    sys.stdout.buffer.write(bytes(8 * (n % 3 == 0)) + pmt.serialize_str(pmt.to_pmt(each)))"
    )
    samples = np.arange(4, dtype="c8")
    message = b"\xf0\x5f\x01" + struct.pack("<QQ", 0, 5) + tags + samples.tobytes()
    assert samples_of(message, 2).tolist() == [[0, 2], [1, 3]]
