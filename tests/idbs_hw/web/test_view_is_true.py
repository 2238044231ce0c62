"""That the page shows what the bench holds. Every input is a real key, click or touch."""

import json
import shlex
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import idbs_hw
from live_view import (
    downloaded,
    drag,
    drawn_peak_deg,
    expect,
    perform,
    pull,
    shown_angle_deg,
    shown_numbers,
    type_into,
    wait_for,
    wait_for_angle,
    wait_until_ready,
)
from support import GIVEN, PATIENCE_S, beam_loss_db

TWO_EMITTERS = "sim:angle=20,snr=35,interferer=-35,interferer_db=-3,seed=1"


def snr_db(page):
    return [*shown_numbers(page, "#snr"), np.nan][0]


def wait_for_snr(page, wanted_db):
    wait_for(page, lambda: abs(snr_db(page) - wanted_db) < 1.5)


@contextmanager
def held_up(page, action):
    """Press a button, and keep its run waiting in a capture."""
    radio, state, gate = page.worker.device.radio, page.worker.state, threading.Event()
    capture = radio.capture

    def slow_capture(samples):
        if state.get("activity") == action:
            gate.wait(PATIENCE_S)
        return capture(samples)

    radio.capture = slow_capture
    page.click(f"[data-action={action}]")
    expect(page.locator("button.running")).to_have_attribute("data-action", action)
    try:
        yield
        # The server has heard all that was pressed once it sends back this later change.
        page.check("#rejects")
        wait_for(page, lambda: state.get("controls").rejects)
        page.uncheck("#rejects")
    finally:
        gate.set()
        radio.capture = capture


def test_only_a_real_emitter_is_pinned_and_one_click_removes_the_pin(view):
    page = view(TWO_EMITTERS, has_touch=True, frequency_hz=10.4e9)
    marks, pin = page.locator("#emitters button"), page.locator("#unpin")
    expect(pin).to_contain_text("10.4000 GHz")
    pin.click()
    expect(pin).to_be_hidden()
    expect(page.locator("#command")).not_to_contain_text("--frequency")

    expect(marks).to_have_count(2)
    # The simulator has two spurs, which the radio makes and the antennas do not.
    spurs = page.locator("#spectrum .annotation-text", has_text="spur")
    expect(spurs).to_have_count(2)
    area = page.locator("#emitters").bounding_box()
    layout = page.evaluate("document.getElementById('spectrum').layout")
    spur, (low, high) = layout["annotations"][0]["x"], layout["xaxis"]["range"]
    assert (spur - (low + high) / 2) * 1000 == pytest.approx(5.19, abs=0.05)
    middle = area["y"] + area["height"] / 2
    noise = area["x"] + 20, middle
    page.mouse.click(*noise)
    expect(page.locator("#spectrum-hint")).to_contain_text("No emitter there")
    page.touchscreen.tap(*noise)
    page.mouse.click(area["x"] + area["width"] * (spur - low) / (high - low), middle)
    pull(page, [(noise[0] + share * (area["width"] - 40), middle) for share in (0, 0.5, 1)], True)
    type_into(page, "#source-frequency", "10.2GHz")
    expect(page.locator("#notices")).to_contain_text("near 10.2000 GHz, so it was not pinned")
    expect(pin).to_be_hidden()
    assert shown_angle_deg(page) == pytest.approx(20, abs=1)

    marks.first.hover()
    marks.last.tap()
    wait_for_angle(page, -35)
    expect(pin).to_contain_text("10.4012 GHz")
    type_into(page, "#source-frequency", "10,4 GHz", then="Tab")
    expect(page.locator("#pick")).to_be_focused()
    page.keyboard.press("Enter")
    wait_for_angle(page, 20)
    wait_until_ready(page)
    perform(page, "scan")
    page.click("#result-body button >> nth=1")
    wait_for_angle(page, -35)


