"""The page's worker with no browser: what it measures, how it stops, and its words."""

import ast
import re
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import idbs_calibration as kit
import idbs_hw
from idbs_hw.cli.main import run
from idbs_hw.measuring.meter import went_away
from idbs_hw.memory import LastSource
from idbs_hw.numeric import mismatch_db
from idbs_hw.web.live.monitor import Monitor
from idbs_hw.web.live.tap import Tap
from idbs_hw.web.messages import Request, SceneChange
from idbs_hw.web.state import State
from idbs_hw.web.unserved import unserved
from idbs_hw.web.wording import NULL_LOST, for_page
from idbs_hw.web.worker import Worker
from live_view import working
from own_hardware import Lab
from support import GIVEN, PATIENCE_S, ROOT, latched_weights, wait_until

ANGLES_DEG = np.linspace(-90, 90, 1801)


def settled(worker, *requests):
    """Returns once the worker has done these."""
    wait_until(lambda: worker.orders.is_idle)
    for request in requests:
        worker.submit(request)
        wait_until(lambda: worker.orders.is_idle)


def any_beam(rng):
    """Every control, each half of the time."""
    beam = {
        "taper": rng.choice(["hann", "blackman", "taylor", "chebyshev"]),
        "nulls": f"{rng.uniform(-70, 70):.0f}",
        "off": (rng.permutation(8)[: rng.integers(1, 7)] + 1).tolist(),
        "element_gains_db": rng.uniform(-15, 0, 8).tolist(),
        "element_phases_deg": rng.normal(0, 40, 8).tolist(),
        "phase_bits": int(rng.integers(1, 6)),
        "computed_for": f"{rng.uniform(9, 12):.1f}GHz",
        "difference": True,
    }
    plain = {key: getattr(Request(), key) for key in beam}
    chosen = {key: value for key, value in beam.items() if rng.random() < 0.4}
    return Request(**plain | chosen, angle_deg=rng.uniform(-80, 80))


def true_pattern_db(device, weights, receiver_weights):
    """The textbook sum, over the latched weights and the planted errors."""
    acting = weights * device.antennas.errors * (receiver_weights @ device.array.spec.feeds)
    turns = 0.014 * 10.4e9 / 299_792_458 * np.outer(np.sin(np.radians(ANGLES_DEG)), range(8))
    sizes = np.abs(np.exp(-2j * np.pi * turns) @ acting)
    return 20 * np.log10(sizes / sizes.max())


@pytest.mark.parametrize("errors", ["none", "realistic"])
def test_the_pattern_of_any_beam_is_within_a_decibel(scheme, figure, errors):
    uri, rng = (
        f"{scheme}:snr=50,errors={errors},pattern=off,drift=0,seed=5",
        np.random.default_rng(5),
    )
    with idbs_hw.open_device(uri) as device:
        kit.store(kit.calibrate(device, GIVEN).calibration, device.memory.calibration_path)
    worst_db = []
    with working(uri, frequency_hz=10.4e9) as worker:
        device, state = worker.device, worker.state
        for index in figure.size((0, 1, 5), range(60)):
            worker.watchers, source_deg = 0, rng.uniform(-50, 50)
            # Every fifth beam is a search's, with or without an interferer to reject.
            action = ("null", "align")[index % 2] if index % 5 == 0 else None
            other_deg = source_deg - 40 * np.sign(source_deg) if action == "null" else None
            settled(worker, Request(action="stop"))
            worker.change_scene(SceneChange(source_deg=source_deg, interferer_deg=other_deg))
            settled(worker, Request(action=action) if action else any_beam(rng))
            # A beam that is refused leaves the one before.
            report = state.get(f"result/{state.get('latest')}")["report"]
            receiver_weights = np.array(report.get("receiver_weights", [1, 1]))
            truth_db = true_pattern_db(device, latched_weights(device), receiver_weights)
            state.downloads.pop("pattern", None)
            worker.submit(Request(action="pattern"))
            worker.watchers = 1
            wait_until(lambda: "pattern" in state.downloads)
            angles_deg, measured_db = np.transpose(
                [(row["angle_deg"], row["measured_db"]) for row in state.downloads["pattern"][1]]
            )
            wanted_db = np.interp(angles_deg, ANGLES_DEG, truth_db)
            worst_db.append(np.abs(measured_db - wanted_db)[wanted_db > -25].max())
    figure(beams=len(worst_db), median_db=np.median(worst_db), worst_db=max(worst_db))
    assert max(worst_db) < 1


