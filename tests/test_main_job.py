"""The main job from end to end. `make test-lowest` runs it on the oldest libraries we allow."""

import asyncio
import json
from pathlib import Path

import aiohttp
import pytest

from support import spawn


def test_align_on_the_simulator_and_plot_it(cli):
    found = cli("align --device sim:angle=20,snr=30,seed=1 --plot beam.png")
    assert found["angle_deg"] == pytest.approx(20, abs=0.5)
    assert Path("beam.png").read_bytes().startswith(b"\x89PNG")


def test_doctor_calibrate_align_and_replay_on_the_twin(iio, cli):
    twin = "--device twin:errors=realistic,snr=30,seed=1"
    assert cli(f"doctor {twin}")["status"] == "healthy"
    cli(f"calibrate {twin}")
    found = cli(f"align {twin},angle=-35 --record run")
    assert found["angle_deg"] == pytest.approx(-35, abs=0.5)
    assert cli("align --device replay:run")["phases_deg"] == found["phases_deg"]


def test_a_study_on_two_workers(cli):
    found = cli("simulate --snr 10 --algorithm exhaustive --budget 48 --trials 50 --workers 2")
    assert found["pilots_p90"] == 48


def test_the_view_serves_its_page_and_an_alignment():
    async def visit(url):
        async with aiohttp.ClientSession(raise_for_status=True) as client:
            for name, word in (("", "<html"), ("plotly.js", "plotly")):
                async with client.get(url + name) as response:
                    assert word in await response.text()
            async with client.ws_connect(f"{url}socket") as link:
                while "result/align" not in (frame := await link.receive_json()):
                    await link.send_str("drawn")
        return frame["result/align"]["report"]

    device = "sim:angle=20,snr=30,seed=1"
    with spawn("view", "--device", device, "--port", 0, "--no-browser", "--json") as server:
        try:
            report = asyncio.run(visit(json.loads(server.stdout.readline())["url"]))
        finally:
            server.terminate()
    assert report["angle_deg"] == pytest.approx(20, abs=0.5)
