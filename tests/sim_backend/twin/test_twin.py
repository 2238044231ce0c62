"""The twin, before clients that are not ours."""

import json
import re
import socket
import subprocess
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_hw
from idbs_calibration import examine, import_adi
from idbs_sim.twin.server import MAX_CONNECTIONS
from support import GIVEN, connect, spawn, start_twin, wait_until
from vendor import open_phaser, sweep_peak_deg, write_pickles


@pytest.mark.parametrize("angle_deg", [-40, 25])
def test_adis_own_sweep_peaks_at_the_planted_angle(iio, figure, monkeypatch, angle_deg):
    with (
        start_twin(f"angle={angle_deg},snr=60,seed=1") as twin,
        open_phaser(twin, monkeypatch) as phaser,
    ):
        peak_deg = sweep_peak_deg(phaser)
    figure(peak_deg=peak_deg)
    assert peak_deg == pytest.approx(angle_deg, abs=0.7)


def test_the_traps_of_the_real_board(iio, monkeypatch):
    with start_twin("snr=60,freq=10.4e9,drift=0") as twin, open_phaser(twin, monkeypatch) as phaser:
        sdr, station = phaser.sdr, twin.stations[0]

        def tone_hz():
            return np.fft.fftfreq(1024, 1 / 30e6)[np.abs(np.fft.fft(sdr.rx()[0])).argmax()]

        # Baseband is LO - RF - rx_lo.
        phaser.lo = 10.4e9 + 2.2e9 + 3e6
        assert tone_hz() == pytest.approx(3e6, abs=30e3)
        sdr.rx_destroy_buffer()
        sdr._rxadc.set_kernel_buffers_count(4)
        tone_hz()
        phaser.lo = 10.4e9 + 2.2e9 - 2e6
        assert [round(tone_hz() / 1e6) for _ in range(4)] == [3, 3, 3, -2]

        before = station.weights()
        phaser.set_all_gain(20)
        assert np.array_equal(station.weights(), before)
        phaser.elements[1].rx_phase = 359
        phaser.latch_rx_settings()
        assert np.angle(station.weights()[0], deg=True) == pytest.approx(-2.8125)
        assert phaser.elements[1].rx_phase == 0 and abs(station.weights()[0]) < 0.3
        with pytest.raises(OSError):
            phaser.elements[1].rx_phase = 1e-14


def test_imported_pickles_steer_as_pyadi_iio_steers_with_them(iio, figure, monkeypatch, tmp_path):
    with start_twin("errors=realistic,angle=28,snr=60,seed=1") as twin:
        station = twin.stations[0]
        write_pickles(tmp_path, -np.angle(station.antennas.errors, deg=True))
        with open_phaser(twin, monkeypatch) as phaser:
            phaser.load_phase_cal(tmp_path / "phase_cal_val.pkl")
            their_deg = sweep_peak_deg(phaser)
            phaser.set_beam_phase_diff(360 * 0.014 * 10.4e9 / phaser.c * np.sin(np.radians(28)))
            theirs = station.weights()
        with connect(twin) as device:
            bench = idbs_hw.BenchSettings(10.4e9, calibration=import_adi(tmp_path)[0])
            our_deg = idbs_hw.align(device, bench).angle_deg
            apart_deg = np.abs(np.angle(station.weights() / theirs, deg=True)).max()
    figure(ours_deg=our_deg, theirs_deg=their_deg, phases_apart_deg=apart_deg)
    # They round twice, and may go one state further astray at the wrap.
    assert our_deg == pytest.approx(their_deg, abs=0.7) and apart_deg < 5.7


def test_libiios_own_tools(iio, tool):
    def output(*command):
        done = subprocess.run(command, capture_output=True, timeout=30, check=True)
        assert b"error" not in done.stderr.lower()
        return done.stdout

    with start_twin() as twin:
        array, radio = twin.ports[0]
        assert b"BEAM1" in output(tool("iio_info"), "-u", array.uri)
        assert b"le:S12/16>>0" in output(tool("iio_info"), "-u", radio.uri)
        raw = output(
            tool("iio_readdev"), "-u", radio.uri, "-b", "512", "-s", "2048", "cf-ad9361-lpc"
        )
        assert twin.stations[0].captures >= 4
    counts = np.frombuffer(raw, "<i2")
    assert len(counts) == 4 * 2048 and counts.std() > 1 and np.abs(counts).max() <= 2048


