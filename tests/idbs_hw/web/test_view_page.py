"""The live view in Chromium, as a user works it."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

import live_view
from live_view import expect, perform, serving, shown_angle_deg, wait_until_ready
from support import free_port, wait_until


@pytest.fixture
def page(tool):
    """It fails the test on a script error, or a request off the machine."""
    tool("chromium")
    with live_view.browser() as browser:
        context = browser.new_context(reduced_motion="reduce")
        context.set_default_timeout(live_view.PATIENCE_MS)
        page = context.new_page()
        page.complaints, errors, addresses = [], [], []
        page.on("console", lambda said: said.type == "error" and page.complaints.append(said.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: addresses.append(request.url))
        page.on("websocket", lambda link: addresses.append(link.url))
        yield page
        assert not errors
        local = "http://127.0.0.1:", "ws://127.0.0.1:", "blob:", "data:"
        assert addresses
        assert all(address.startswith(local) for address in addresses)


def open_view(page, url):
    page.goto(url)
    expect(page.locator("#result-title")).to_have_text("Align")
    wait_until_ready(page)


def wait_for_angle(page, angle_deg):
    def is_shown():
        return abs(shown_angle_deg(page) - angle_deg) < 1

    wait_for(page, is_shown)


def wait_for(page, condition):
    wait_until(lambda: condition() or page.wait_for_timeout(100))


def scene_point(page, angle_deg, radius):
    return page.evaluate(
        """([angle, radius]) => {
          const turn = angle * Math.PI / 180;
          const { x, y } = new DOMPoint(radius * Math.sin(turn), -radius * Math.cos(turn))
            .matrixTransform(document.getElementById("scene").getScreenCTM());
          return [x, y];
        }""",
        [angle_deg, radius],
    )


def drawn_peak_deg(page):
    """The direction of the drawn beam's farthest point."""
    return page.evaluate(
        """() => {
          const beam = document.getElementById("beam");
          const points = Array.from({ length: 1000 },
            (_, index) => beam.getPointAtLength(beam.getTotalLength() * index / 1000));
          const far = points.reduce((a, b) => Math.hypot(a.x, a.y) > Math.hypot(b.x, b.y) ? a : b);
          return Math.atan2(far.x, -far.y) * 180 / Math.PI;
        }"""
    )


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    return Path(download.value.path()).read_bytes()


def serious_findings(page):
    found = Axe().run(page).response["violations"]
    return [
        (each["id"], each["nodes"][0]["target"])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]


def test_from_doctor_to_null_on_a_twin(iio, page):
    with serving("twin:angle=20,errors=realistic,snr=40,seed=1") as (url, _):
        open_view(page, url)
        expect(page.locator("#evidence")).to_have_text("On the twin")
        expect(page.locator("#notices")).to_contain_text("No calibration")
        for action in ("doctor", "calibrate", "align"):
            expect(page.locator("button.next")).to_have_attribute("data-action", action)
            perform(page, action)
        wait_for_angle(page, 20)
        report = json.loads(downloaded(page, "#save-json"))
        assert report["angle_deg"] == pytest.approx(20, abs=0.5)
        assert len(downloaded(page, "#save-csv").splitlines()) == 1 + 8
        expect(page.locator("#spectrum .nsewdrag")).to_be_attached()
        for selector in ("#save-scene", "[data-save=spectrum]"):
            assert downloaded(page, selector).startswith(b"\x89PNG")

        perform(page, "track")
        page.hover("#source")
        page.mouse.down()
        for angle_deg in range(20, -31, -2):
            page.mouse.move(*scene_point(page, angle_deg, 500))
            page.wait_for_timeout(30)
        page.mouse.up()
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


def test_a_search_is_stepped_through_and_a_click_picks_the_source(page):
    with serving("sim:angle=20,snr=30,interferer=-35,seed=1", "--frequency", "10.4GHz") as (url, _):
        open_view(page, url)
        page.click("#step-back")
        expect(page.locator("#scene .probe.dropped")).not_to_have_count(0)
        perform(page, "scan")
        page.click("#result-body button >> nth=0")
        wait_for_angle(page, -35)
        wait_until_ready(page)

        def pick_the_source():
            """The chart is drawn late, and may still show a part of the scan."""
            low, high = page.evaluate("document.getElementById('spectrum').layout.xaxis.range")
            area = page.locator("#spectrum .nsewdrag").bounding_box()
            share = (10.4 - low) / (high - low)
            if 0 < share < 1:
                page.mouse.click(area["x"] + area["width"] * share, area["y"] + 20)
            return 0 < share < 1

        expect(page.locator("#spectrum .nsewdrag")).to_be_attached()
        wait_for(page, pick_the_source)
        wait_for_angle(page, 20)
        assert not page.complaints


def test_by_keyboard_and_to_axe(page):
    def press(selector, *keys):
        for _ in range(80):
            if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                break
            page.keyboard.press("Tab")
        expect(page.locator(selector)).to_be_focused()
        for key in keys:
            page.keyboard.press(key)

    with serving("sim:angle=20,snr=30,seed=1") as (url, _):
        open_view(page, url)
        press("#source", "PageDown")
        wait_for_angle(page, 10)
        press("#manual summary", "Enter")
        press("#steer-angle", *["ArrowLeft"] * 3)
        wait_for_angle(page, -3)
        press("#elements button:first-child", "Space")
        expect(page.locator("#command")).to_contain_text("--angle -3 --off 1")
        for action, scheme in (("doctor", "light"), ("pattern", "dark"), ("race", "light")):
            press(f"[data-action={action}]", "Enter")
            expect(page.locator("#result-title")).to_have_text(action.capitalize())
            page.emulate_media(color_scheme=scheme)
            assert not serious_findings(page)

        markup = "<b>bold"
        page.fill("#nulls", markup)
        page.keyboard.press("Enter")
        expect(page.locator("#notices")).to_contain_text(markup)
        assert not serious_findings(page)
        assert not page.complaints


def test_it_outlasts_a_reload_a_restart_and_a_device_that_drops(iio, page):
    port, array_port, radio_port = free_port(), free_port(), free_port()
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
            other = page.context.new_page()
            other.goto(url)
            expect(other.locator("#angle-note")).to_have_text("tracking")
            other.close()
        expect(page.locator("#activity")).to_have_text("Waiting for the device")
        with twin(-10):
            wait_for_angle(page, -10)
            expect(page.locator("#angle-note")).to_have_text("tracking")
    expect(page.locator("#notices")).to_contain_text("The server is gone")
    with serving("sim:angle=35,snr=30", port=port):
        wait_for_angle(page, 35)


def test_a_panel_is_a_map_of_the_sky_whose_source_moves_both_ways(page):
    def shown_deg():
        words = page.text_content("#angle").replace("\N{MINUS SIGN}", "-").split(", ")
        return [float(each.rstrip("°")) for each in words if "°" in each]

    with serving("sim:rows=4,columns=4,angle=20,elevation=-10,snr=30,seed=1") as (url, _):
        open_view(page, url)
        wait_for(page, lambda: shown_deg() == pytest.approx([20, -10], abs=1))
        expect(page.locator("image#beam")).to_be_visible()
        sky, source = (page.locator(name).bounding_box() for name in ("#beam", "#source"))
        page.mouse.move(source["x"] + source["width"] / 2, source["y"] + source["height"] / 2)
        page.mouse.down()
        page.mouse.move(sky["x"] + sky["width"] / 3, sky["y"] + sky["height"] / 3)
        page.mouse.up()
        wait_for(page, lambda: shown_deg() == pytest.approx([-30.5, 30.5], abs=1.5))
        assert not page.complaints