def test_the_pattern_is_the_latched_beams_and_traces_compare(iio, view):
    def at(angle_deg):
        area = page.locator("#pattern-frame .overlay").bounding_box()
        page.mouse.move(area["x"] + area["width"] * (angle_deg + 90) / 180, area["y"] + 30)
        expect(page.locator("#pattern-note")).to_contain_text(f"{abs(angle_deg)}°")
        texts = page.locator("#traces b").all_text_contents()
        shown = [text.replace("\N{MINUS SIGN}", "-").removesuffix("dB") for text in texts]
        return [float(text or "nan") for text in [*shown, ""][:3]]

    def wait_for_beam(words):
        state = page.worker.state
        wait_for(page, lambda: words in (state.get("result/pattern") or {}).get("command", ""))

    page = view("twin:angle=40,snr=50,seed=1", frequency_hz=10.4e9)
    perform(page, "pattern")
    assert shown_numbers(page, "#pattern-note") == pytest.approx([0, 40, 17, -12.8], abs=0.5)
    page.click("#freeze")
    for element in (2, 4, 6, 8):
        page.click(f"[aria-label='Element {element}']")
    wait_for_beam("--angle 40 --off 2,4,6,8")
    # Twice the spacing puts a grating lobe where the sine is less by 1.03, which is at -22.8°.
    wait_for(page, lambda: shown_numbers(page, "#pattern-note")[3:] == pytest.approx([0], abs=0.5))
    predicted_db, frozen_db, measured_db = at(-22)
    # Half of the elements give half of the amplitude.
    assert [predicted_db, measured_db] == pytest.approx([-6, -6], abs=0.6) and frozen_db < -20
    wait_for_snr(page, 50 + 3)

    page.click("#reset")
    type_into(page, "#nulls", "16")
    wait_for_beam("--angle 40 --null 16")
    wait_for(page, lambda: np.max(at(16)[::2]) < -35)
    assert at(16)[1] > -16
    assert len(downloaded(page, "#pattern-csv").splitlines()) == 1 + 91
    assert downloaded(page, "[data-save=pattern]").startswith(b"\x89PNG")
    for selector in ("html", "#side"):
        assert page.eval_on_selector(selector, "(it) => it.scrollHeight <= it.clientHeight")
    page.click("#stop")
    wait_until_ready(page)
    page.click("#clear")
    expect(page.locator("#traces li")).to_have_count(2)


def test_noise_is_no_sidelobe_and_does_not_move_the_peak(view):
    page = view("sim:angle=20,snr=15,seed=1", frequency_hz=10.4e9)
    page.click("#taper")
    page.keyboard.type("B\n")
    expect(page.locator("#command")).to_contain_text("--taper blackman")
    perform(page, "pattern")
    expect(page.locator("#result-body")).to_contain_text("No sidelobe was measured over the noise")
    peak_deg = shown_numbers(page, "#result-body")[0]
    assert peak_deg == pytest.approx(shown_angle_deg(page), abs=1.2)


def test_the_level_is_live_and_what_has_gone_is_not_shown(view):
    page = view("sim:angle=0,snr=55,interferer=-35,interferer_db=-10,block_db=120,seed=1")
    wait_for_snr(page, 55 + 9)
    perform(page, "scan")
    expect(page.locator("#scene .path")).to_have_count(2)
    # As on a real bench, the page is not told.
    page.scene.is_covered = True
    expect(page.locator("#snr-note")).to_have_text("the source is not heard")
    expect(page.locator("#snr")).to_have_text("\N{EN DASH}")
    expect(page.locator("#angle-note")).to_have_text("last heard here")
    expect(page.locator("#scene .path")).to_have_count(0)
    page.scene.is_covered = False
    wait_for_snr(page, 55 + 9)
    page.scene.move_to(22)
    expect(page.locator("#snr-note")).to_contain_text("dB under its level at Align")
    page.click("[data-action=scan]")
    expect(page.locator("#scene .path")).to_have_count(2)
    for _ in range(22):
        page.press("#steer-angle", "ArrowRight")
    wait_for_snr(page, 55 + 9 - 0.3)
    expect(page.locator("#scene .path")).to_have_count(0)
    page.check("#difference")
    wait_for(page, lambda: snr_db(page) < 35)

    # The blocking switch shows only what was done by hand.
    page.scene.rearrange(block_at=0, block_for=10**9)
    expect(page.locator("#source.blocked")).to_be_attached()
    assert not page.is_checked("#blocked")


def test_a_second_tab_shows_the_benchs_controls(view, new_tab):
    first, second = view("sim:angle=20,snr=30,seed=1"), new_tab()
    first.click("[aria-label='Element 3']")
    type_into(first, "[aria-label='Phase of element 2']", "-90", then="Tab")
    first.press("#algorithm", "ArrowDown")
    second.goto(first.url)
    expect(second.locator("[aria-label='Phase of element 2']")).to_have_value("-90")
    expect(second.locator("#algorithm")).to_have_value("posterior")
    type_into(second, "#computed-for", "9GHz")
    expect(first.locator("#computed-for")).to_have_value("9GHz")
    expect(first.locator("#command")).to_contain_text("--off 3 --phases 0,-90,0,0,0,0,0,0 --comp")

    # A beam that is refused, or replaced by a search, leaves no control that is not true.
    type_into(second, "#nulls", "21")
    expect(first.locator("#notices")).to_contain_text("too close")
    expect(second.locator("#nulls")).to_have_value("")
    perform(second, "align")
    expect(first.locator("[aria-label='Element 3']")).to_have_attribute("aria-pressed", "true")
    expect(first.locator("#computed-for")).to_have_value("")
    assert not second.complaints


