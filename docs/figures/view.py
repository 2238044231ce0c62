"""Makes the README's picture. Run it from the checkout as `python -m docs.figures.view`."""

import os
import tempfile
from pathlib import Path

from tests.live_view import browser, expect, perform, serving, wait_until_ready

DEVICE = "twin:angle=20,snr=45,interferer=-35,interferer_offset=4MHz"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_DATA_HOME"] = folder
        with serving(DEVICE, "--frequency", "10.4GHz") as (url, _), browser() as chromium:
            page = chromium.new_page(
                viewport={"width": 1280, "height": 680},
                device_scale_factor=1.25,
                reduced_motion="reduce",
            )
            page.goto(url)
            wait_until_ready(page)
            for action in ("doctor", "calibrate", "align", "pattern"):
                perform(page, action)
            page.click("#freeze")
            page.click("[data-action=null]")
            expect(page.locator("#result-title")).to_have_text("Null")
            page.wait_for_timeout(3000)
            page.screenshot(path=Path(__file__).with_suffix(".png"))