@pytest.mark.parametrize("action", ["pattern", "race", "track", "calibrate"])
def test_stop_acts_within_a_capture_and_the_beam_comes_back(action):
    with working("sim:angle=20,snr=50,seed=1", frequency_hz=10.4e9) as worker:
        settled(worker, Request(angle_deg=-35))
        radio, array = worker.device.radio, worker.device.array
        capture, before, taken, stopped = radio.capture, array.weights, [], threading.Event()

        def counted(samples):
            taken.append(samples)
            if len(taken) == (30 if action == "pattern" else 2):
                worker.watchers = 0
                worker.submit(Request(action="stop"))
                stopped.set()
            return capture(samples)

        radio.capture, worker.watchers = counted, int(action == "pattern")
        worker.submit(Request(action=action))
        assert stopped.wait(PATIENCE_S)
        wait_until(lambda: worker.state.get("sweeping") is False)
        assert len(taken) == (30 if action == "pattern" else 2)
        assert np.allclose(array.weights, before)


def test_only_two_breaks_in_a_row_mark_a_source_as_intermittent(monkeypatch):
    monkeypatch.setattr("idbs_hw.web.live.monitor._USUAL_LOOK_S", -1)
    with idbs_hw.open_device("sim:snr=40,seed=1") as device:
        monitor, verdicts = Monitor(Tap(device, state := State(), lambda: False), state), []
        monitor.listen_for(GIVEN, None, 1)
        for breaks in (True, False, True, True, False):
            if breaks:
                monitor.start_over(went_away())
            monitor.get_ready()
            verdicts.append(monitor.meter.signal.is_intermittent)
    assert verdicts == [False, False, False, True, True]


