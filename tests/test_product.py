"""The project as a new user meets it: the install, the tutorial, the examples and the reference."""

import json
import os
import re
import runpy
import shlex
import shutil
import site
import subprocess
import sys
from urllib.request import urlopen
from zipfile import ZipFile

import pytest
import typer

import idbs_hw
from idbs_hw.cli.main import build_app, run
from idbs_hw.search import registry
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.twin.scenario import TwinScenario
from live_view import serving
from support import ROOT

DOCS = ROOT / "docs"
OWN = "tmytek_usrp", "analyser", "elements", "two_arrays"
SCRIPTS = sorted(
    [
        *ROOT.glob("examples/*.py"),
        *ROOT.glob("examples/select/by_*.py"),
        *(ROOT / "examples/own" / f"{name}.py" for name in OWN),
        *ROOT.glob("calibration/scripts/*.py"),
    ]
)


def call(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "docs", "tests")
    return shutil.copytree(ROOT, tmp_path / "copy", ignore=ignored)


def test_the_wheel_holds_every_file_of_every_package(copy, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", copy)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {
        file.relative_to(package.parent).as_posix()
        for package in (copy / "idbs_hw", *copy.glob("*/idbs_*"))
        for file in package.rglob("*")
        if file.is_file()
    }


def test_installed_outside_the_checkout(iio, copy, tmp_path, monkeypatch):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call("git", *identity, *step, cwd=copy)
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        "site",
        f"git+file://{copy}",
    )
    shutil.rmtree(copy)
    # -S leaves out the editable install, while the dependencies stay on the path.
    path = os.pathsep.join([str(tmp_path / "site"), *site.getsitepackages()])
    monkeypatch.setenv("PYTHONPATH", path)
    command = sys.executable, "-S", "site/bin/idbs-hw"
    found = json.loads(call(*command, "align", "--device", "twin:angle=20", "--json"))
    assert found["angle_deg"] == pytest.approx(20, abs=1.5)
    with serving("sim:", command=command) as (url, _):
        for file in (ROOT / "idbs_hw/web/static").iterdir():
            with urlopen(url + file.name) as response:
                assert response.read() == file.read_bytes()


def test_the_tutorials_commands(iio, capsys):
    text = (DOCS / "guides/tutorial.md").read_text()
    commands = re.findall(r"^idbs-hw (.*)$", text, re.MULTILINE)
    assert len(commands) > 8
    for command in commands:
        command += " --no-browser --port 0 --duration 0" * command.startswith("view")
        assert run(shlex.split(command)) == 0, (command, capsys.readouterr().err)
    assert re.search(r"Aligned at \+(19|20)\.", capsys.readouterr().out)


@pytest.mark.parametrize("page", ["README.md", "docs/reference/api.md", "docs/guides/extending.md"])
def test_the_python_in_the_docs(capsys, monkeypatch, page):
    monkeypatch.setattr(registry, "_FACTORIES", dict(registry._FACTORIES))
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, {"__name__": "docs"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_examples_and_bench_scripts(iio, capfd, monkeypatch, script):
    monkeypatch.setattr(sys, "argv", [str(script)])
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"[0-9]°|Beam 1[12] ", capfd.readouterr().out)


def test_the_example_grid(cli):
    assert (
        len(cli("simulate --trials 5 --workers 1 --grid", ROOT / "examples" / "grid.yaml")["cells"])
        > 4
    )


def test_the_reference_misses_nothing():
    commands = typer.main.get_command(build_app()).commands
    expected = {
        "reference/commands.md": commands,
        "reference/simulator.md": TwinScenario.model_fields,
        "guides/studies.md": Cell.model_fields,
        "reference/api.md": idbs_hw.__all__,
        "reference/files.md": [*idbs_hw.Alignment.model_fields, *idbs_hw.Calibration.model_fields],
    }
    for page, names in expected.items():
        text = (DOCS / page).read_text()
        assert not [name for name in names if not re.search(rf"`{name}\b", text)], page


def test_the_readmes_own_array_serves_the_commands(cli, tmp_path):
    *_, bench = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (tmp_path / "bench.py").write_text(f"import numpy\nnumpy.random.seed(1)\n{bench}")
    assert cli("doctor --device py:bench.py")["status"] == "healthy"
    assert cli("align --device py:bench.py")["angle_deg"] == pytest.approx(20, abs=1)


def test_links_and_options_in_the_docs_lead_somewhere():
    commands = typer.main.get_command(build_app()).commands.values()
    flags = {flag for each in commands for option in each.params for flag in option.opts}
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        text = page.read_text()
        assert set(re.findall(r"`(--[a-z-]+)", text)) <= flags | {"--help", "--help-all"}, page
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
            path = page.parent / (target or page.name)
            assert path.exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in anchors, (page, target, anchor)
