"""The live view and a browser for it. Also for benchmarks and pictures."""

import asyncio
import json
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path

from aiohttp import web
from playwright.sync_api import expect, sync_playwright

import idbs_hw
from idbs_hw.web.access import Access
from idbs_hw.web.server import Site
from idbs_hw.web.worker import Worker

PATIENCE_MS = 120_000
# Chromium must not look anything up, even for itself.
_OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
_SCENE_POINT = """(angle) => {
  const turn = angle * Math.PI / 180;
  const { x, y } = new DOMPoint(538 * Math.sin(turn), -538 * Math.cos(turn))
    .matrixTransform(document.getElementById("scene").getScreenCTM());
  return [x, y];
}"""

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def serving(device, *options, port=0, command=None):
    """The command itself. Yields the page's address and the server's process."""
    command = command or [Path(sys.executable).with_name("idbs-hw")]
    words = ["view", "--device", device, "--port", str(port), "--no-browser", "--json", *options]
    with subprocess.Popen([*command, *words], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield json.loads(server.stdout.readline())["url"], server
        finally:
            server.terminate()


@contextmanager
def working(device, **settings):
    """The page's worker in this process, so that a test knows the truth. It gains a `device`."""
    uri = device if isinstance(device, str) else "py:bench.py"
    device = idbs_hw.open_device(uri) if uri is device else device
    bench = idbs_hw.BenchSettings(**settings)
    with device, Worker(lambda: nullcontext(device), bench, 0.02, f"--device {uri}") as worker:
        worker.device = device
        yield worker


@contextmanager
def served(worker, port=0):
    """Yields the page's address."""
    access, loop = Access.listening_on("127.0.0.1", None), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    def run(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()

    runner = web.AppRunner(Site(worker, access).application(), shutdown_timeout=0.1)
    try:
        run(runner.setup())
        run(web.TCPSite(runner, "127.0.0.1", port).start())
        yield access.url(runner.addresses[0][1])
    finally:
        run(runner.cleanup())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=_OFFLINE
        )
        yield chromium
        chromium.close()


def wait_until_ready(page):
    expect(page.locator("#activity")).to_have_text("Ready")


def perform(page, action):
    """Press an action's button, and wait for its result. The last result must be another's."""
    page.click(f"[data-action={action}]")
    expect(page.locator("#result-title")).to_have_text(action.capitalize())
    if action not in ("track", "pattern"):
        wait_until_ready(page)


def shown_numbers(page, selector):
    text = page.text_content(selector).replace("\N{MINUS SIGN}", "-")
    return [float(each) for each in re.findall(r"[-+]?\d+\.?\d*", text)]


def shown_angle_deg(page):
    """NaN while none is shown."""
    return [*shown_numbers(page, "#angle"), float("nan")][0]


def wait_for(page, condition):
    deadline_s = time.monotonic() + PATIENCE_MS / 1000
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        page.wait_for_timeout(50)


def wait_for_angle(page, angle_deg):
    wait_for(page, lambda: abs(shown_angle_deg(page) - angle_deg) < 1)


def type_into(page, selector, text, then="Enter"):
    """With real keys, in place of what is there."""
    page.click(selector)
    page.keyboard.press("Control+a")
    page.keyboard.press("Delete")
    page.keyboard.type(text)
    page.keyboard.press(then)


def centre_of(page, selector):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def pull(page, places, by_touch=False):
    """Press at the first place, and let go at the last."""
    if by_touch:
        screen = page.context.new_cdp_session(page)
        kinds = "touchStart", *["touchMove"] * (len(places) - 1), "touchEnd"
        for kind, points in zip(kinds, [*([{"x": x, "y": y}] for x, y in places), []], strict=True):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        return
    page.mouse.move(*places[0])
    page.mouse.down()
    for place in places[1:]:
        page.mouse.move(*place)
    page.mouse.up()


def drag(page, marker, angles_deg, by_touch=False):
    """Along the rim of a row's scene."""
    start = centre_of(page, marker)
    pull(page, [start, *(page.evaluate(_SCENE_POINT, each) for each in angles_deg)], by_touch)


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    return Path(download.value.path()).read_bytes()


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
