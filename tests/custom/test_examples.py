"""The examples for other people's hardware, each on its stand-in."""

import importlib
import runpy
import shlex
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa

import idbs_hw
from idbs_hw import DeviceError
from support import ROOT

OWN, SELECT = ROOT / "examples/own", ROOT / "examples/select"
# Answers as flowgraph.py does, for so many beams, and publishes nothing.
MUTE_FLOWGRAPH = (
    "import itertools, sys\n"
    "print('tcp://127.0.0.1:1', flush=True)\n"
    "for line in itertools.islice(sys.stdin, int(sys.argv[1])):\n"
    "    complex(line)\n"
    "    print('set', flush=True)\n"
)


@pytest.fixture(autouse=True)
def load(monkeypatch):
    """Imports an example or a stand-in. Each test has new ones, and so new hardware."""
    monkeypatch.syspath_prepend(OWN)
    monkeypatch.syspath_prepend(SELECT)
    names = [path.stem for path in (*OWN.glob("*.py"), *SELECT.glob("*.py"))]
    for name in names:
        sys.modules.pop(name, None)
    yield importlib.import_module
    for name in names:
        sys.modules.pop(name, None)


def kept(monkeypatch, owner, name):
    """Collects what a class or a function makes from now on."""
    made, make = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: made.append(make(*a, **k)) or made[-1])
    return made


def device_file_without_gnu_radio(load, monkeypatch, tmp_path):
    """The stream is made up as it is read, so nothing waits for it."""
    stand_ins = load("stand_ins")
    arrays = kept(monkeypatch, stand_ins, "Array")
    load("gnu_radio").FLOWGRAPH = [sys.executable, "-c", MUTE_FLOWGRAPH, "1000000"]

    def read(count):
        tone = arrays[-1].output() * np.exp(2j * np.pi * 0.12 * np.arange(count))
        return (1e-3 * (tone + 4 * stand_ins.noise(1, count))).astype(np.complex64)

    stream = SimpleNamespace(read=read, skip=lambda *_: None)
    monkeypatch.setattr("idbs_hw.streams.late_radio.subscribe", lambda *_: nullcontext(stream))
    (tmp_path / "mine.py").write_text("from gnu_radio import open_device")
    return tmp_path / "mine.py"


@pytest.mark.parametrize("name", ["tmytek_usrp", "analyser", "elements", "gnu_radio"])
def test_doctor_calibrate_and_align_on_each_example(cli, figure, load, monkeypatch, tmp_path, name):
    path = OWN / f"{name}.py"
    if name == "gnu_radio" and not figure.full:
        path = device_file_without_gnu_radio(load, monkeypatch, tmp_path)
    elif name == "gnu_radio" and subprocess.call([load(name).FLOWGRAPH[0], "-c", "import pmt"]):
        pytest.skip("GNU Radio is not installed")
    device = f"py:{path}"
    checks = cli("doctor --device", device)["checks"]
    assert [each["name"] for each in checks if each["status"] in ("warn", "fail")] == [
        "calibration"
    ]
    calibrated = cli("calibrate --angle 20 --elevation -10 --device", device)
    runs = [cli("align --device", device) for _ in range(figure.size(1, 10))]
    errors_deg = [(each["angle_deg"] - 20, each["elevation_deg"] + 10) for each in runs]
    figure(
        calibration_captures=calibrated["captures"],
        worst_deg=np.abs(errors_deg).max(),
        captures=np.median([each["captures"] for each in runs]),
    )
    # A calibration that had not been kept would be warned of.
    assert np.abs(errors_deg).max() < 1.5 and not any(each["warnings"] for each in runs)


@pytest.mark.parametrize("name", ["by_callback", "by_analyser"])
def test_each_select_example_picks_the_best_beam(load, name):
    example = load(name)
    assert example.found.beam == example.array.beam == 11
    assert example.found.level_db == pytest.approx(-55.2, abs=0.5)


def test_the_probe_refuses_a_beam_that_is_not_there(cli):
    command = shlex.join([sys.executable, str(SELECT / "probe.py")])
    assert "no beam 32" in cli("select --beams 33 --probe", command, status=3)["message"]