def test_a_slow_look_around_leaves_most_of_the_time_to_the_readings(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr("idbs_hw.web.live.monitor.time", clock)
    with idbs_hw.open_device("sim:snr=40,source=qpsk,seed=1") as device:
        monitor = Monitor(Tap(device, state := State(), lambda: False), state)
        monitor.listen_for(GIVEN, None, 1)
        capture = device.radio.capture

        def slow_capture(samples):
            clock.now_s += samples / 100e3
            return capture(samples)

        device.radio.capture = slow_capture
        for _ in range(1000):
            monitor.get_ready()
            clock.now_s += 0.1
    assert 2 < clock.now_s - 100 < 10


@pytest.mark.parametrize(("errors", "pin_hz"), [("none", None), ("realistic", 10.4e9)])
def test_a_null_is_in_the_controls_and_a_change_keeps_it_and_says_so(errors, pin_hz):
    def rejection_db():
        weights = latched_weights(worker.device)
        levels_db = true_pattern_db(worker.device, weights, np.ones(2))
        return -np.interp(other_deg, ANGLES_DEG, levels_db)

    uri = f"sim:snr=50,errors={errors},seed=1"
    with idbs_hw.open_device(uri) as device:
        kit.store(kit.calibrate(device, GIVEN).calibration, device.memory.calibration_path)
        device.memory.remember(LastSource())
    with working(f"{uri},angle=25,interferer=-33", frequency_hz=pin_hz) as worker:
        settled(worker, Request(action="null"))
        controls = worker.orders.controls
        other_deg = 25 if controls.angle_deg < 0 else -33
        assert float(controls.nulls) == pytest.approx(other_deg, abs=0.3)
        assert not worker.state.get("note")
        shares = worker.state.get("reading")["receiver_weights"] @ worker.device.array.spec.feeds
        found = latched_weights(worker.device) * shares
        settled(worker, Request(action="steer"))
        assert mismatch_db(latched_weights(worker.device), found) < 0.02
        settled(worker, Request(angle_deg=controls.angle_deg + 4))
        assert rejection_db() > 35
        assert worker.state.get("note") == NULL_LOST
        settled(worker, Request(action="null"))
        assert not worker.state.get("note")
        settled(worker, Request(action="align"))
        assert (worker.orders.controls.nulls, worker.state.get("note")) == ("", NULL_LOST)


@pytest.mark.parametrize("floor_db", [15, 45])
def test_a_level_is_shown_down_to_the_devices_own_floor(floor_db):
    lab = Lab(rows=1, columns=8, floor_db=floor_db)
    lab.move_to(0)
    with working(lab.device("level")) as worker:
        # This is 29 dB down, beside the first null.
        settled(worker, Request(angle_deg=14))
        level, true_db = worker.state.get("level"), floor_db - lab.loss_db
        assert level["is_in_noise"] == (true_db < 0)
        assert level["snr_db"] == pytest.approx(max(true_db, 0), abs=1.5)
        settled(worker, Request(angle_deg=0), Request(action="pattern"))
        worker.watchers = 1
        wait_until(lambda: "pattern" in worker.state.downloads)
        report, rows = worker.state.downloads["pattern"]
    assert report["floor_db"] == pytest.approx(-floor_db, abs=1.5)
    assert min(row["measured_db"] for row in rows) == pytest.approx(-floor_db, abs=2)


@pytest.mark.parametrize(("way", "phase_only"), [("level", False), ("capture", True)])
def test_what_is_listed_as_unserved_is_just_what_the_device_refuses(way, phase_only):
    lab = Lab(rows=1, columns=4, snr_db=35)
    lab.move_to(0)
    changes = {"taper": "hann", "nulls": "40", "off": [1], "element_gains_db": [-3, 0, 0, 0]}
    changes |= {"element_phases_deg": [9, 0, 0, 0], "phase_bits": 3, "difference": True}
    asked = {name: Request(**{name: value}) for name, value in changes.items()}
    asked |= {name: Request(action=name) for name in ("calibrate", "scan", "null", "race")}
    asked["algorithm=wavefront"] = Request(action="align", algorithm="wavefront")
    with working(lab.device(way, phase_only=phase_only)) as worker:
        for name, request in asked.items():
            settled(worker, request)
            is_refused = any(each["kind"] == "fault" for each in worker.state.get("notices"))
            assert is_refused == (name in unserved(worker.device)), name


def test_a_recording_that_is_made_from_the_page_replays(cli):
    with (
        idbs_hw.open_device("sim:angle=20,snr=30,seed=1") as bare,
        idbs_hw.record(bare, "run") as device,
        Worker(lambda: nullcontext(device), GIVEN, 0, "--device sim:") as worker,
    ):
        worker.watchers = 1
        wait_until(lambda: worker.state.get("level"))
        settled(worker, Request(action="scan"))
        shown = [worker.state.downloads[name][0] for name in ("align", "scan")]
    with idbs_hw.open_device("replay:run") as device:
        aligned, scanned = idbs_hw.align(device), idbs_hw.scan(device)
    assert aligned.angle_deg == shown[0]["angle_deg"] and not scanned.warnings
    assert scanned.emitters[0].snr_db == shown[1]["emitters"][0]["snr_db"]


@pytest.mark.parametrize(
    "command",
    [
        "doctor",
        "calibrate",
        "steer --off 1",
        "pattern --angles 0:40:10",
        "track --updates 5",
        "compare --algorithms idbs",
        "evaluate --angles 0",
    ],
)
def test_a_recording_of_any_command_is_browsed(cli, command):
    cli(f"{command} --device sim:snr=40,seed=1 --frequency 10.4GHz --record run")
    with working("replay:run") as worker:
        expected = {"compare": "race", "evaluate": None}.get(name := command.split()[0], name)
        assert worker.state.get("latest") == expected
        settled(worker, Request(action="align"), Request(action="browse", capture=0))
        assert worker.state.get("recording")["capture"] == 0
        assert (
            not worker.state.get("notices") or worker.state.get("notices")[0]["kind"] == "warning"
        )
        assert '"levels_dbfs"' in worker.state.news({}, {})


@pytest.mark.parametrize(
    "folder",
    sorted(each.parent for each in (ROOT / "tests" / "stored").glob("v*/run.sigmf-meta")),
    ids=lambda path: path.name,
)
def test_every_stored_recording_is_drawn_with_its_calibration(folder):
    with working(f"replay:{folder / 'run'}") as worker:
        drawn, reading = worker.state.get("predicted"), worker.state.get("reading")
    peak_deg = np.linspace(*drawn["field_deg"], 181)[
        np.equal(drawn["pattern_db"], max(drawn["pattern_db"]))
    ].mean()
    # The last capture is drawn. One run's final fit moved on from that, which was at 14.1°.
    assert peak_deg == pytest.approx({"v6": 14.1}.get(folder.name, reading["angle_deg"]), abs=1.5)


def messages_in(path):
    """Its strings, but for docstrings. What an f-string fills in stands as 1."""
    tree = ast.parse(path.read_text())
    inner = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    inner |= {
        id(part)
        for node in ast.walk(tree)
        if isinstance(node, ast.JoinedStr)
        for part in node.values
    }
    for node in ast.walk(tree):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        is_text = isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", 0), str)
        if is_text and id(node) not in inner:
            yield "".join(part.value if isinstance(part, ast.Constant) else "1" for part in parts)


def test_no_message_sends_the_user_to_an_option_that_the_page_lacks_or_has_a_control_for(capsys):
    run(["view", "--help-all"])
    allowed = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--frequency"}
    folders = ("arrays", "bench", "beamforming", "finding", "measuring", "procedures")
    paths = [path for name in folders for path in (ROOT / "idbs_hw" / name).glob("*.py")]
    paths += [ROOT / "idbs_hw" / name for name in ("device.py", "calibration.py")]
    kit_folder = ROOT / "calibration" / "idbs_calibration"
    paths += [
        *kit_folder.glob("doctor/*.py"),
        *(kit_folder / f"{name}.py" for name in ("measure", "store", "change", "pattern")),
    ]
    texts = [for_page(text) for path in paths for text in messages_in(path)]
    assert any("Press Doctor" in text for text in texts)
    for text in texts:
        assert set(re.findall(r"--[a-z][a-z-]+", re.sub(r"`[^`]*`", "", text))) <= allowed, text
        assert not re.search(r"`idbs-hw (doctor|calibrate)(?![^`]*--(json|force))", text), text
