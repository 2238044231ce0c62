"""How fast the page draws, what a tab costs tracking, and whether memory stays flat. Linux only.

Run it from the checkout as `python -m benchmarks.view`.
"""

import json
import os
import re
import statistics
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from tests.live_view import browser, perform, serving, wait_until_ready

DEVICE = "twin:angle=20,snr=30,latency=1"
SPELL_S, SPELLS, UPDATES = 5, 3, 20_000
COUNT_DRAWS = """() => {
  window.draws = 0;
  new MutationObserver(() => window.draws++)
    .observe(document.getElementById("beam").parentNode, { childList: true });
}"""
COUNT_SWEEPS = """() => {
  window.draws = window.passes = 0;
  let lastDb = [];
  const chart = document.getElementById("pattern");
  // Each pass measures every second angle, and so one of the first two.
  chart.on("plotly_afterplot", () => {
    const levelsDb = chart.data.at(-1).y;
    window.draws += String(levelsDb) !== String(lastDb);
    window.passes += (levelsDb[0] !== lastDb[0]) + (levelsDb[1] !== lastDb[1]);
    lastDb = levelsDb;
  });
}"""


def measure_sweep(chromium, snr_db):
    with serving(f"twin:angle=20,snr={snr_db}") as (url, _):
        page = chromium.new_page(viewport={"width": 1280, "height": 720}, reduced_motion="reduce")
        page.goto(url)
        wait_until_ready(page)
        perform(page, "pattern")
        page.evaluate(COUNT_SWEEPS)
        page.wait_for_timeout(1000 * SPELLS * SPELL_S)
        draws, passes = (n / SPELLS / SPELL_S for n in page.evaluate("[draws, passes]"))
        page.close()
    print(
        f"At snr={snr_db}, the pattern is redrawn {draws:.1f} times a second (at least 2), "
        f"and crosses the whole field {passes:.1f} times"
    )


def updates(url):
    with urlopen(f"{url}results/track.json") as response:
        return json.load(response)["updates"]


def updates_per_s(url):
    before, started_s = updates(url), time.perf_counter()
    time.sleep(SPELL_S)
    return (updates(url) - before) / (time.perf_counter() - started_s)


def tracking_page(chromium, url):
    page = chromium.new_page(viewport={"width": 1280, "height": 720})
    page.goto(url)
    wait_until_ready(page)
    perform(page, "track")
    return page


def measure_rates(chromium):
    with serving(DEVICE, "--interval", "0") as (url, _):
        page, shares, draws_per_s = tracking_page(chromium, url), [], []
        for _ in range(SPELLS):
            page.goto("about:blank")
            alone_per_s = updates_per_s(url)
            page.goto(url)
            page.wait_for_selector("#strip svg")
            page.evaluate(COUNT_DRAWS)
            shares.append(updates_per_s(url) / alone_per_s)
            draws_per_s.append(page.evaluate("window.draws") / SPELL_S)
        page.close()
    print(f"Tracking with a tab over without (at least 0.8): {statistics.median(shares):.2f}")
    print(f"Beams drawn a second (at least 15): {statistics.median(draws_per_s):.1f}")


def measure_memory(chromium):
    with serving("sim:angle=20,snr=30", "--interval", "0.002") as (url, server):
        page = tracking_page(chromium, url)
        inspector = page.context.new_cdp_session(page)

        def megabytes_at(count):
            while updates(url) < count:
                page.wait_for_timeout(500)
            inspector.send("HeapProfiler.collectGarbage")
            status = Path(f"/proc/{server.pid}/status").read_text()
            server_mb = int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1e3
            return server_mb, inspector.send("Runtime.getHeapUsage")["usedSize"] / 1e6

        # The strip chart holds 30 s, and grows until it is full.
        page.wait_for_timeout(35_000)
        first = updates(url)
        before, after = megabytes_at(first), megabytes_at(first + UPDATES)
    for name, old_mb, new_mb in zip(("server", "tab's heap"), before, after, strict=True):
        print(f"The {name} after {UPDATES} updates: {new_mb / old_mb:.3f} of {old_mb:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, browser() as chromium:
        os.environ["XDG_DATA_HOME"] = folder
        for snr_db in (50, 20):
            measure_sweep(chromium, snr_db)
        measure_rates(chromium)
        measure_memory(chromium)
