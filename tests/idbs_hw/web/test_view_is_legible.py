"""That a finger can work the page, and that nothing on it is cut off, covered or of no use."""

import re
import threading

import numpy as np
import pytest

from live_view import (
    centre_of,
    drag,
    expect,
    perform,
    pull,
    shown_numbers,
    type_into,
    wait_for,
    wait_for_angle,
    wait_until_ready,
)
from own_hardware import Lab
from support import PATIENCE_S

CUT_OFF = """() => [document.documentElement, ...document.querySelectorAll("body *")]
  .filter((node) => node instanceof HTMLElement && node.checkVisibility())
  .filter((node) => !node.closest(".frame"))
  .filter((node) => {
    if (node.tagName === "SELECT") {
      const free = node.parentNode.appendChild(node.cloneNode(true));
      free.style.position = "fixed";
      const width = free.offsetWidth;
      free.remove();
      return width > node.offsetWidth + 1;
    }
    const isBox = node.matches("html, .card") || getComputedStyle(node).overflow !== "visible";
    const mayScroll = node.matches("html, #side");
    return isBox && (node.scrollWidth > node.clientWidth + 1
      || (!mayScroll && node.scrollHeight > node.clientHeight + 1));
  })
  .map((node) => node.id || node.ariaLabel || node.textContent.slice(0, 40))"""
COLLIDING = """(selector) => {
  const all = [...document.querySelectorAll(selector)].filter((node) => node.textContent !== "▴");
  const inkOf = (node) => {
    const range = new Range();
    range.selectNodeContents(node);
    return range.getBoundingClientRect();
  };
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  return all.flatMap((a, index) => all.slice(0, index)
    .filter((b) => meet(inkOf(a), inkOf(b)))
    .map((b) => [a.textContent, b.textContent]));
}"""
LABELS = "#spectrum :is(.annotation-text, .legendtext), #emitters button, #scene .label"
DISABLED = """() => [...document.querySelectorAll("#side [disabled]:not(#elements *)")]
  .map((node) => node.dataset.action ?? (node.id || node.value))"""


def assert_legible(page):
    def is_redrawn():
        chart = "(it) => !it.layout || it.layout.width === it.clientWidth"
        return page.eval_on_selector("#spectrum", chart)

    for width in (1280, 800, 320):
        page.set_viewport_size({"width": width, "height": 720})
        wait_for(page, is_redrawn)
        assert not page.evaluate(CUT_OFF), width
        assert not page.evaluate(COLLIDING, LABELS), width


def assert_belief_is_in_sight(page):
    """At the last capture of a search, no probe or marker is drawn over it."""
    page.select_option("#algorithm", "posterior")
    page.tap("[data-action=align]")
    expect(page.locator("#step-note")).to_contain_text("posterior chose")
    page.tap("#step-back")
    topmost = page.locator("#scene :is(.belief, .probe, .marker) >> nth=-1")
    expect(topmost).to_have_class("belief")


def test_the_lessons_by_touch_on_a_phone(view):
    def freeze(words):
        state, frozen = page.worker.state, page.locator("#traces li")
        wait_for(page, lambda: words in (state.get("result/pattern") or {}).get("command", ""))
        count = len(state.get("frozen") or ())
        page.tap("#freeze")
        expect(frozen).to_have_count(count + 3)

    page = view("sim:snr=50,seed=1", has_touch=True, frequency_hz=10.4e9)
    page.set_viewport_size({"width": 390, "height": 700})
    page.tap("[data-action=pattern]")
    page.select_option("#taper", "chebyshev")
    freeze("chebyshev")
    # A taper costs the mean of its amplitudes. These are Dolph's, for 8 elements and 30 dB.
    cost_db = pytest.approx(20 * np.log10(np.mean([0.262, 0.519, 0.812, 1])), abs=0.3)
    wait_for(page, lambda: shown_numbers(page, "#pattern-note")[:1] == [cost_db])
    peaks_db = "document.getElementById('pattern').data.map((each) => Math.max(...each.y))"
    wait_for(page, lambda: page.evaluate(peaks_db) == [cost_db] * 3)

    page.select_option("#phase-bits", "4")
    for phase_deg in ("-140.5", "-150.5"):
        type_into(page, "[aria-label='Phase of element 8']", phase_deg)
        freeze(phase_deg)
    assert [text[-12:] for text in page.locator("#traces span").all_text_contents()[2:4]] == [
        "\N{MINUS SIGN}140.5° on 8",
        "\N{MINUS SIGN}150.5° on 8",
    ]
    assert_legible(page)
    page.tap("#stop")

    # The halves' centres are 56 mm apart, so the ratio is tan(π·56 mm/λ·sin θ).
    page.tap("#reset")
    page.tap("#difference")
    for step, off_deg in ((1, -1), (-1, 0), (-1, 1), (-1, 2)):
        page.tap(f"[data-step='{step}'] >> nth=0")
        ratio = pytest.approx([np.tan(np.pi * 56 / 28.83 * np.sin(np.radians(off_deg)))], abs=0.02)
        wait_for(page, lambda ratio=ratio: shown_numbers(page, "#ratio") == ratio)
    expect(page.locator("#monopulse")).to_be_visible()

    drag(page, "#source", range(2, 42, 3), by_touch=True)
    wait_for(page, lambda: page.scene.angle_deg == pytest.approx(41, abs=0.5))
    assert_belief_is_in_sight(page)
    wait_for_angle(page, 41)

    # The grips overlap here, and the finger is on the echo.
    page.tap("#has-echo")
    expect(page.locator("#echo")).to_be_visible()
    for angles_deg in ([10, 20, 34], [20, 30, 33]):
        drag(page, "#echo", angles_deg, by_touch=True)
        expect(page.locator("#command")).to_contain_text(f"paths={angles_deg[-1]}:")
    assert page.scene.angle_deg == pytest.approx(41, abs=0.5)
    wait_until_ready(page)
    perform(page, "scan")
    expect(page.locator("#scene .label")).to_have_count(2)
    assert not page.evaluate(COLLIDING, LABELS)


