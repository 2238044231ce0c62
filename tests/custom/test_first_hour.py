"""Mistakes in glue code, and device files."""

import numpy as np
import pytest
from playwright.sync_api import expect

import idbs_calibration
from idbs_hw.cli.main import run
from live_view import browser, serving, wait_until_ready
from measured_arrays import best_pencil_power, powder_frames
from own_hardware import Lab
from support import ROOT

EXAMPLES = ROOT / "examples/own"
SNAKE = np.array([0, 1, 2, 3, 7, 6, 5, 4, 8, 9, 10, 11, 15, 14, 13, 12])
WEIGHT_MISTAKES = {
    "none": lambda w: w,
    "idle": lambda w: np.ones(16),
    "radians": lambda w: 0.999 * abs(w) * np.exp(1j * np.radians(np.angle(w))),
    "degrees": lambda w: 0.999 * abs(w) * np.exp(1j * np.angle(w, deg=True)),
    "conjugate": np.conj,
    "snake": lambda w: w[SNAKE],
    "columns": lambda w: w.reshape(4, 4).T.ravel(),
}
FINDINGS = {
    "none": ("sign of phase", "+25° azimuth, -15° elevation"),
    "idle": ("weights", "the weights do nothing"),
    "late": ("weights", "act late"),
    "radians": ("phase units", "radians are taken for degrees"),
    "degrees": ("phase units", "degrees are taken for radians"),
    "conjugate": ("sign of phase", "-25° azimuth, +15° elevation"),
    "snake": ("element order", "every other row counts backwards"),
    "columns": ("sign of phase", "so have rows and columns"),
    "clipped": ("clipping", "Lower the radio's gain"),
    "frozen": ("measurements", "frozen"),
}
# Only the user can check a sign, and runs work around a late radio.
NO_FAULTS = "none", "conjugate", "columns", "late"


def planted(mistake, way, seed):
    lab, asked = Lab(seed, snr_db=30, rate_hz=1e6), [np.zeros(16)] * 2
    lab.move_to(25, -15)
    hear, frozen = getattr(lab, way), lab.capture(1 << 17)

    def set_weights(weights):
        asked[1] = WEIGHT_MISTAKES.get(mistake, lambda w: w)(weights)

    def heard(*count):
        lab.weights, asked[0] = asked[mistake != "late"], asked[1]
        if mistake == "clipped":
            return np.clip(hear(*count).view(float), -3 * lab.scale, 3 * lab.scale).view(complex)
        return frozen[: count[0]] if mistake == "frozen" else hear(*count)

    return lab.device(way, set_weights=set_weights, **{way: heard})


@pytest.mark.parametrize(
    ("way", "mistake"),
    [(way, each) for way in ("capture", "level") for each in FINDINGS][:-2],
)
def test_doctor_names_each_mistake(figure, way, mistake):
    (name, words), named = FINDINGS[mistake], []
    for seed in range(figure.size(1, 5 if way == "level" else 2)):
        checks = {each.name: each for each in idbs_calibration.examine(planted(mistake, way, seed))}
        failed = {each.name for each in checks.values() if each.status == "fail"}
        said = f"{checks[name].detail} {checks[name].remedy}" if name in checks else ""
        named.append(words in said and failed == ({name} if mistake not in NO_FAULTS else set()))
    figure(named=np.mean(named))
    assert all(named), checks


def test_the_users_traceback_is_at_hand(capsys, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import idbs_hw\n"
        "def set_weights(weights):\n"
        "    raise OSError('no such port')\n"
        "def open_device():\n"
        "    print('hello')\n"
        "    return idbs_hw.custom_device(set_weights=set_weights, columns=4, spacing_m=0.005,"
        " carrier_hz=28e9, level=float)\n",
        encoding="utf-8-sig",
    )
    assert run(["align", "--device", "py:mine.py", "--json"]) == 3
    printed = capsys.readouterr()
    assert printed.out.startswith("{") and "set_weights function raised OSError" in printed.out
    assert "could not be reset" in printed.out and "line 3, in set_weights" in printed.err


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [(None, 2, "not a file"), ("", 2, "Define open_device"), ("def (", 3, "SyntaxError")],
)
def test_bad_device_files(cli, tmp_path, text, status, words):
    if text is not None:
        (tmp_path / "mine.py").write_text(text)
    assert words in cli("align --device py:mine.py", status=status)["message"]


def powder_loss_db(frames, phases_deg):
    samples = np.hstack(list(frames))
    covariance, weights = samples @ samples.conj().T, np.exp(1j * np.radians(phases_deg))
    heard = (weights @ covariance @ weights.conj()).real
    return 10 * np.log10(best_pencil_power(covariance, 6, 4) / heard)


def test_the_powder_samples(shared_data, cli, figure, monkeypatch):
    losses_db, captures = [], []
    for client in figure.size([7], [1, 4, 5, 7]):
        monkeypatch.setenv("IDBS_SAMPLES", str(shared_data / f"powder/client{client}.npy"))
        found = cli("align --device", f"py:{EXAMPLES}/elements.py")
        losses_db.append(powder_loss_db(powder_frames(shared_data, client), found["phases_deg"]))
        captures.append(found["captures"])
    figure(median_db=np.median(losses_db), worst_db=max(losses_db), captures=np.median(captures))
    assert np.median(losses_db) < 1


def test_the_powder_samples_on_the_page(shared_data, cli, tool, monkeypatch):
    tool("chromium")
    monkeypatch.setenv("IDBS_SAMPLES", str(shared_data / "powder/client7.npy"))
    device = f"py:{EXAMPLES}/elements.py"
    with serving(device) as (url, _), browser() as chromium:
        page = chromium.new_page()
        page.goto(url)
        expect(page.locator("#result-title")).to_have_text("Align")
        wait_until_ready(page)
        shown_deg = float(page.text_content("#angle").replace("−", "-").split("°")[0])
    assert shown_deg == pytest.approx(cli("align --device", device)["angle_deg"], abs=3)
