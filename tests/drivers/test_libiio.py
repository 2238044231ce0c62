"""What is wrong on the PC is named as that."""

import os
import subprocess
import sys
import types

import pytest

from idbs_drivers import libiio
from idbs_hw import DeviceError

UNDEFINED = AttributeError("undefined symbol: iio_get_backends_count")


def failure_of_loading(monkeypatch, outcome, libraries):
    def import_module(_):
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    monkeypatch.setattr(libiio, "importlib", types.SimpleNamespace(import_module=import_module))
    monkeypatch.setattr("ctypes.util.find_library", libraries.get)
    with pytest.raises(DeviceError) as failure:
        libiio.load()
    return str(failure.value)


@pytest.mark.parametrize(
    ("outcome", "library", "words"),
    [
        (UNDEFINED, None, "C library is missing"),
        (UNDEFINED, "libiio.so.1", "1.x"),
        (FileNotFoundError("libiio.so.1"), "libiio.so.0", "another generation"),
        (SyntaxError("iio.py"), "libiio.so.0", "do not import"),
        (types.SimpleNamespace(Context=object, version=(1, 0, "")), "libiio.so.1", "reads ahead"),
        (types.SimpleNamespace(read=print), "libiio.so.0", "Another package called iio"),
    ],
)
def test_a_wrong_libiio_is_named(monkeypatch, outcome, library, words):
    assert words in failure_of_loading(monkeypatch, outcome, {"iio": library})


@pytest.mark.parametrize(
    "outcome",
    [
        AttributeError("libiio.so.0: undefined symbol: iio_device_get_label"),
        types.SimpleNamespace(Context=object, version=(0, 21, "")),
    ],
)
def test_the_advice_for_an_old_libiio_is_not_to_install_it_again(monkeypatch, outcome):
    message = failure_of_loading(monkeypatch, outcome, {"iio": "libiio.so.0"})
    assert "too old" in message and "v0.25" in message and "apt" not in message


def test_on_windows_the_library_has_another_name(monkeypatch):
    monkeypatch.setattr(libiio, "sys", types.SimpleNamespace(platform="win32", modules=sys.modules))
    assert "1.x" in failure_of_loading(monkeypatch, UNDEFINED, {"libiio.dll": "C:/libiio.dll"})
    message = failure_of_loading(monkeypatch, TypeError("None"), {"iio": "anything"})
    assert "is missing" in message and "libiio.dll" in message and "apt" not in message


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