def test_a_panel_is_a_map_of_the_sky_whose_source_moves_both_ways(view):
    page = view("sim:rows=4,columns=4,angle=20,elevation=-10,snr=30,seed=1", has_touch=True)
    wait_for(page, lambda: shown_numbers(page, "#angle") == pytest.approx([20, -10], abs=1))
    sky = page.locator("image#beam").bounding_box()
    for share, by_touch, wanted_deg in (
        (1 / 3, False, [-30.5, 30.5]),
        (2 / 3, True, [30.5, -30.5]),
    ):
        end = sky["x"] + share * sky["width"], sky["y"] + share * sky["height"]
        pull(page, np.linspace(centre_of(page, "#source"), end, 8).tolist(), by_touch)
        near = pytest.approx(wanted_deg, abs=1.5)
        wait_for(page, lambda near=near: shown_numbers(page, "#angle") == near)

    # The scale's top is the colour of the beam's peak, where its gain is 0 dB.
    assert shown_numbers(page, "#sky-scale text >> nth=-1") == [-30]
    peak_opacity = page.evaluate(
        """async () => {
          const image = new Image();
          image.src = document.getElementById("beam").getAttribute("href");
          await image.decode();
          const pen = new OffscreenCanvas(image.width, image.height).getContext("2d");
          pen.drawImage(image, 0, 0);
          const { data } = pen.getImageData(0, 0, image.width, image.height);
          return Math.max(...data.filter((_, index) => index % 4 === 3)) / 255;
        }"""
    )
    top_opacity = float(page.get_attribute("#sky-scale rect >> nth=0", "opacity"))
    assert top_opacity == pytest.approx(peak_opacity, abs=0.02)
    assert_belief_is_in_sight(page)
    perform(page, "calibrate")
    assert_legible(page)


def test_a_reading_that_has_stalled_tells_its_age_and_names_keep_apart(view):
    # The spur is so close to DC that their names cannot both be under their lines.
    page = view("sim:snr=50,source=qpsk,bandwidth=1MHz,spur=-30,seed=1", frequency_hz=10.4e9)
    radio, gate = page.worker.device.radio, threading.Event()
    expect(page.locator("#spectrum .annotation-text", has_text="DC")).to_contain_text("spur")
    assert not page.evaluate(COLLIDING, LABELS)
    capture = radio.capture
    radio.capture = lambda samples: gate.wait(PATIENCE_S) and capture(samples)
    for action in (None, "track"):
        gate.set()
        if action:
            perform(page, action)
        expect(page.locator("#snr-note")).to_have_text("live")
        gate.clear()
        try:
            expect(page.locator("#snr-note")).to_contain_text("s ago")
        finally:
            gate.set()


def test_what_a_device_cannot_serve_is_disabled(view):
    page = view(Lab(rows=1, columns=4).device("level", phase_bits=5))
    needing_samples = {"scan", "null", "rejects", "source-frequency", "pick"}
    assert set(page.evaluate(DISABLED)) == needing_samples | {"6"}
    expect(page.locator("#unserved")).to_contain_text("This device reads only a level.")


def test_an_array_that_only_steers(view):
    lab = Lab(rows=1, columns=4, snr_db=45)
    lab.move_to(20)
    page = view(lab.device("capture", only_steers=True, steer_limits_deg=(50, 0)))
    page.click("[data-action=pattern]")
    expect(page.locator("#pattern-note")).to_contain_text(re.compile(r"at \+(19|20)\.\d°"))
    expect(page.locator("#elements")).to_be_hidden()
    assert set(page.evaluate(DISABLED)) == {
        *("calibrate", "undo", "scan", "null", "rejects", "wavefront"),
        *("taper", "nulls", "phase-bits", "computed-for", "difference"),
    }