def test_the_command_that_is_shown_gives_the_result_that_is_shown(view, cli):
    page = view("sim:angle=20,snr=40,seed=1", frequency_hz=10.4e9)
    drag(page, "#source", [0, -30, -65])
    wait_for_angle(page, -65)
    page.check("#has-interferer")
    expect(page.locator("#command")).to_contain_text("interferer=")
    wait_until_ready(page)
    perform(page, "null")
    shown = json.loads(downloaded(page, "#save-json"))
    again = cli(*shlex.split(page.text_content("#command"))[1:])
    assert again["angle_deg"] == pytest.approx(shown["angle_deg"], abs=0.5)
    assert again["snr_db"] == pytest.approx(shown["snr_db"], abs=1.5)
    assert again["nulls"][0]["angle_deg"] == pytest.approx(-10, abs=0.5)


def test_a_race_or_a_second_click_changes_nothing_without_a_word(view):
    page = view("sim:angle=21.3,snr=25,seed=1", frequency_hz=10.4e9)
    before = page.text_content("#angle")
    with held_up(page, "race"):
        page.click("[data-action=race]")
    expect(page.locator("#result-title")).to_have_text("Race")
    wait_until_ready(page)
    expect(page.locator("#angle")).to_have_text(before)
    wait_for(page, lambda: beam_loss_db(page.worker.device) < 0.02)

    with held_up(page, "doctor"):
        page.click("[data-action=scan]")
    expect(page.locator("#notices")).to_contain_text("Doctor was stopped, to make way for Scan.")
    wait_until_ready(page)
    with held_up(page, "align"):
        page.click("#stop")
    expect(page.locator("#notices")).to_contain_text("Align was stopped, and the beam is as it was")
    expect(page.locator("#angle")).to_have_text(before)
    page.dblclick("[data-action=track]")
    expect(page.locator("#angle-note")).to_have_text("tracking")


def test_a_calibration_with_the_source_elsewhere_is_named_and_undone(view):
    page = view("sim:angle=20,snr=40,errors=realistic,seed=1", frequency_hz=10.4e9)
    expect(page.locator("#undo")).to_be_hidden()
    perform(page, "calibrate")
    type_into(page, "#calibration-angle", "0", then="Tab")
    page.click("[data-action=calibrate]")
    expect(page.locator("#notices")).to_contain_text("source is at +20°, and not at +0°")
    expect(page.locator("#notices")).to_contain_text("press Go back")
    wait_until_ready(page)
    perform(page, "align")
    wait_for_angle(page, 0)
    page.dblclick("#undo")
    expect(page.locator("#result-title")).to_have_text("Go back")
    wait_until_ready(page)
    perform(page, "align")
    wait_for_angle(page, 20)


def test_messages_name_the_pages_controls(view):
    page = view("sim:angle=20,snr=30,seed=1", frequency_hz=10.4e9)
    page.scene.rearrange(source="off")
    page.click("[data-action=align]")
    expect(page.locator("#notices")).to_contain_text("Remove the pin to search the whole band")
    expect(page.locator("#notices")).to_contain_text("Doctor checks the rest")


def test_a_recording_is_browsed_with_its_calibration(view, cli):
    uri = "sim:errors=realistic,snr=40,seed=1"
    cli("calibrate --frequency 10.4GHz --device", uri)
    with idbs_hw.open_device(f"{uri},angle=20") as bare, idbs_hw.record(bare, "run") as device:
        idbs_hw.scan(device, GIVEN)
        captures = idbs_hw.align(device, GIVEN).captures
    page = view("replay:run")
    wait_for(page, lambda: drawn_peak_deg(page) == pytest.approx(20, abs=1.5))
    expect(page.locator("#evidence")).to_have_text("Recorded, simulated")
    expect(page.locator("[data-action]:visible")).to_have_count(0)
    last, count, *_ = shown_numbers(page, "#capture-note")
    for _ in range(captures - 1):
        page.press("#capture", "ArrowLeft")
    expect(page.locator("#capture-note")).to_contain_text(f"Capture {last - captures + 1:g} of")
    expect(page.locator("#result-title")).to_have_text("Align")
    page.click("#capture-back")
    expect(page.locator("#result-title")).to_have_text("Scan")
    expect(page.locator("#scene .path")).to_have_count(1)
    page.click("#runs button >> nth=1")
    expect(page.locator("#capture-note")).to_contain_text(f"Capture {count:g} of")
    wait_for_angle(page, 20)
    wait_for(page, lambda: drawn_peak_deg(page) == pytest.approx(20, abs=1.5))
