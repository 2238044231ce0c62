"""Python as people write it: keywords, and results that show themselves."""

import dataclasses
import inspect
import pickle

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

import idbs_calibration
import idbs_hw
from idbs_hw import BenchSettings, InputError, SearchSettings
from idbs_hw.cli.main import run
from support import ROOT

SCENE = "sim:angle=20,snr=40,seed=1"
AT = {"frequency_hz": 10.4e9}


@pytest.fixture
def device():
    return idbs_hw.open_device(SCENE)


def names(*kinds):
    return {field.name for kind in kinds for field in dataclasses.fields(kind)}


def test_every_name_can_be_completed():
    assert {"align", "align_link", "compare", "custom_device"} <= set(dir(idbs_hw))
    searching, shaping = names(SearchSettings), names(idbs_calibration.Survey)
    for more, procedures in (
        (searching, [idbs_hw.align, idbs_hw.align_link, idbs_hw.track, idbs_calibration.evaluate]),
        (shaping, [idbs_calibration.measure_pattern]),
        (set(), [idbs_hw.scan, idbs_hw.steer, idbs_hw.transmit, idbs_hw.compare]),
        (set(), [idbs_calibration.calibrate, idbs_calibration.examine]),
    ):
        for procedure in procedures:
            assert names(BenchSettings) | more <= inspect.signature(procedure).parameters.keys()


def test_keywords_do_what_the_settings_classes_do():
    by_class = BenchSettings(sector_deg=(0, 60), **AT), SearchSettings("posterior")
    keywords = {"algorithm": "posterior", "sector_deg": np.array([0, 60])}
    results = [
        idbs_hw.align(idbs_hw.open_device(SCENE), *arguments, **options)
        for arguments, options in (
            (by_class, {}),
            ((), keywords | AT),
            ((BenchSettings(**AT), SearchSettings("sweep")), keywords),
        )
    ]
    assert len({(each.algorithm, each.angle_deg, each.captures) for each in results}) == 1


@pytest.mark.parametrize("nulls", [[-30], -30, np.array([-30.0])])
def test_a_null_as_a_keyword(device, nulls):
    assert idbs_hw.steer(device, 10, nulls=nulls).pattern_db[90 - 30] < -35


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda device: idbs_hw.align(device, algoritm="idbs"), "Did you mean algorithm"),
        (lambda device: idbs_hw.scan(device, alpha=0.9), "scan has no option 'alpha'"),
        (lambda device: idbs_hw.track(device, tolerance=1), "Did you mean tolerance_db"),
        (lambda device: idbs_hw.align(device, SearchSettings()), "where a BenchSettings belongs"),
        (lambda device: idbs_hw.align(device, "posterior"), "as a keyword"),
        (lambda device: idbs_hw.scan(device, None, SearchSettings()), "as a keyword"),
        (lambda device: idbs_hw.steer(device, BenchSettings()), "angle next after"),
        (lambda device: idbs_calibration.calibrate(device, 15), "as a keyword"),
        (lambda device: idbs_hw.align(device, samples="many"), "samples is 'many'"),
        (lambda device: idbs_hw.align(device, response="absent.csv"), "absent.csv"),
        (lambda device: idbs_hw.align(device, calibration="phaser.yaml"), "phaser.yaml"),
        (lambda device: idbs_hw.align("sim:"), "open_device"),
        (lambda device: idbs_hw.track(device).collect(), "no end"),
    ],
)
def test_a_mistake_is_named(device, call, words):
    with pytest.raises(InputError, match=words):
        call(device)


@pytest.mark.parametrize(
    ("command", "call", "column"),
    [
        ("align", idbs_hw.align, "snr_db"),
        ("scan", idbs_hw.scan, "angle_deg"),
        ("steer", idbs_hw.steer, "phase_deg"),
        ("calibrate", idbs_calibration.calibrate, "phase_correction_deg"),
        (
            "compare --algorithms otss",
            lambda d, **at: idbs_hw.compare(d, algorithms="otss", **at),
            "search",
        ),
        ("track --updates 5", lambda d, **at: idbs_hw.track(d, **at).collect(5), "state"),
        (
            "pattern --angles -30:60:3",
            lambda d, **at: idbs_calibration.measure_pattern(
                d, angles_deg=range(-30, 61, 3), **at
            ).collect(),
            "measured_db",
        ),
        (
            "evaluate --angles 0:0:1",
            lambda d, **at: idbs_calibration.evaluate(d, angles_deg=0, **at).collect(),
            "error_deg",
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_a_result_prints_as_its_command_does_and_draws_itself(
    device, capsys, command, call, column
):
    result = call(device, **AT)
    assert run([*command.split(), "--device", SCENE, "--frequency", "10.4GHz"]) == 0
    printed = capsys.readouterr().out
    untimed = [
        line for line in str(result).splitlines() if " s" not in line[-3:] and "otss" not in line
    ]
    assert untimed and all(line in printed for line in untimed) and repr(result) == str(result)
    assert column in result.to_rows()[0] and str(pickle.loads(pickle.dumps(result))) == str(result)
    axes = Figure().subplots()
    assert result.plot(ax=axes) is axes and axes.has_data()


def test_warnings_are_printed_and_stay_text_in_a_notebook():
    result = idbs_hw.select_beam(lambda beam: -abs(beam - 5.2) * 6, beams=16)
    assert result.to_rows()[5] == {"beam": 5, "level_db": pytest.approx(-1.2)}
    marked = dataclasses.replace(result, warnings=("<b>Take care</b>",))
    assert str(marked).endswith("Warning: <b>Take care</b>")
    assert "<b>" not in marked._repr_html_() and "image/png" in marked._repr_html_()


def test_points_outlast_a_fault(device):
    def fail_late(progress):
        if progress.captures > 30:
            raise KeyboardInterrupt

    steps = idbs_calibration.measure_pattern(device, observer=fail_late, **AT)
    with pytest.raises(KeyboardInterrupt):
        steps.collect()
    assert 5 < len(steps.collect(0).points) < 30


def test_the_notebook():
    notebook = nbformat.read(ROOT / "examples" / "first_hour.ipynb", as_version=4)
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            shown.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *arguments)

    Client(notebook, extra_arguments=["--HistoryManager.enabled=False"]).execute()
    cells = [[each.get("data", {}) for each in cell.get("outputs", ())] for cell in notebook.cells]
    [aligned] = [each for each in cells[5] if "text/html" in each]
    assert float(aligned["text/plain"].split()[2][:-2]) == pytest.approx(-15, abs=0.5)
    assert any("image/png" in each for each in cells[7])
    # Progress showed while each cell ran, and has been cleared.
    assert "Finding the source: 0 captures" in shown
    assert not any("source: " in each.get("text/plain", "") for cell in cells for each in cell)
