"""The live view in a process of its own, and a browser for it. Also for benchmarks and pictures."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000
# Chromium must not look anything up, even for itself.
_OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def serving(device, *options, port=0, command=None):
    """Yields the page's address and the server's process."""
    command = command or [Path(sys.executable).with_name("idbs-hw")]
    words = ["view", "--device", device, "--port", str(port), "--no-browser", "--json", *options]
    with subprocess.Popen([*command, *words], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield json.loads(server.stdout.readline())["url"], server
        finally:
            server.terminate()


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
    if action != "track":
        wait_until_ready(page)


def shown_angle_deg(page):
    """NaN while none is shown."""
    text = page.text_content("#angle")
    return float(text.replace("\N{MINUS SIGN}", "-").rstrip("°") if "°" in text else "nan")