class TestTheBoxes:
    SETUP = ("scanDevices", "initDev", "setRFMode", "setOperatingFreq")

    @pytest.fixture
    def tlk(self, load):
        return load("stand_in_tlkcore")

    def service(self, tlk, without=None):
        service = tlk.TLKCoreService()
        arguments = [(), (tlk.BBOX,), (tlk.BBOX, tlk.RFMode.RX), (tlk.BBOX, 28.0)]
        for name, given in zip(self.SETUP, arguments, strict=True):
            if name != without:
                getattr(service, name)(*given)
        return service

    @pytest.mark.parametrize("without", [None, *SETUP])
    def test_the_stand_in_needs_each_step_of_its_setup(self, tlk, without):
        reply = self.service(tlk, without).setChannelGainPhase(tlk.BBOX, 0, [-2] * 16, [0] * 16)
        assert (reply.RetCode is tlk.RetCode.OK) == (without is None)

    @pytest.mark.parametrize(
        ("gains_db", "phase_deg", "words"),
        [
            ([-2] * 7 + [-6] * 9, 0, "board 2 are too far apart"),
            ([-13.5] * 16, 0, "common gain of board 3"),
            ([-1.5] * 16, 0, "out of range"),
            ([-2] * 16, 360, "a phase"),
            ([-2] * 16, 12, "a phase"),
        ],
    )
    def test_the_stand_in_refuses_a_beam_beyond_its_limits(self, tlk, gains_db, phase_deg, words):
        reply = self.service(tlk).setChannelGainPhase(tlk.BBOX, 0, gains_db, [phase_deg] * 16)
        assert reply.RetCode is not tlk.RetCode.OK and words in reply.RetMsg
        assert (tlk.boxes.gains_db == -2).all() and not tlk.boxes.phases_deg.any()

    def test_the_stand_in_takes_the_converters_frequencies_in_khz(self, tlk):
        service = self.service(tlk)
        service.initDev(tlk.UD_BOX)
        plans = [(24e9, 28e9, 4e9), (25e6, 28e6, 4e6), (24e6, 28e6, 4e6)]
        codes = [service.setUDFreq(tlk.UD_BOX, *plan, 1e5).RetCode.name for plan in plans]
        assert codes == ["ERROR_FREQ_EQUATION", "ERROR_FREQ_EQUATION", "OK"]

    def test_any_weights_are_set_as_nearly_as_the_boards_allow(self, load, tlk):
        rng, boxes = np.random.default_rng(0), tlk.boxes
        with load("tmytek_usrp").open_device() as device:
            for depth_db in np.linspace(0, 40, 100):
                sizes = 10 ** (-depth_db * rng.random(16) / 20) * (rng.random(16) < 0.9)
                weights = sizes * np.exp(2j * np.pi * rng.random(16))
                device.array.load(weights)
                set_sizes = 10 ** ((boxes.gains_db + 2) / 20) * boxes.is_on
                tops = sizes.reshape(4, 4).max(axis=1).repeat(4)
                is_allowed = sizes >= np.maximum(tops * 10 ** (-3 / 20), 10 ** (-11 / 20))
                realised = set_sizes * np.exp(1j * np.radians(boxes.phases_deg))
                assert realised[is_allowed] == pytest.approx(weights[is_allowed], rel=0.06)
                assert (abs(set_sizes - sizes) <= 1.07 * sizes).all()

    def test_a_missing_table_is_named_before_anything_is_changed(self, cli, tlk):
        tlk.boxes.tables_ghz = []
        said = cli("align --device", f"py:{OWN}/tmytek_usrp.py", status=3)["message"]
        assert f"files/{tlk.BBOX}_28GHz.csv" in said
        assert (tlk.boxes.connected, tlk.boxes.mode, tlk.boxes.lo_hz) == (
            set(),
            tlk.RFMode.TX,
            26e9,
        )

    @pytest.mark.parametrize(
        ("setting", "value", "words"),
        [("BBOX", "absent", "ERROR_GET_SN"), ("RATE_HZ", 1.0, "sample_rate_hz")],
    )
    def test_a_failure_to_open_releases_them(self, load, tlk, setting, value, words):
        example = load("tmytek_usrp")
        setattr(example, setting, value)
        with pytest.raises((RuntimeError, idbs_hw.InputError), match=words):
            example.open_device()
        assert not tlk.boxes.connected

    def test_they_are_released_and_keep_the_beam(self, load, tlk):
        with load("tmytek_usrp").open_device() as device:
            idbs_hw.align(device)
        assert not tlk.boxes.connected and abs(tlk.boxes.output()[0]) > 15.5