def test_every_attribute_exists_on_the_real_parts(iio, shared_data, figure):
    def attributes(root):
        for device in root.iter("device"):
            name = re.sub(r"_[0-9]$", "", device.get("name", ""))
            for parent in (device, *device.iter("channel")):
                place = (parent.get("type"), parent.get("id")) if parent is not device else None
                yield from (
                    (name, place, node.tag, node.get("name"))
                    for node in parent
                    if "attribute" in node.tag
                )

    dumps = [
        shared_data / "iio-contexts" / name
        for name in ("cn0566.xml", "fmcomms2-3.xml", "pluto.xml")
    ]
    real = {found for dump in dumps for found in attributes(ElementTree.parse(dump).getroot())}
    with start_twin("seed=1") as twin, connect(twin) as device:
        # The twin refuses what it does not offer, so a clean run touches nothing else.
        assert all(check.status != "fail" for check in examine(device, GIVEN))
        with idbs_hw.transmit(device):
            station = twin.stations[0]
        contexts = station.array_context, station.radio_context
        offered = {
            found
            for context in contexts
            for found in attributes(ElementTree.fromstring(context.xml()))
        }
        figure(offered=len(offered), touched=sum(len(part.touched) for part in station.devices))
    # The dumps are older than the TDD engine, which pyadi-iio's own class tests instead.
    assert len(offered) > 200 and {found[0] for found in offered - real} == {"adi-iio-fakedev"}


def exchange(port, data):
    with socket.create_connection(("127.0.0.1", port), timeout=10) as connection:
        reply = b""
        try:
            connection.sendall(data)
            connection.shutdown(socket.SHUT_WR)
            while chunk := connection.recv(65536):
                reply += chunk
        except (ConnectionError, OSError) as error:
            assert not isinstance(error, TimeoutError)
        return reply


WORDS = """PRINT READ WRITE OPEN CLOSE READBUF WRITEBUF SET TIMEOUT INPUT OUTPUT DEBUG BUFFERS_COUNT
    CYCLIC iio:device0 iio:device1 iio:device2 iio:device3 voltage0 altvoltage0 phase hardwaregain
    frequency sampling_frequency beam_pos_save scale 0 1 4 -1 64 1e9 nan 0000000f 99999999999"""


def test_malformed_requests_never_hurt_it(capfd):
    with start_twin() as twin:
        word = st.sampled_from(WORDS.split()).map(str.encode) | st.binary(max_size=8)
        lines = st.lists(st.lists(word, max_size=6).map(b" ".join), max_size=6).map(b"\r\n".join)

        @given(lines, st.sampled_from(twin.ports[0]))
        def send(data, server):
            exchange(server.server_address[1], data + b"\r\n")
            assert exchange(server.server_address[1], b"VERSION\r\n").startswith(b"0.24.")

        send()
    assert "Traceback" not in capfd.readouterr().err


def test_any_value_in_any_attribute_leaves_captures_working(capfd):
    with start_twin() as twin:
        station = twin.stations[0]
        targets = [
            (server.server_address[1], " ".join(filter(None, (name, *key))))
            for server, context in zip(
                twin.ports[0], (station.array_context, station.radio_context), strict=True
            )
            for name, device in context.devices.items()
            for key in device.values
        ]
        for value in (b"x", b"-5", b"999999999999"):
            for port, target in targets:
                assert exchange(port, b"WRITE %b %d\r\n%b" % (target.encode(), len(value), value))
            # A nonzero `enable` has switched the TDD engine on, which rightly gates the receiver.
            station.receive_core.tdd.add("", "", {"enable": 0})
            opened = b"OPEN iio:device2 8 0000000f\r\nREADBUF iio:device2 64\r\n"
            assert exchange(twin.ports[0].radio.server_address[1], opened).startswith(b"0\n64\n")
    assert "Traceback" not in capfd.readouterr().err


def test_lines_buffers_and_connections_are_bounded():
    with start_twin() as twin:
        server = twin.ports[0].radio
        port = server.server_address[1]
        assert exchange(port, b"A" * 100_000 + b"\r\nVERSION\r\n") == b""
        assert exchange(port, b"WRITE iio:device0 ensm_mode 999999999\r\n") == b""
        assert exchange(port, b"OPEN iio:device2 999999999 0000000f\r\nBINARY\r\n") == b"-22\n-22\n"
        idle = [socket.create_connection(("127.0.0.1", port)) for _ in range(MAX_CONNECTIONS)]
        wait_until(lambda: server.connections == MAX_CONNECTIONS)
        assert exchange(port, b"VERSION\r\n") == b""
        for connection in idle:
            connection.close()
        wait_until(lambda: server.connections == 0)
        assert exchange(port, b"VERSION\r\n")


def test_latency_delays_each_request(monkeypatch):
    delays_s = []
    monkeypatch.setattr("idbs_sim.twin.twin.time", type(time)("time"))
    monkeypatch.setattr("idbs_sim.twin.twin.time.sleep", delays_s.append, raising=False)
    with start_twin("latency=7") as twin:
        exchange(twin.ports[0].array.server_address[1], b"VERSION\r\nTIMEOUT 1\r\n")
    assert delays_s == [0.007, 0.007] and twin.requests == 2


def test_the_twin_command(iio, cli):
    with spawn("twin", "angle=-12", "--port", 0, "--sdr-port", 0, "--json") as server:
        try:
            where = json.loads(server.stdout.readline())
            found = cli(
                f"align --frequency 10.4GHz --device {where['device']} --sdr {where['sdr']}"
            )
        finally:
            server.terminate()
        out, err = server.communicate()
    assert found["angle_deg"] == pytest.approx(-12, abs=1.2) and found["evidence"] == "twin"
    assert (server.returncode, out) == (130, "") and f"{found['captures']} captures" in err
