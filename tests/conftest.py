import gc
import importlib
import ipaddress
import itertools
import json
import os
import shutil
import signal
import socket
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

from idbs_hw.cli.main import run

# Under nohup, or in a shell's background, the commands that tests start would ignore these.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
# To stay within ten minutes, these run every third of their cases unless given --full.
SAMPLED = {
    "test_a_fault_at_each_request",
    "test_a_killed_peer_leaves_the_survivor_silent",
    "test_a_null_on_a_wide_interferer",
    "test_a_replay_needs_no_options_and_no_stored_state",
    "test_a_source_that_comes_and_goes",
    "test_a_source_that_vanishes_or_moves_is_refused_or_measured_again",
    "test_align_says_when_wavefront_would_gain",
    "test_an_early_jump_is_not_taken_for_a_rough_bench",
    "test_calibrate_then_align_on_other_boards",
    "test_cost_error_and_interval_on_the_twin",
    "test_doctor_and_calibrate",
    "test_doctor_calibrate_and_align",
    "test_doctor_finds_a_chips_order",
    "test_doctor_names_each_mistake",
    "test_doctor_tells_a_step_from_roughness",
    "test_every_emitter_is_listed_strongest_first",
    "test_neither_search_settles_on_an_echo",
    "test_no_ordinary_room_is_refused",
    "test_no_turn_is_silently_wrong",
    "test_on_published_sweeps",
    "test_other_boards_and_rooms",
    "test_planted_faults_are_named",
    "test_scan_lists_it_once",
    "test_stale_captures_are_noticed_without_the_doctor",
    "test_the_band_scan_finds_each",
    "test_the_posterior_against_idbs",
    "test_the_twin_catches_a_broken_driver",
    "test_the_width_the_duty_and_the_snr_are_reported",
    "test_those_states_do_break_a_driver_that_ignores_them",
}

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--device", help="run the contract suite on this device, and nothing else")
    parser.addoption("--sdr", help="the radio of --device")
    parser.addoption("--board", help="the board file of --device")
    parser.addoption("--full", action="store_true", help="measure figures at their full size")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--device"):
        items[:] = [item for item in items if item.path.name == "test_contract.py"]
    if config.getoption("--full"):
        items[:] = [
            item for item in items if "figure" in item.fixturenames or item.originalname in SAMPLED
        ]
        for item in items:
            item.add_marker(pytest.mark.timeout(3600))
    else:
        counts = {name: itertools.count() for name in SAMPLED}
        items[:] = [
            item
            for item in items
            if item.originalname not in SAMPLED or next(counts[item.originalname]) % 3 == 0
        ]
    # The driver collects garbage when it disconnects, which is slow with all of pytest to scan.
    gc.freeze()


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--full"):
        reports = [
            report for kind in ("passed", "failed") for report in terminalreporter.getreports(kind)
        ]
        for report in sorted(reports, key=lambda report: report.nodeid):
            for _, values in report.user_properties:
                terminalreporter.line(f"{report.nodeid.split('::')[1]}: {values}")


@pytest.fixture
def figure(request, record_property):
    """For tests behind the figures in docs/evidence.md: sizes them, and reports what they find."""

    class Figure:
        full = request.config.getoption("--full")

        def size(self, quick, full):
            return full if self.full else quick

        def __call__(self, **values):
            shown = (f"{name} {float(value):.4g}" for name, value in values.items())
            record_property("figure", ", ".join(shown))

    return Figure()


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch, request):
    """Stored state goes to a fresh folder, and nothing but loopback can be dialled."""
    if request.config.getoption("--device"):
        return
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.delenv("IDBS_LINK_SECRET", raising=False)
    monkeypatch.chdir(tmp_path)
    connect, resolve = socket.socket.connect, socket.getaddrinfo

    def require_loopback(host):
        assert host == "localhost" or ipaddress.ip_address(host).is_loopback, host

    def guarded_connect(self, address):
        if self.family != socket.AF_UNIX:
            require_loopback(address[0])
        return connect(self, address)

    def guarded_resolve(host, *arguments, **keywords):
        require_loopback(host)
        return resolve(host, *arguments, **keywords)

    monkeypatch.setattr(socket.socket, "connect", guarded_connect)
    monkeypatch.setattr(socket, "getaddrinfo", guarded_resolve)


def _missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


@pytest.fixture
def iio(monkeypatch):
    """libiio, which may only open loopback contexts."""
    try:
        module = importlib.import_module("iio")
    except (AttributeError, OSError, TypeError):
        _missing("libiio")
    open_context = module.Context.__init__

    def guarded(self, uri=None):
        assert str(uri).startswith("ip:127.0.0.1:"), uri
        open_context(self, uri)

    monkeypatch.setattr(module.Context, "__init__", guarded)
    return module


@pytest.fixture
def tool():
    return lambda name: shutil.which(name) or _missing(name)


@pytest.fixture
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("other people's measurements are not beside this checkout")
    return SHARED_DATA


@pytest.fixture
def cli(capsys):
    """Runs a command with --json, checks its exit status, and returns its one object."""

    def call(command, *more, status=0):
        found = run([*command.split(), *map(str, more), "--json"])
        printed = capsys.readouterr()
        assert found == status, printed.err or printed.out
        return json.loads(printed.out)

    return call