class TestTheUsrp:
    @pytest.fixture
    def uhd(self, load):
        return load("stand_in_uhd")

    @pytest.fixture
    def radios(self, monkeypatch, uhd):
        return kept(monkeypatch, uhd.usrp, "MultiUSRP")

    def test_the_stand_in_fails_after_many_streamers(self, uhd):
        radio = uhd.usrp.MultiUSRP()
        with pytest.raises(RuntimeError, match="streamers"):
            for _ in range(250):
                radio.get_rx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))

    def test_the_stand_in_reports_an_overflow_late_and_keeps_the_rest(self, uhd):
        radio, metadata = uhd.usrp.MultiUSRP(), uhd.types.RXMetadata()
        radio.bursts_per_overflow = 1
        streamer = radio.get_rx_stream(uhd.usrp.StreamArgs("fc32", "sc16"))
        radio.burst(1000)
        buffer = np.zeros(1000, np.complex64)
        calls = [(streamer.recv(buffer, metadata), metadata.error_code.name) for _ in range(4)]
        assert calls == [(500, "none"), (0, "overflow"), (500, "none"), (0, "timeout")]

    def test_no_capture_spans_an_overflow(self, load, radios):
        with load("tmytek_usrp").open_device() as device:
            radios[0].bursts_per_overflow = 2
            device.array.load(load("stand_ins").Array().field.conj())
            captures = np.vstack([device.radio.capture(8000) for _ in range(6)])
        # A gap, or the samples of the settling radio, would take power from the tone.
        shares = abs(np.fft.fft(captures)[:, 800]) ** 2 / (8000 * (abs(captures) ** 2).sum(axis=1))
        assert shares.min() > 0.9 and (radios[0].bursts, radios[0].streamers) == (11, 1)

    def test_endless_overflows_end_the_run_with_nothing_left_on(self, load, radios):
        boxes = load("stand_in_tlkcore").boxes
        with load("tmytek_usrp").open_device() as device:
            radios[0].bursts_per_overflow = 1
            with pytest.raises(DeviceError, match="lost samples 5 times"):
                idbs_hw.align(device)
        assert not (radios[0].queue or boxes.connected or boxes.is_on.any())

    def test_an_interrupted_capture_leaves_no_old_samples(self, load, monkeypatch, radios, uhd):
        streamers = kept(monkeypatch, uhd.MultiUSRP, "get_rx_stream")

        def interrupt_once(*_):
            del streamers[0].recv
            raise KeyboardInterrupt

        with load("tmytek_usrp").open_device() as device:
            streamers[0].recv = interrupt_once
            with pytest.raises(KeyboardInterrupt):
                device.radio.capture(1024)
        assert radios[0].bursts == 1 and not radios[0].queue

    def test_a_rounded_rate_does_not_move_the_source(self, load):
        example = load("tmytek_usrp")
        example.RATE_HZ = 30.72e6
        with example.open_device() as device:
            assert idbs_hw.align(device).frequency_hz == pytest.approx(28.001e9, abs=1e4)


