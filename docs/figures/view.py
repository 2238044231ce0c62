"""Makes the README's picture. Run it from the checkout as `python -m docs.figures.view`."""

import os
import tempfile
from pathlib import Path

from tests.live_view import browser, perform, serving, wait_until_ready

DEVICE = "twin:angle=20,snr=30,interferer=-35"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_DATA_HOME"] = folder
        with serving(DEVICE, "--frequency", "10.4GHz") as (url, _), browser() as chromium:
            page = chromium.new_page(
                viewport={"width": 1440, "height": 810}, reduced_motion="reduce"
            )
            page.goto(url)
            wait_until_ready(page)
            for action in ("doctor", "calibrate", "track"):
                perform(page, action)
            for key in ["ArrowLeft"] * 25 + ["blockage"] + ["ArrowRight"] * 25:
                if key == "blockage":
                    page.check("#blocked")
                    page.wait_for_timeout(1000)
                    page.uncheck("#blocked")
                else:
                    page.press("#source", key, delay=130)
            perform(page, "null")
            page.wait_for_timeout(1000)
            page.screenshot(path=Path(__file__).with_suffix(".png"))
