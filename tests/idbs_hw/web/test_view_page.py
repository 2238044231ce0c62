"""The live view in Chromium, as a user works it."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

from live_view import (
    downloaded,
    drag,
    drawn_peak_deg,
    expect,
    perform,
    serving,
    type_into,
    wait_for,
    wait_for_angle,
    wait_until_ready,
)
from support import free_port


def open_view(page, url):
    page.goto(url)
    expect(page.locator("#result-title")).to_have_text("Align")
    wait_until_ready(page)


def serious_findings(page):
    found = Axe().run(page).response["violations"]
    return [
        (each["id"], each["nodes"][0]["target"])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]


def test_from_doctor_to_null_on_a_twin(iio, page, port):
    with serving("twin:angle=20,errors=realistic,snr=40,seed=1", port=port) as (url, _):
        open_view(page, url)
        expect(page.locator("#evidence")).to_have_text("On the twin")
        expect(page.locator("#notices")).to_contain_text("angle beside Calibrate, and press it")
        for action in ("doctor", "calibrate", "align"):
            expect(page.locator("button.next")).to_have_attribute("data-action", action)
            perform(page, action)
        wait_for_angle(page, 20)
        report = json.loads(downloaded(page, "#save-json"))
        assert report["angle_deg"] == pytest.approx(20, abs=0.5)
        assert len(downloaded(page, "#save-csv").splitlines()) == 1 + 8
        page.click("#step-back")
        expect(page.locator("#scene .probe.dropped")).not_to_have_count(0)
        expect(page.locator("#spectrum svg.main-svg >> nth=0")).to_be_attached()
        for selector in ("#save-scene", "[data-save=spectrum]"):
            assert downloaded(page, selector).startswith(b"\x89PNG")

        perform(page, "track")
        drag(page, "#source", range(20, -31, -5))
        wait_for_angle(page, -30)
        wait_for(page, lambda: drawn_peak_deg(page) == pytest.approx(-30, abs=3))
        page.check("#blocked")
        expect(page.locator("#angle-note")).to_contain_text("blocked")
        expect(page.locator("#strip .shapelayer path")).not_to_have_count(0)
        page.uncheck("#blocked")
        expect(page.locator("#angle-note")).to_have_text("tracking")
        page.click("#stop")
        wait_until_ready(page)

        page.check("#has-interferer")
        perform(page, "null")
        [null] = json.loads(downloaded(page, "#save-json"))["nulls"]
        assert null["angle_deg"] == pytest.approx(25, abs=1.5)
        assert null["depth_db"] > 30
        expect(page.locator("#scene .null")).to_have_count(1)
        assert not page.complaints


def test_by_keyboard_and_to_axe(view):
    def press(selector, *keys):
        for _ in range(80):
            if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                break
            page.keyboard.press("Tab")
        expect(page.locator(selector)).to_be_focused()
        for key in keys:
            page.keyboard.press(key)

    page = view("sim:angle=20,snr=30,seed=1")
    press("#source", "PageDown")
    wait_for_angle(page, 10)
    press("#steer-angle", *["ArrowLeft"] * 3)
    wait_for_angle(page, 7)
    press("#elements td:nth-child(2) button", "Space")
    expect(page.locator("#command")).to_contain_text("--angle 7 --off 1")
    for action, scheme in (("doctor", "light"), ("pattern", "dark")):
        press(f"[data-action={action}]", "Enter")
        expect(page.locator("#result-title")).to_have_text(action.capitalize())
        page.emulate_media(color_scheme=scheme)
        assert not serious_findings(page)

    markup = "<b>bold"
    type_into(page, "#nulls", markup)
    expect(page.locator("#notices")).to_contain_text(markup)
    assert not serious_findings(page)


def test_it_outlasts_a_reload_a_restart_and_a_device_that_drops(iio, page, new_tab, port):
    array_port, radio_port = free_port(), free_port()
    where = f"ip:127.0.0.1:{array_port}", "--sdr", f"ip:127.0.0.1:{radio_port}"

    @contextmanager
    def twin(angle_deg):
        command = [Path(sys.executable).with_name("idbs-hw"), "twin", f"angle={angle_deg},snr=30"]
        ports = "--port", str(array_port), "--sdr-port", str(radio_port), "--json"
        with subprocess.Popen([*command, *ports], stdout=subprocess.PIPE) as process:
            try:
                process.stdout.readline()
                yield
            finally:
                process.kill()

    with serving(*where, port=port) as (url, _):
        page.goto(url)
        expect(page.locator("#activity")).to_have_text("Waiting for the device")
        with twin(20):
            wait_for_angle(page, 20)
            perform(page, "track")
            page.reload()
            expect(page.locator("#angle-note")).to_have_text("tracking")
            other = new_tab()
            other.goto(url)
            expect(other.locator("#angle-note")).to_have_text("tracking")
            other.goto("about:blank")
        expect(page.locator("#activity")).to_have_text("Waiting for the device")
        with twin(-10):
            wait_for_angle(page, -10)
            expect(page.locator("#angle-note")).to_have_text("tracking")
    expect(page.locator("#notices")).to_contain_text("The server is gone")
    expect(page.locator("#snr-note")).to_be_empty()
    with serving("sim:angle=35,snr=30", port=port):
        wait_for_angle(page, 35)