class TestTheAnalyser:
    SWEEP = "INIT:CONT 0;INIT;*OPC?"
    AS_FOUND = (
        "INIT:CONT 1",
        "INIT:CONT 0;UNIT:POW W;CALC:MARK:MODE FIX;CALC:MARK:X 2.4e9",
    )

    @pytest.mark.parametrize(
        ("commands", "reading"),
        [
            (f"{SWEEP};CALC:MARK:MAX", -50),
            (SWEEP, 9.91e37),
            (f"{SWEEP};CALC:MARK:MAX;CALC:MARK:X 1e9", 9.91e37),
            (f"{SWEEP};CALC:MARK:MAX;CALC:MARK:MODE OFF", 9.91e37),
            (f"{SWEEP};CALC:MARK:MODE POS", -95),
            (f"{SWEEP};CALC:MARK:MAX;UNIT:POW W", 1e-8),
            ("INIT;*OPC?;CALC:MARK:MAX", -95),
            ("INIT:CONT 0;INIT;CALC:MARK:MAX", -95),
        ],
    )
    def test_the_stand_in_reads_the_source_only_when_set_up(self, load, commands, reading):
        analyser = load("stand_in_analyser").Analyser(lambda: -50)
        analyser.answer(commands)
        assert float(analyser.answer("CALC:MARK:Y?")) == pytest.approx(reading)

    def test_the_stand_in_does_not_answer_an_unknown_query(self, load):
        analyser = load("stand_in_analyser").Analyser(lambda: -50)
        assert (analyser.answer("CALC:MARK:Z?"), analyser.errors) == ("", ["CALC:MARK:Z?"])

    @pytest.mark.parametrize("example", ["analyser", "by_analyser"])
    @pytest.mark.parametrize("as_found", AS_FOUND, ids=["preset", "in use"])
    @pytest.mark.parametrize("error", [None, OSError, KeyboardInterrupt])
    def test_it_is_left_as_it_was_found(self, load, monkeypatch, example, as_found, error):
        module, made, timeouts_ms = load("stand_in_analyser"), [], []
        make, query = module.Analyser, pyvisa.resources.MessageBasedResource.query

        def used_before(level_dbm):
            made.extend([make(level_dbm), make(level_dbm)])
            for each in made:
                each.answer(as_found)
            return made[0]

        def failing_in_a_sweep(resource, message):
            if message.startswith("INIT;"):
                timeouts_ms.append(resource.timeout)
                if error and len(timeouts_ms) == 5:
                    resource.write(message)
                    raise error
            return query(resource, message)

        monkeypatch.setattr(module, "Analyser", used_before)
        monkeypatch.setattr(pyvisa.resources.MessageBasedResource, "query", failing_in_a_sweep)
        with pytest.raises((error, DeviceError)) if error else nullcontext():
            script = (OWN if example == "analyser" else SELECT) / f"{example}.py"
            runpy.run_path(str(script), run_name="__main__")
        used, untouched = made
        assert (used.settings, used.marker_hz) == (untouched.settings, untouched.marker_hz)
        assert not used.errors and min(timeouts_ms) >= 30_000

    def test_a_failure_to_open_leaves_it_as_it_was_found(self, load, monkeypatch):
        made = kept(monkeypatch, load("stand_in_analyser"), "Analyser")
        monkeypatch.setattr(load("stand_ins").Array, "set_weights", None)
        with pytest.raises(idbs_hw.InputError):
            load("analyser").open_device()
        assert made[0].answer("INIT:CONT?;CALC:MARK:MODE?") == "1;OFF"


def test_a_flowgraph_that_ends_is_noticed_and_closes_cleanly(load, monkeypatch):
    example, graphs = load("gnu_radio"), kept(monkeypatch, subprocess, "Popen")
    example.FLOWGRAPH = [sys.executable, "-c", MUTE_FLOWGRAPH + "sys.stdin.readline()", "1"]
    with example.open_device() as device:
        device.array.load(np.ones(16))
        with pytest.raises(DeviceError, match="flowgraph has ended"):
            device.array.load(np.ones(16))
    assert graphs[0].returncode == 0


@pytest.mark.parametrize("samples", [np.ones((2, 4, 4, 8)), np.ones((16, 8), complex)])
def test_a_file_of_other_samples_is_refused(cli, monkeypatch, samples):
    np.save("samples.npy", samples)
    monkeypatch.setenv("IDBS_SAMPLES", "samples.npy")
    assert "complex samples" in cli("align --device", f"py:{OWN}/elements.py", status=3)["message"]
