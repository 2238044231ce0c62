import gc
import importlib
import ipaddress
import json
import os
import shutil
import signal
import socket
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

from bounds import Bounds
from idbs_hw.cli.main import run

# Under nohup, or in a shell's background, the commands that tests start would ignore these.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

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


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a browser, a stream or a time-out."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_modifyitems(config, items):
    if config.getoption("--device"):
        items[:] = [item for item in items if item.path.name == "test_contract.py"]
    if config.getoption("--full"):
        items[:] = [item for item in items if "figure" in item.fixturenames]
        for item in items:
            item.add_marker(pytest.mark.timeout(3600))


def pytest_runtest_setup():
    # The driver collects garbage when it disconnects, which is slow with all to scan that pytest
    # and earlier tests have loaded.
    gc.collect()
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
    """For tests that measure figures: sizes and bounds them, and reports them."""

    class Figure(Bounds):
        def __call__(self, **values):
            shown = (f"{name} {float(value):.4g}" for name, value in values.items())
            record_property("figure", ", ".join(shown))

    return Figure(request.config.getoption("--full"))


@pytest.fixture
def scheme(figure, request):
    """For a figure of the twin whose subject is not the driver. The simulator is cheaper."""
    if figure.full:
        request.getfixturevalue("iio")
    return figure.size("sim", "twin")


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
