"""Two people who press anything, in two tabs."""

import numpy as np
import pytest

from idbs_hw.numeric import mismatch_db
from idbs_hw.web.messages import Request
from live_view import (
    drag,
    expect,
    shown_numbers,
    type_into,
    wait_for,
    wait_for_angle,
    wait_until_ready,
)
from support import latched_weights

BUTTONS = ["doctor", "calibrate", "undo", "align", "pattern", "track", "scan", "null", "race"]
CLICKED = [
    *(f"[data-action={action}]" for action in BUTTONS),
    *("#stop", "#stop", "#freeze", "#clear", "#reset", "#pick", "#unpin", "#emitters button"),
    *("#emitters", "#pattern-frame .overlay", "#play", "#step-back", "#difference", "#rejects"),
    *("#has-echo", "#has-interferer", "#blocked", "#steer-angle", "#room-snr"),
    "[data-step]",
    *["#elements button"] * 3,
]
TYPED = {
    "#source-frequency": ["10.4GHz", "10.4012 GHz", "10.1GHz", "x", ""],
    "#nulls": ["-30", "45, -50", "0", "auto", "", ""],
    "#computed-for": ["9GHz", "11e9", "3", "", ""],
    "#calibration-angle": ["0", "20", "200", ""],
    "#elements input": ["-6", "0", "90", "-999", "e"],
}
KEYED = ["#steer-angle", "#taper", "#phase-bits", "#algorithm", "#source"]
SHOWN = """() => [
  ...[...document.querySelectorAll("#side :is(input, select):not(#source-frequency)")]
    .map((each) => (each.type === "checkbox" ? each.checked : each.value)),
  ...[...document.querySelectorAll("#elements button, .marker")]
    .map((each) => each.ariaPressed ?? (each.style.display || each.ariaValueNow)),
  ...["angle", "angle-note", "unpin", "activity"]
    .map((id) => document.getElementById(id).textContent),
  document.getElementById("result").hidden || document.getElementById("command").textContent,
  document.querySelectorAll("#traces li").length,
]"""


def click_somewhere(page, rng, selector):
    """At a place, as a person does, whatever is there by then."""
    found = page.locator(f"{selector} >> visible=true")
    boxes = found.evaluate_all("(all) => all.map((each) => each.getBoundingClientRect().toJSON())")
    index, across, clicks = rng.integers(1000), rng.uniform(0.1, 0.9), 1 + (rng.random() < 0.1)
    if boxes:
        box = boxes[index % len(boxes)]
        place = box["x"] + across * box["width"], box["y"] + box["height"] / 2
        if page.has_touch:
            page.touchscreen.tap(*place)
        else:
            page.mouse.click(*place, click_count=clicks)


def act(page, rng):
    kind = rng.random()
    if kind < 0.62:
        click_somewhere(page, rng, rng.choice(CLICKED))
    elif kind < 0.8:
        selector = rng.choice(list(TYPED))
        click_somewhere(page, rng, selector)
        page.keyboard.press("Control+a")
        page.keyboard.press("Delete")
        page.keyboard.type(rng.choice(TYPED[selector]))
        page.keyboard.press(rng.choice(["Enter", "Tab"]))
    elif kind < 0.94:
        page.press(rng.choice(KEYED), rng.choice(["ArrowUp", "ArrowDown", "PageDown"]))
    elif kind < 0.99:
        drag(page, "#source", rng.uniform(-50, 50, 2).tolist())
    else:
        page.reload()
        expect(page.locator("#room")).to_be_visible()


def levelled(weights):
    """A search weights the receivers after the radio, and the controls show that as gain."""
    halves = weights.reshape(2, -1)
    return (halves / np.linalg.norm(halves, axis=1, keepdims=True)).ravel()


def test_both_tabs_end_with_what_the_bench_holds(iio, view, new_tab, figure, cli):
    uri, rng = "twin:angle=20,snr=40,seed=1", np.random.default_rng(22)
    first, second = view(uri, frequency_hz=10.4e9), new_tab(has_touch=True)
    second.goto(first.url)
    expect(second.locator("#room")).to_be_visible()
    count, state, device = figure.size(25, 500), first.worker.state, first.worker.device
    faults = set()
    for _ in range(count):
        act((first, second)[rng.integers(2)], rng)
        faults |= {each["text"] for each in state.get("notices") or () if each["kind"] == "fault"}
    assert not [text for text in faults if "unexpectedly" in text]

    for page in (first, second):
        page.click("h1")
    fresh = new_tab()
    fresh.goto(first.url)

    def is_agreed():
        if state.get("sweeping") or state.get("activity") == "track":
            first.worker.submit(Request(action="stop"))
        shown = [page.evaluate(SHOWN) for page in (first, second, fresh)]
        return shown[0] == shown[1] == shown[2] and "Ready" in shown[0]

    wait_for(first, is_agreed)
    assert float(first.get_attribute("#source", "aria-valuenow")) == pytest.approx(
        device.scene.angle_deg, abs=0.01
    )
    assert first.is_checked("#blocked") == device.scene.is_covered

    # The beam that the second tab's inputs describe is the one in the twin's registers.
    words = [f"--angle={shown_numbers(second, '#steer-angle-shown')[0]}"]
    for option, name in (
        ("taper", "taper"),
        ("null", "nulls"),
        ("phase-bits", "phase-bits"),
        ("computed-for", "computed-for"),
    ):
        words += [f"--{option}={value}" for value in [second.input_value(f"#{name}")] if value]
    for option, noun in (("gains", "Gain"), ("phases", "Phase")):
        boxes = second.locator(f"[aria-label^={noun}]").all()
        words.append(f"--{option}={','.join(box.input_value() for box in boxes)}")
    off = second.locator("#elements [aria-pressed=false]").all_text_contents()
    words += [f"--off={','.join(off)}", *["--difference"] * second.is_checked("#difference")]
    steered = cli(f"steer --device {uri}", *words)
    wanted = 10 ** (np.array(steered["gains_db"]) / 20) * np.exp(
        1j * np.radians(steered["phases_deg"])
    )
    wait_for(first, lambda: mismatch_db(*map(levelled, (latched_weights(device), wanted))) < 0.1)

    # It is no dead end: the source is found again, wherever all that has left things.
    for selector in ("#blocked", "#has-echo", "#has-interferer"):
        second.uncheck(selector)
    second.press("#room-snr", "End")
    type_into(second, "#source-frequency", f"{device.scene.frequency_hz:.0f}")
    expect(first.locator("#unpin")).to_contain_text(f"{device.scene.frequency_hz / 1e9:.2f}")
    drag(second, "#source", [10, 15])
    wait_until_ready(second)
    device.memory.calibration_path.unlink(missing_ok=True)
    second.click("[data-action=align]")
    wait_for_angle(first, 15)
    expect(first.locator("#snr-note")).to_have_text("live")
    figure(actions=count, kinds_of_fault=len(faults))
    assert not second.complaints and not fresh.complaints
