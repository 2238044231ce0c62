"""What analysers write, and what other programs make of our recordings."""

import json
import re
import sys

import numpy as np
import pytest

import idbs_hw
from idbs_hw import InputError
from idbs_hw.tables.responses.reader import read_responses
from idbs_hw.tables.sweeps.reader import SweepFormat, read_levels
from support import ROOT

NO_READING = ["9.91e37", "+9.91000000E+037", "9.9E37", "-9.9e+37"]
ROWS = "10300000000,-41.0,170\n10320000000,-41.2,123\n10340000000,-41.4,76\n"
TRACES = {
    "block.csv": f"!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n{ROWS}END\n",
    "bare.csv": f"Freq(Hz),S21(DB),S21(DEG)\n{ROWS}",
    "parts.csv": f"freq[Hz],re:Trc1_S21,im:Trc1_S21\n{ROWS}".replace(",", ";"),
    "port.s1p": f"! A port\n# Hz S DB R 50\n{ROWS}".replace(",", " "),
}


@pytest.mark.parametrize("name", TRACES)
def test_a_trace_is_named_for_what_it_is(cli, tmp_path, name):
    (tmp_path / name).write_text(TRACES[name])
    message = cli("simulate --sweeps", tmp_path / name, status=2)["message"]
    assert re.search("looks like .*analyser's .* a column for each beam", message)
    with pytest.raises(InputError, match=r"looks like .* a row for each angle"):
        read_responses(tmp_path / name)


def test_levels_at_several_ports_are_still_beams(tmp_path):
    (tmp_path / "t.csv").write_text("freq,S21 dB,S31 dB\n10e9,-3,-9\n11e9,-8,-4\n")
    assert read_levels(tmp_path / "t.csv").levels_db.tolist() == [[-3, -9], [-8, -4]]


@pytest.mark.parametrize("mark", NO_READING)
@pytest.mark.parametrize(
    "text",
    [
        "b1,b2,b3|-10,{},-20",
        "b1_mw;b2_mw;b3_mw|0,1;{};0,01",
        "beam,rssi|0,-10|1,{}|2,-20",
    ],
)
def test_no_reading_in_sweeps(tmp_path, text, mark):
    (tmp_path / "t.csv").write_text(text.format(mark).replace("|", "\n"))
    levels = read_levels(tmp_path / "t.csv")
    np.testing.assert_allclose(levels.levels_db, [[-10, np.nan, -20]])
    assert "1 reading missing" in levels.summary


@pytest.mark.parametrize("precision", [np.float32, float])
def test_no_reading_in_an_array(tmp_path, precision):
    np.save(tmp_path / "t.npy", np.array([[1, 9.91e37, 9.9e37, -9.9e37]], precision))
    levels = read_levels(tmp_path / "t.npy", SweepFormat("linear"))
    np.testing.assert_array_equal(levels.levels_db, [[0, np.nan, np.nan, np.nan]])


@pytest.mark.parametrize("mark", NO_READING)
@pytest.mark.parametrize("header", ["mag1,phase1,mag2,phase2", "re1,im1,re2,im2"])
def test_no_reading_in_responses(tmp_path, header, mark):
    rows = f"-9,2,0,{mark},0\n0,2,0,1,0\n9,2,{mark},1,0\n"
    (tmp_path / "t.csv").write_text(f"angle,{header}\n{rows}")
    np.testing.assert_array_equal(
        np.abs(read_responses(tmp_path / "t.csv")[1]), [[2, np.nan], [2, 1], [np.nan, 1]]
    )


@pytest.mark.parametrize("mark", NO_READING)
def test_no_reading_from_a_function(mark):
    found = idbs_hw.select_beam(lambda n: float(mark) if n == 2 else -60 - 6 * abs(n - 9), 16)
    assert (found.beam, found.level_db) == (9, -60)
    assert any("over range" in warning for warning in found.warnings) == (float(mark) == 9.9e37)


def test_no_reading_from_a_program(cli, tmp_path):
    (tmp_path / "probe.py").write_text(
        "import sys\nfor n in map(int, sys.stdin):\n"
        "    print('+9.91000E+37' if n == 2 else -60 - 6 * abs(n - 9), flush=True)\n"
    )
    command = f'"{sys.executable}" "{tmp_path / "probe.py"}"'
    assert cli("select --beams 16 --timeout 60 --probe", command)["beam"] == 9


@pytest.mark.parametrize("receivers", [1, 2])
def test_the_docs_recipe_parts_the_receivers(cli, tmp_path, monkeypatch, capsys, receivers):
    monkeypatch.chdir(tmp_path)
    device = f"sim:seed=1,receivers={receivers},snr=40,offset=1e6"
    found = cli("align --frequency 10.401GHz --record run --device", device)
    (recipe,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/files.md").read_text(), re.DOTALL
    )
    exec(recipe, {})
    rate_hz = float(capsys.readouterr().out.split()[-1])
    last = json.loads((tmp_path / "run.sigmf-meta").read_text())["captures"][-1]
    interleaved = np.fromfile("run.sigmf-data", "<c8")
    assert len(list(tmp_path.glob("*.cf32"))) == receivers
    for receiver in range(receivers):
        iq = np.fromfile(f"run-rx{receiver}.cf32", "<c8")
        np.testing.assert_array_equal(iq, interleaved[receiver::receivers])
        spectrum = np.abs(np.fft.fft(iq[last["core:sample_start"] :], 1 << 14))
        tone_hz = last["core:frequency"] + np.fft.fftfreq(1 << 14, 1 / rate_hz)[spectrum.argmax()]
        assert tone_hz == pytest.approx(found["frequency_hz"], abs=10e3)
