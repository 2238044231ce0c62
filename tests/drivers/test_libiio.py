"""What is wrong on the PC is named as that."""

import os
import subprocess
import sys
import types
from unittest.mock import patch

import pytest

from idbs_drivers import libiio
from idbs_hw import DeviceError

# What the bindings of each generation look up, and what some libraries offer.
NEEDS_0X = "iio_create_context_from_uri iio_channel_read iio_device_get_label"
NEEDS_1X = "iio_create_context iio_channel_read iio_context_get_version_patch"
OLD_0X, OLD_1X = NEEDS_0X.rpartition(" ")[0], NEEDS_1X.rpartition(" ")[0]
STAND_IN = "iio_create_context_from_uri iio_device_get_label"
GET_0X, GET_1X = '-m pip install "pylibiio>=0.25,<1"', '-m pip install "pylibiio>=1,<2"'


@pytest.fixture
def load_with(monkeypatch, tmp_path):
    """Loads made-up bindings among made-up libraries, of which the system lists the first."""

    def load(needs, libraries, ending="version = (1, 0)"):
        def open_library(name):
            if name not in libraries:
                raise OSError(name)
            os.write(1, b"a greeting" * (libraries[name] == STAND_IN))
            return types.SimpleNamespace(**dict.fromkeys(libraries[name].split()))

        def find_library(name):
            return next((each for each in libraries if name in ("iio", each)), None)

        (tmp_path / "iio.py").write_text(
            f"# {' '.join(f'_lib.{name}' for name in needs.split())}\n"
            "from ctypes.util import find_library\n"
            f"Context, library = object, find_library('iio')\n{ending}\n"
        )
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr("ctypes.CDLL", open_library)
        monkeypatch.setattr("ctypes.util.find_library", find_library)
        with patch.dict(sys.modules, adi=types.ModuleType("adi")):
            sys.modules.pop("iio", None)
            return libiio.load()[0].library

    return load


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("needs", "name"), [(NEEDS_0X, "libiio.so.0"), (NEEDS_1X, "libiio.so.1")])
def test_of_two_generations_the_bindings_get_their_own(load_with, needs, name, step):
    both = [("libiio.so.0", NEEDS_0X), ("libiio.so.1", NEEDS_1X)]
    assert load_with(needs, dict(both[::step])) == name


def test_the_stand_in_neither_hides_the_real_0x_nor_prints(load_with, monkeypatch, capfd):
    monkeypatch.setattr("sysconfig.get_config_var", lambda _: "arch")
    real = "/usr/lib/arch/libiio.so.0"
    assert load_with(NEEDS_0X, {"libiio.so.0": STAND_IN, real: NEEDS_0X}) == real
    assert not capfd.readouterr().out


@pytest.mark.parametrize(
    ("needs", "libraries", "cause", "remedy"),
    [
        (NEEDS_0X, {}, "C library is missing", "apt install libiio0"),
        (NEEDS_1X, {}, "C library is missing", "latest release"),
        (NEEDS_0X, {"libiio.so.1": NEEDS_1X}, "are for libiio 0.x", GET_1X),
        (NEEDS_0X, {"libiio.so.0": STAND_IN, "libiio.so.1": NEEDS_1X}, "for libiio 0.x", GET_1X),
        (NEEDS_1X, {"libiio.so.0": NEEDS_0X}, "are for libiio 1.x", GET_0X),
        (NEEDS_0X, {"libiio.so.0": OLD_0X}, "too old", "v0.25 package"),
        (NEEDS_1X, {"libiio.so.1": OLD_1X}, "too old", "latest release"),
        (NEEDS_1X, {"libiio.so.1": OLD_1X, "libiio.so.0": NEEDS_0X}, "too old", GET_0X),
    ],
)
def test_a_mismatch_is_named_with_its_one_remedy(load_with, needs, libraries, cause, remedy):
    with pytest.raises(DeviceError, match=cause) as failure:
        load_with(needs, libraries)
    message = str(failure.value)
    assert remedy in message and message.count("pip install") == ("pip" in remedy)
    assert ("apt" in message) == ("apt" in remedy)


@pytest.mark.parametrize(
    ("needs", "ending", "words"),
    [
        (NEEDS_0X, "version = (0, 21)", "too old.*v0.25"),
        (NEEDS_0X, "def", "do not import.*pylibiio>=0.25"),
        (NEEDS_1X, "def", "do not import.*pylibiio>=1"),
        (NEEDS_0X, "", "Another package called iio"),
    ],
)
def test_unusable_bindings_are_named(load_with, needs, ending, words):
    with pytest.raises(DeviceError, match=words):
        load_with(needs, {"libiio.so": needs}, ending)


def test_on_windows_the_libraries_have_other_names(load_with, monkeypatch):
    windows = types.SimpleNamespace(platform="win32", modules=sys.modules, executable="C:/A B/py")
    monkeypatch.setattr(libiio, "sys", windows)
    both = {"libiio.dll": NEEDS_0X, "libiio1.dll": NEEDS_1X}
    assert load_with(NEEDS_1X, both) == "libiio1.dll"
    with pytest.raises(DeviceError, match=f'"C:/A B/py" {GET_1X}'):
        load_with(NEEDS_0X, {"libiio1.dll": NEEDS_1X})
    with pytest.raises(DeviceError, match=r"is missing\. Install.*new terminal"):
        load_with(NEEDS_0X, {})


@pytest.mark.parametrize("stray", ["adi.py", "iio.py", "adi/__init__.py"])
def test_a_stray_namesake_is_named_by_its_path_and_never_run(iio, tmp_path, stray):
    path = tmp_path / "mine" / stray
    path.parent.mkdir(parents=True)
    path.write_text("open('ran', 'w')\n")
    done = subprocess.run(
        [sys.executable, "-m", "idbs_hw", "align", "--device", "twin:"],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "mine")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 3 and f"{path} hides" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "broken", ["iio._DeviceOrTrigger.label", "iio.Buffer", "adi.adar1000_array"]
)
def test_broken_bindings_are_not_blamed_on_the_board(iio, cli, monkeypatch, broken):
    monkeypatch.delattr(broken)
    message = cli("align --device twin:", status=3)["message"]
    assert "on this computer" in message and "pip install" in message and "image" not in message


def test_the_simulator_needs_no_libiio(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", None)
    assert cli("align --device sim:")["status"] == "aligned"
    assert "bindings" in cli("align --device twin:", status=3)["message"]
